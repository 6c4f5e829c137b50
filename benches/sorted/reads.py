"""Prints the mean share of the rows in the blocks that min/max cannot rule out.

The first argument is a Parquet file, whose blocks are row groups, or a Delta table, whose blocks are
files. The second has the queries: query rows as CSV, or one plain conjunction of SQL a line.
It shares no code with bmtree.
"""

import csv
import datetime
import os
import re
import sys
from collections.abc import Iterator

import pyarrow.parquet
from deltalake import DeltaTable

Value = float | str | datetime.date
# A column, and the least and the greatest value that pass. An open side is None.
Bound = tuple[str, Value | None, Value | None]
# Its rows, and the least and the greatest value of each column.
Block = tuple[int, dict[str, list[Value]]]

LITERAL: str = r"(DATE '[^']*'|'[^']*'|[-\d.]+)"
TEST: re.Pattern[str] = re.compile(rf"(\w+) (BETWEEN|<=|>=|=) {LITERAL}(?: AND {LITERAL})?")


def value(literal: str) -> Value:
    if literal.startswith("DATE"):
        return datetime.date.fromisoformat(literal[6:-1])
    return literal[1:-1] if literal.startswith("'") else float(literal)


def of_statement(line: str) -> list[Bound]:
    where: str = line.split(" WHERE ")[1].rstrip(";\n")
    assert not TEST.sub("", where).replace("AND", "").strip(), f"cannot read {line}"
    return [
        (column, None if how == "<=" else value(low), None if how == ">=" else value(high or low))
        for column, how, low, high in TEST.findall(where)
    ]


def of_row(row: dict[str, str]) -> list[Bound]:
    return [
        (name[:-4], float(side), None) if name.endswith("_min") else (name[:-4], None, float(side))
        for name, side in row.items()
        if side and name.endswith(("_min", "_max"))
    ]


def plain(end: object) -> Value:
    return end if isinstance(end, (str, datetime.date)) else float(end)


def groups(path: str) -> Iterator[Block]:
    file: pyarrow.parquet.FileMetaData = pyarrow.parquet.read_metadata(path)
    for group in map(file.row_group, range(file.num_row_groups)):
        columns = map(group.column, range(group.num_columns))
        yield group.num_rows, {it.path_in_schema: [plain(it.statistics.min), plain(it.statistics.max)] for it in columns}


def files(path: str) -> Iterator[Block]:
    for file in pyarrow.table(DeltaTable(path).get_add_actions(flatten=True)).to_pylist():
        names: list[str] = [name[4:] for name, least in file.items() if name.startswith("min.") and least is not None]
        yield file["num_records"], {name: [plain(file[f"min.{name}"]), plain(file[f"max.{name}"])] for name in names}


def meets(bounds: list[Bound], extent: dict[str, list[Value]]) -> bool:
    return all(
        (low is None or low <= extent[column][1]) and (high is None or extent[column][0] <= high)
        for column, low, high in bounds
    )


with open(sys.argv[2], newline="") as lines:
    is_sql: bool = sys.argv[2].endswith(".sql")
    queries: list[list[Bound]] = list(map(of_statement, lines) if is_sql else map(of_row, csv.DictReader(lines)))
blocks: list[Block] = list((files if os.path.isdir(sys.argv[1]) else groups)(sys.argv[1]))
read: int = sum(rows for rows, extent in blocks for bounds in queries if meets(bounds, extent))
print(read / len(queries) / sum(rows for rows, _ in blocks), flush=True)
os._exit(0)
