"""What the tests of sorted tables share: running bmtree, and comparing tables and answers."""

import os
import subprocess
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

FAULTS: Path = Path(__file__).resolve().parent.parent / "fixtures" / "faults"
ENGINE: duckdb.DuckDBPyConnection = duckdb.connect(config={"autoinstall_known_extensions": False})


def bmtree(*words: object, status: int = 0) -> str:
    """The standard output of a command that succeeds, or the standard error of one that must fail."""
    command: list[str] = [os.environ["BMTREE"], *map(str, words)]
    done: subprocess.CompletedProcess[str] = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == status and "a fault in" not in done.stderr, (command, done.stderr)
    return done.stdout if status == 0 else done.stderr


def train(dims: str, *words: object) -> None:
    bmtree("train", *words, "--dims", dims, "--nulls", "keep", "--learner", "greedy", "--depth", 5,
           "--out", "curve.json")


def sort(dims: str, *words: object) -> pa.Table:
    """Trains curve.json on some inputs, writes them to sorted.parquet, and reads that."""
    train(dims, *words)
    bmtree("key", *words, "--curve", "curve.json", "--sorted", "sorted.parquet")
    return read("sorted.parquet")


def read(path: object) -> pa.Table:
    return pq.ParquetFile(path).read()


def plan(box: str, *words: object) -> str:
    return bmtree("plan", "--curve", "curve.json", "--sql", "--ranges", 8, "--box", box, *words)


def select(what: str, where: str = "true", path: str = "sorted.parquet") -> list[tuple[object, ...]]:
    return ENGINE.execute(f"SELECT {what} FROM read_parquet('{path}') WHERE {where} ORDER BY ALL").fetchall()


def count(box: str, *words: object) -> int:
    """The rows of sorted.parquet that the planned SQL finds."""
    return len(select("1", plan(box, *words)))


def exact(value: pa.Scalar) -> object:
    """A value as Python can compare it: Python's own times are too coarse, and NaN equals nothing."""
    if not value.is_valid:
        return None
    if pa.types.is_temporal(value.type) and not pa.types.is_interval(value.type):
        return value.value
    if pa.types.is_struct(value.type):
        return [exact(member) for member in value.values()]
    if pa.types.is_nested(value.type):
        return [exact(element) for element in value.values]
    return repr(value.as_py())


def rows(table: pa.Table) -> list[str]:
    """The rows, in an order that does not depend on the table's."""
    return sorted(map(repr, zip(*([exact(value) for value in column] for column in table.columns))))


def assert_same(found: pa.Table, expected: pa.Table) -> None:
    """`found` must be `expected` in the order of the keys in its last column."""
    keys: list[int] = found.column(found.num_columns - 1).to_pylist()
    rest: pa.Table = found.remove_column(found.num_columns - 1)
    assert keys == sorted(keys)
    assert rest.schema.equals(expected.schema), (rest.schema, expected.schema)
    assert (expected.schema.metadata or {}).items() <= (found.schema.metadata or {}).items()
    assert rows(rest) == rows(expected)
