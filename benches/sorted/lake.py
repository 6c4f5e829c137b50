"""Does one thing to a Delta table with delta-rs, and prints a number. The arguments are its name and its own."""

import json
import os
import sys
import time
from pathlib import Path

import pyarrow
import pyarrow.parquet
from deltalake import DeltaTable, convert_to_deltalake, write_deltalake


def load(table: str, rows: str) -> float:
    source: pyarrow.parquet.ParquetFile = pyarrow.parquet.ParquetFile(rows)
    write_deltalake(table, pyarrow.RecordBatchReader.from_batches(source.schema_arrow, source.iter_batches()))
    return source.metadata.num_rows


def append(table: str, rows: str, nth: str) -> float:
    """Appends a hundredth of the rows again. They come from all over the table, which is the hard case."""
    source: pyarrow.Table = pyarrow.parquet.read_table(rows, schema=pyarrow.schema(DeltaTable(table).schema().to_arrow()))
    part: pyarrow.Table = source.take(pyarrow.array(range(int(nth), source.num_rows, 100)))
    write_deltalake(table, part, mode="append")
    return part.num_rows


def long_rows(table: str, rows: str, row_bytes: str, distinct: str) -> float:
    """One file with one row group of long texts, of which so many differ."""
    texts: list[str] = [os.urandom(int(row_bytes) // 2).hex() for _ in range(int(distinct))]
    column = pyarrow.array((texts[row % len(texts)] for row in range(int(rows))), pyarrow.large_string())
    ids = pyarrow.array(row * 7919 % int(rows) for row in range(int(rows)))
    Path(table).mkdir()
    pyarrow.parquet.write_table(pyarrow.table({"id": ids, "text": column}), f"{table}/rows.parquet", store_schema=False)
    convert_to_deltalake(table)
    return len(column)


def z_order(table: str, columns: str, file_bytes: str) -> float:
    """The seconds that it takes."""
    began: float = time.perf_counter()
    DeltaTable(table).optimize.z_order(columns.split(","), target_size=int(file_bytes))
    return time.perf_counter() - began


def files(table: str) -> float:
    return len(DeltaTable(table).file_uris())


def size(table: str) -> float:
    return sum(pyarrow.table(DeltaTable(table).get_add_actions())["size_bytes"].to_pylist())


def writes(table: str) -> float:
    """How often a row has been written, on average."""
    logs: list[Path] = list(Path(table, "_delta_log").glob("*[0-9].json"))
    actions: list[dict] = [json.loads(line) for log in logs for line in log.read_text().splitlines()]
    written: int = sum(json.loads(action["add"]["stats"])["numRecords"] for action in actions if "add" in action)
    return written / DeltaTable(table).to_pyarrow_dataset().count_rows()


print(globals()[sys.argv[1]](*sys.argv[2:]), flush=True)
# Python's own exit can hang in the threads of its Arrow library.
os._exit(0)
