"""No value changes: what `cluster` carries over, what it refuses, and the checks that stand behind both."""

import datetime as dt
import json
import math
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from common import *
from deltalake import DeltaTable
from handmade import *

QUICK = "--learner greedy --depth 4"
BY_ID = f"--dims id --file-rows 20 {QUICK}"
ID, IDS = field("id", "long"), pa.array(range(60))
LAST = dt.datetime(9999, 12, 31, 23, 59, 59, 999999)


def struct_of(*fields):
    return {"type": "struct", "fields": list(fields)}


def list_of(kind):
    return {"type": "array", "elementType": kind, "containsNull": True}


def int96_keeps_every_year():
    def instants(table):
        parts = [pq.read_table(path, coerce_int96_timestamp_unit="us") for path in paths(table)]
        return sorted(pair for part in parts for pair in zip(part["x"].to_pylist(), part["ts"].cast(pa.int64()).to_pylist()))

    before = instants(fault("spark-int96"))
    assert max(micros for _, micros in before) > 250_000_000_000_000_000
    bmtree(f"run {paths('spark-int96')[0]} --dims x,y --out delta:run")
    assert cluster(f"spark-int96 --dims x,y {QUICK}")["files_removed"] == 1
    assert instants("spark-int96") == instants("run") == before
    assert '"name":"ts","type":"timestamp",' in of_kind(commits("run")[0], "metaData")[0]["schemaString"]

    times = [[LAST, dt.datetime(1, 1, 1), None][n % 3] for n in range(60)]
    nested = pa.table({"id": IDS, "s": [{"at": at} for at in times], "l": [[at, at] for at in times]})
    kinds = [ID, field("s", struct_of(field("at", "timestamp"))), field("l", list_of("timestamp"))]
    cluster(f"{made_of('nested', kinds, nested, use_deprecated_int96_timestamps=True)} {BY_ID}")
    zoned = [at and at.replace(tzinfo=dt.UTC) for at in times]
    assert held("nested") == [{"id": n, "s": {"at": at}, "l": [at, at]} for n, at in enumerate(zoned)]


def a_legacy_calendar_is_never_relabelled():
    refused(fault("spark-legacy-calendar"), "--dims x,y", "the column d ", "legacy calendar", "part-00000")
    ancient = paths("spark-legacy-calendar")[0]
    assert "legacy calendar" in bmtree(f"run {ancient} --dims x,y --out delta:run", 1)

    marks = {"org.apache.spark.version": "3.5.1", "org.apache.spark.legacyDateTime": ""}
    days = lambda day, marks: pa.table({"id": IDS, "x": IDS, "d": [day] * 60}, metadata=marks)
    kinds = [ID, field("x", "long"), field("d", "date")]
    cluster(f"{made_of('modern', kinds, days(dt.date(1582, 10, 15), marks))} {BY_ID}")
    entries = pq.read_metadata(paths("modern")[0]).metadata
    assert b"org.apache.spark.version" in entries and b"org.apache.spark.legacyDateTime" not in entries
    refused(made_of("spark2", kinds, days(dt.date(1582, 10, 14), {"org.apache.spark.version": "2.4.8"})), BY_ID, "legacy")

    # A sorted file can carry the marks, if it needs only one kind.
    pq.write_table(days(dt.date(2000, 1, 1), marks), "modern.parquet")
    pq.write_table(days(dt.date(1, 1, 1), None), "gregorian.parquet")
    bmtree(f"train gregorian.parquet --dims x --out curve.json {QUICK}")
    is_marked = lambda: b"org.apache.spark.legacyDateTime" in pq.read_metadata("out.parquet").metadata
    sort = lambda inputs, status=0: bmtree(f"key {inputs} --curve curve.json --sorted out.parquet", status)
    assert sort(ancient) and is_marked()
    assert sort("modern.parquet gregorian.parquet") and not is_marked()
    assert "two calendars" in sort(f"{ancient} gregorian.parquet", 1)


def every_column_is_carried_over_or_known_to_be_dropped():
    before = sorted(value for path in paths(fault("letter-case")) for value in pq.read_table(path).column(2).to_pylist())
    cluster(f"letter-case --dims x,y {QUICK}")
    assert [row["amount"] for row in held("letter-case", "amount")] == before
    shouted = pa.table({"ID": IDS, "S": [{"Inner": n} for n in range(60)], "_change_type": ["insert"] * 60, "unused": pa.nulls(60, pa.int8())})
    kinds = [ID, field("s", struct_of(field("inner", "long"), field("later", "string"), field("v", "void")))]
    cluster(f"{made_of('nested', kinds, shouted)} {BY_ID}")
    assert held("nested") == [{"id": n, "s": {"inner": n, "later": None}} for n in range(60)]

    cluster(f"{fault('void-column')} --dims x,y {QUICK}")
    assert pq.read_schema(paths("void-column")[0]).names == ["x", "y"]
    refused(made_of("extra", [ID], pa.table({"id": IDS, "price": IDS})), BY_ID, "0.parquet", "column price", "would be lost")
    refused(made_of("member", kinds, pa.table({"id": IDS, "s": [{"inner": 1, "other": 2}] * 60})), BY_ID, "s.other")
    refused(made_of("twice", [ID, field("a", "long")], pa.table({"id": IDS, "a": IDS, "A": IDS})), BY_ID, "file's a or its A")

    # Only the last column id shows that a mapped table has ever dropped a column.
    mapped = [field("id", "long", **{"delta.columnMapping.id": 1, "delta.columnMapping.physicalName": "id"})]
    with_last = lambda last: made_of(
        f"mapped{last}", mapped, pa.table({"id": IDS, "old": IDS}), head=protocol(writer=5),
        properties={"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": str(last)},
    )
    refused(with_last(1), BY_ID, "column old")
    cluster(f"{with_last(2)} {BY_ID}")
    assert held("mapped2") == [{"id": n} for n in range(60)]


def a_conversion_is_exact_or_refused():
    utc = dt.UTC
    for nth, (kind, value, stored, expected) in enumerate([
        ("long", 7, pa.int8(), 7),
        ("double", 0.1, pa.float32(), 0.10000000149011612),
        ("decimal(20,4)", Decimal("-1.25"), pa.decimal128(5, 2), Decimal("-1.2500")),
        ("long", 2**32 - 1, pa.uint32(), 2**32 - 1),
        ("timestamp", -1, pa.timestamp("ms"), dt.datetime(1969, 12, 31, 23, 59, 59, 999000, utc)),
        ("timestamp", 5000, pa.timestamp("ns", "UTC"), dt.datetime(1970, 1, 1, 0, 0, 0, 5, utc)),
        ("string", b"caf\xc3\xa9", pa.binary(), "café"),
        ("timestamp", 5001, pa.timestamp("ns", "UTC"), None),
        ("timestamp", 2**62, pa.timestamp("ms", "UTC"), None),
        ("integer", 2**31, pa.int64(), None),
        ("double", 2**53 + 1, pa.int64(), None),
        ("float", 0.1, pa.float64(), None),
        ("decimal(5,1)", Decimal("1.25"), pa.decimal128(5, 2), None),
        ("string", b"caf\xe9", pa.binary(), None),
        ("long", "7", pa.string(), None),
    ]):
        table = made_of(f"t{nth}", [ID, field("v", kind)], pa.table({"id": IDS, "v": pa.array([value] * 60, stored)}))
        if expected is None:
            refused(table, BY_ID, "0.parquet", "in the column v")
        else:
            cluster(f"{table} {BY_ID}")
            assert held(table) == [{"id": n, "v": expected} for n in range(60)], table


def the_checks_alone_stop_planted_faults():
    """Each file reads without an error, and only what was said of it shows that the values are wrong."""
    values = [None if n == 7 else 0x1111_0000 + n for n in range(60)]
    table, kinds = pa.table({"id": IDS, "v": values}), [ID, field("v", "long")]
    plain = {"compression": "none", "use_dictionary": False}

    for nth, (was, becomes, why) in enumerate([(30, 2**40, "greatest"), (30, -5, "least"), (59, values[30], "greatest")]):
        path = Path(made_of(f"page{nth}", kinds, table, **plain), "0.parquet")
        neighbours = lambda value: b"".join(n.to_bytes(8, "little", signed=True) for n in (values[was - 1], value))
        path.write_bytes(path.read_bytes().replace(neighbours(values[was]), neighbours(becomes), 1))
        assert pq.read_table(path)["v"][was].as_py() == becomes
        refused(f"page{nth}", BY_ID, "0.parquet", f"{why} value of the column v", "its footer says")

    true = {"numRecords": 60, "nullCount": {"v": 1}, "minValues": {"v": values[0]}, "maxValues": {"v": values[59]}}
    for name, lie, why in [
        ("numRecords", 61, "the log says 61"),
        ("nullCount", {"v": 0}, "column v was read with 1 nulls"),
        ("minValues", {"v": values[1]}, "least value of the column v"),
        ("maxValues", {"V": values[58]}, "greatest value of the column v"),
    ]:
        refused(made_of(name, kinds, table, stats={**true, name: lie}, write_statistics=False), BY_ID, "0.parquet", why)
    refused(made_of("lost", kinds, table.select(["id"]), stats=true), BY_ID, "column v was read with 60 nulls")
    assert cluster(f"{made_of('true', kinds, table, stats=true)} {BY_ID}")["files_removed"] == 1


def bounds_are_parsed_and_lose_no_row():
    last = [("valid_to", ">=", dt.datetime(9999, 12, 31, tzinfo=dt.UTC))]
    before = rows(fault("year-9999"), "x", last)
    cluster(f"year-9999 --dims x,y --file-rows 20 {QUICK}")
    assert before and rows("year-9999", "x", last) == before
    assert all(json.loads(file["stats"])["maxValues"]["valid_to"] < "9999-13" for file in live("year-9999"))

    # No reader parses the year 12000, and deltalake would skip a file that lacked only that bound.
    days = pa.table({"id": IDS, "d": pa.array([3_663_000 if n == 0 else n for n in range(60)], pa.date32())})
    cluster(f"{made_of('far', [ID, field('d', 'date')], days)} {BY_ID}")
    assert DeltaTable("far").to_pyarrow_table(filters=[("d", "<", dt.date(1970, 1, 4))])["id"].to_pylist() == [1, 2]

    # The footers' bounds of doubles are there for pyarrow, but never beside a NaN that they leave out.
    numbers = pa.table({"id": IDS, "v": [math.nan if n == 0 else n / 2 for n in range(60)]})
    cluster(f"{made_of('t', [ID, field('v', 'double')], numbers)} {BY_ID}")
    bounded = [chunk.statistics.has_min_max for chunk in chunks("t") if chunk.path_in_schema == "v"]
    assert bounded.count(False) == 1 and len(bounded) > 1, bounded
    assert DeltaTable("t").to_pyarrow_table(filters=[("v", "<", 1.0)])["id"].to_pylist() == [1]
