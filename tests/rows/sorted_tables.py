"""Particular tables through `key --sorted` and `plan --sql`, read back by pyarrow and DuckDB."""

import json
import os
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from tables import ENGINE, FAULTS, assert_same, bmtree, count, plan, read, select, sort, train


def types_and_values_stay() -> None:
    assert_same(sort("x,y", FAULTS / "types.parquet"), read(FAULTS / "types.parquet"))


def versions_stay_text() -> None:
    assert sorted(sort("x,y", FAULTS / "version-text.csv")["ver"].to_pylist()) == ["1.1", "1.10"]


def geoparquet_stays_geoparquet() -> None:
    assert_same(sort("x,y", FAULTS / "geo.parquet").drop_columns(["x", "y"]), read(FAULTS / "geo.parquet"))
    assert select("name", plan("5:6,:")) == [("b",)]


def the_extent_of_several_geoparquet_files_holds_them_all() -> None:
    table: pa.Table = read(FAULTS / "geo.parquet")

    def write(name: str, **facts: object) -> str:
        geo: dict[str, object] = {"columns": {"geometry": {"encoding": "WKB", **facts}}}
        pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), name)
        return name

    one: str = write("a.parquet", bbox=[0, 1, 2, 3], geometry_types=["Point"])
    other: str = write("b.parquet", bbox=[1, 0, 5, 2], geometry_types=["Point Z"])
    merged: dict[str, object] = json.loads(sort("x,y", one, other).schema.metadata[b"geo"])["columns"]["geometry"]
    assert (merged["bbox"], merged["geometry_types"]) == ([0, 0, 5, 3], ["Point", "Point Z"])
    foreign: str = write("c.parquet", crs={"id": {"authority": "EPSG", "code": 3857}})
    told: str = bmtree("key", one, foreign, "--curve", "curve.json", "--sorted", "mixed.parquet", status=1)
    assert "reference systems" in told and not os.path.exists("mixed.parquet")


def rows_with_an_empty_dimension_stay() -> None:
    assert_same(sort("x,y", FAULTS / "null-dim.parquet"), read(FAULTS / "null-dim.parquet"))
    assert [count(":,:"), count(":9,:"), count(":,6:6")] == [3, 2, 1]
    bmtree("key", FAULTS / "null-dim.parquet", "--curve", "curve.json", "--sorted", "sorted.parquet", "--nulls", "reject")
    assert count(":,:") == 2


def folders_are_columns() -> None:
    for inputs in [[FAULTS / "hive"], sorted((FAULTS / "hive").glob("*/*/*.parquet"))]:
        assert sort("x,y", *inputs).column_names == ["x", "y", "year", "region", "key"]
        assert select("DISTINCT year, region") == [(2023, "north sea"), (2024, "baltic")]
    sort("region,year", FAULTS / "hive")
    assert select("x", plan("c:z,2023:2023")) == [(1.0,), (2.0,)]


def columns_are_matched_as_duckdb_matches_them() -> None:
    files: list[str] = [str(FAULTS / f"case-m{nth}.parquet") for nth in (1, 2)]
    expected: pa.Table = ENGINE.sql(f"FROM read_parquet({files}, union_by_name = true)").to_arrow_table()
    assert_same(sort("x,y", *files), expected)


def typed_and_untyped_files_make_one_table() -> None:
    required: pa.Schema = pa.schema([pa.field("x", pa.int32(), False), pa.field("n", pa.int8(), False)])
    nested: pa.Array = pa.array([{"a": 1}])
    pq.write_table(pa.table([[1], [2]], schema=required).append_column("s", nested), "a.parquet")
    pq.write_table(pa.table({"X": [2], "s": [{"A": 1.5, "b": "t"}], "v": ["1.0"]}), "b.parquet")
    Path("c.csv").write_text("x,V,at\n3,1.50,2024-01-31\n")
    assert sort("x", "a.parquet", "b.parquet", "c.csv").drop_columns("key").to_pylist() == [
        {"x": 1, "n": 2, "s": {"a": 1.0, "b": None}, "v": None, "at": None},
        {"x": 2, "n": None, "s": {"a": 1.5, "b": "t"}, "v": "1.0", "at": None},
        {"x": 3, "n": None, "s": None, "v": "1.50", "at": date(2024, 1, 31)},
    ]


def only_live_rows_are_written() -> None:
    assert sort("x,y", FAULTS / "sorted-deletes.csv", "--id", "id").drop_columns("key").to_pylist() == [
        {"id": "a", "x": 3, "y": 7}
    ]
    changes: pa.Table = pa.table({
        "id": [1, 2, 1, 2],
        "x": [Decimal("1.10"), Decimal("2.20"), Decimal("3.30"), None],
        "_change_type": ["insert", "insert", "update_postimage", "delete"],
    })
    pq.write_table(changes, "changes.parquet")
    assert_same(sort("x", "changes.parquet", "--id", "id"), changes.slice(2, 1))


def a_users_own_key_is_never_taken_for_ours() -> None:
    assert sort("x,y", FAULTS / "key-column.csv").column_names == ["x", "y", "key", "key_2"]
    assert select("key", plan("0:2,0:3")) == [(17,)]
    # A curve from a table without such a column cannot know.
    train("x,y", FAULTS / "version-text.csv")
    words: list[object] = ["key", FAULTS / "key-column.csv", "--curve", "curve.json", "--sorted", "sorted.parquet"]
    assert "--key-column" in bmtree(*words, status=1)
    bmtree(*words, "--key-column", "z")
    assert count("0:2,0:3", "--key-column", "z") == 1


def sorting_again_replaces_the_keys() -> None:
    sort("x,y", FAULTS / "types.parquet")
    os.rename("sorted.parquet", "once.parquet")
    assert_same(sort("y,x", "once.parquet"), read(FAULTS / "types.parquet"))


def integers_beyond_a_double_are_exact() -> None:
    sort("sid,y", FAULTS / "int64-dim.csv")
    assert count("1850000000000000001:1850000000000000002,:") == 2


def a_dimension_of_codes_keeps_its_zeros() -> None:
    Path("input.csv").write_text("zip,n\n10115,1\n01067,2\n")
    assert sort("zip", "input.csv")["zip"].to_pylist() == ["01067", "10115"]
    assert select("n", plan("01000:02000")) == select("n", plan("999:2000")) == [(2,)]


def nanoseconds_are_exact() -> None:
    sort("t,y", FAULTS / "ns-time.parquet")
    assert count("2023-11-14T22:13:20.123456789Z:2023-11-14T22:13:20.123456809Z,:") == 3
    assert count("2023-11-14T22:13:20.123456790Z:2023-11-14T22:13:20.123456808Z,:") == 1


def sql_speaks_of_a_column_as_the_table_holds_it() -> None:
    for values, options, box, expected in [
        ([date(2024, 1, day) for day in (1, 2, 3)], [], "2024-01-01T12:00Z:2024-01-03T12:00Z", 2),
        ([20240101, 20240102, 20240103], ["--time", "v"], "2024-01-01T12:00Z:20240103", 2),
        ([1_700_000_000_001, 1_700_000_000_002], ["--time", "v"], "2023-11-14T22:13:20.002Z:", 1),
        ([45361.25, 45361.5], ["--time", "v", "--time-unit", "excel"], "2024-03-10T12:00Z:", 1),
        (["9.5", "10.5"], [], "9:10", 1),
        (["9", "10"], ["--text", "v"], "1:2", 1),
        (["2024-01-01 10:00:00", "2024-01-01 12:00:00"], [], "2024-01-01T11:00Z:", 1),
        ([True, False], [], "0.5:7", 1),
    ]:
        pq.write_table(pa.table({"v": values}), "input.parquet")
        sort("v", "input.parquet", *options)
        assert count(box) == expected, plan(box)
    pq.write_table(pa.table({"v": [[1, 2], [2, 1]]}), "input.parquet")
    sort("v[1]", "input.parquet")
    assert select("v", plan("2:")) == [([1, 2],)]
    sort("position.lon,position.lat", FAULTS / "nested.jsonl")
    assert count("5:,:") == 2


def times_beyond_the_calendar_lie_at_its_ends() -> None:
    ENGINE.execute("""
        COPY (SELECT unnest(['-infinity', '1900-01-01', '2024-01-01', '9000-01-01', 'infinity']::DATE[]) AS d)
        TO 'input.parquet'""")
    assert_same(sort("d", "input.parquet"), read("input.parquet"))
    assert [count("8000-01-01:"), count(":1950-01-01")] == [2, 2]


def types_that_arrow_does_not_know_stay() -> None:
    ENGINE.execute("""
        COPY (SELECT n AS x, uuid() AS u, '{"a": 1}'::JSON AS j, INTERVAL '14 months 3 days' AS i,
                     '10:20:30+00'::TIMETZ AS t, 1.5::DECIMAL(25, 3) AS d, [uuid()] AS us,
                     'POINT (1 2)'::GEOMETRY AS g
              FROM range(3) AS r (n)) TO 'input.parquet'""")
    sort("x", "input.parquet")
    for what in ["typeof(COLUMNS(* EXCLUDE ({})))", "COLUMNS(* EXCLUDE ({}))::TEXT"]:
        assert select(what.format("x, key")) == select(what.format("x"), path="input.parquet")


def old_timestamps_keep_their_digits_or_their_years() -> None:
    for unit, value in [("ns", 1_700_000_000_123_456_789), ("us", datetime(9999, 12, 31))]:
        table: pa.Table = pa.table({"x": [1], "t": pa.array([value], pa.timestamp(unit))})
        pq.write_table(table, "input.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
        assert_same(sort("x", "input.parquet"), table)


def a_table_without_rows_keeps_its_columns() -> None:
    train("x,y", FAULTS / "types.parquet")
    pq.write_table(read(FAULTS / "types.parquet").slice(0, 0), "input.parquet")
    bmtree("key", "input.parquet", "--curve", "curve.json", "--sorted", "sorted.parquet")
    assert_same(read("sorted.parquet"), read("input.parquet"))
