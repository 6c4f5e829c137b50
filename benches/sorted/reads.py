"""Prints the mean share of a Parquet file's rows in the groups that min/max cannot rule out.

The arguments are the file and its queries: query rows as CSV, or one plain conjunction of SQL a line.
It shares no code with bmtree.
"""

import csv
import datetime
import re
import sys

import pyarrow.parquet

Value = float | str | datetime.date
# A column, and the least and the greatest value that pass. An open side is None.
Bound = tuple[str, Value | None, Value | None]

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
        if side
    ]


def extents(group: pyarrow.parquet.RowGroupMetaData) -> dict[str, list[Value]]:
    def plain(end: object) -> Value:
        return end if isinstance(end, (str, datetime.date)) else float(end)

    columns = (group.column(nth) for nth in range(group.num_columns))
    return {it.path_in_schema: [plain(it.statistics.min), plain(it.statistics.max)] for it in columns}


def meets(bounds: list[Bound], extent: dict[str, list[Value]]) -> bool:
    return all(
        (low is None or low <= extent[column][1]) and (high is None or extent[column][0] <= high)
        for column, low, high in bounds
    )


with open(sys.argv[2], newline="") as lines:
    is_sql: bool = sys.argv[2].endswith(".sql")
    queries: list[list[Bound]] = list(map(of_statement, lines) if is_sql else map(of_row, csv.DictReader(lines)))
file: pyarrow.parquet.FileMetaData = pyarrow.parquet.read_metadata(sys.argv[1])
groups = [(it.num_rows, extents(it)) for it in map(file.row_group, range(file.num_row_groups))]
read: int = sum(rows for rows, extent in groups for bounds in queries if meets(bounds, extent))
print(read / len(queries) / file.num_rows)
