"""Types, values and statistics."""

import datetime as dt
import math
import operator
import random
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from common import *
from deltalake import DeltaTable, write_deltalake

UTC = dt.UTC


def table(count):
    """Every Delta type, with nulls and the values that statistics stumble on."""
    rng = random.Random(count)
    moment = lambda: dt.datetime(2020, 1, 1) + dt.timedelta(microseconds=rng.randrange(10**14))
    number = lambda: rng.choice([math.nan, math.inf, -math.inf]) if rng.random() < 0.01 else rng.randrange(-999, 999) / 8
    text = lambda: rng.choice(["", "a", 'q"\\\n', "p" * 40, "é" * 31 + "\U0010ffff" * 3]) + rng.choice(["", "\x7f", "z", "ü"])
    kinds = {
        "byte": (pa.int8(), lambda: rng.randrange(-128, 128)),
        "long": (pa.int64(), lambda: rng.randrange(-(2**63), 2**63)),
        "single": (pa.float32(), number),
        "double": (pa.float64(), number),
        "price": (pa.decimal128(12, 2), lambda: Decimal(rng.randrange(-(10**11), 10**11)).scaleb(-2)),
        "flag": (pa.bool_(), lambda: rng.random() < 0.5),
        "day": (pa.date32(), lambda: moment().date()),
        "at": (pa.timestamp("us", "UTC"), lambda: moment().replace(tzinfo=UTC)),
        "local": (pa.timestamp("us"), moment),
        "text": (pa.string(), text),
        "bytes": (pa.binary(), lambda: rng.choice([b"", b"00ff", b"\x00\xff", rng.randbytes(21)])),
        "fix": (pa.struct([("lon", pa.float64()), ("name", pa.string())]), lambda: {"lon": rng.random(), "name": text()}),
        "list": (pa.list_(pa.int32()), lambda: [rng.choice([None, 1, -7]) for _ in range(rng.randrange(3))]),
        "map": (pa.map_(pa.string(), pa.binary()), lambda: [(key, rng.randbytes(2)) for key in "ab"[: rng.randrange(3)]]),
    }
    column = lambda kind, make: pa.array([None if rng.random() < 0.05 else make() for _ in range(count)], kind)
    return pa.table({"id": range(count), **{name: column(*kind) for name, kind in kinds.items()}})


def assert_same(path, source):
    held = DeltaTable(path).to_pyarrow_table().sort_by("id")
    assert [str(kind).replace("element", "item") for kind in held.schema.types] == [str(kind) for kind in source.schema.types], held.schema
    assert held.column_names == source.column_names
    for name in source.column_names:
        for ours, theirs in zip(held[name].to_pylist(), source[name].to_pylist()):
            assert ours == theirs or (ours != ours and theirs != theirs), (name, ours, theirs)


def parquet_keeps_its_types_and_values():
    source = table(1500)
    pq.write_table(source, "rows.parquet")
    for nth, options in enumerate(["--dims day,text --id id", "--dims fix.lon,flag,double --time at"]):
        bmtree(f"run rows.parquet {options} --out delta:t{nth} --file-rows 100 --window 400")
        assert_same(f"t{nth}", source)

    pq.write_table(pa.table({"id": [1], "big": pa.array([2**64 - 1], pa.uint64()), "ns": pa.array([1001], pa.timestamp("ns", "UTC"))}), "wide.parquet")
    assert "kept in ns_text" in bmtree("run wide.parquet --dims id --out delta:wide")
    (row,) = rows("wide")
    assert (row["big"], row["ns"].microsecond, row["ns_text"]) == (2**64 - 1, 1, "1970-01-01T00:00:00.000001001Z")


def arrow_rows_survive_the_journal_and_share_a_table_with_text():
    """No text can spell the year 290,000, or tell one NaN from another."""
    bits = pa.array([0x7FF8_0000_0000_0000 + n for n in range(900)], pa.int64())
    far = pa.array(range(2**63 - 900, 2**63), pa.int64()).view(pa.timestamp("us", "UTC"))
    source = pa.table({"ID": range(900), "x": range(900), "nan": bits.view(pa.float64()), "far": far, "s": [{"a": 1}] * 900})
    Path("in/part=7").mkdir(parents=True)
    pq.write_table(source, "in/part=7/a.parquet", row_group_size=250)
    words = "run in --dims x --id id --out delta:t --window 400 --state state"

    # The table is made at the first commit, which never comes: the rows are only in the journal.
    run = start(f"{words} --follow --checkpoint-every 1h --bounds 0:1000")
    eventually(lambda: sum(file.stat().st_size for file in Path("state").glob("journal-*")) > 900 * 40)
    run.kill()
    run.wait()
    Path("in/part=8").mkdir()
    Path("in/part=8/b.csv").write_text("id,x\n0,5\n1000,6\n")
    pq.write_table(pa.table({"id": [1001], "x": pa.array([7], pa.int8()), "s": [{"a": 2, "b": 3}]}), "in/part=8/c.parquet")
    assert "kept in s_text" in bmtree(f"{words} --bounds 0:1000")
    held = pa.concat_tables(pq.ParquetFile(f"t/{file['path']}").read() for file in files("t")).sort_by("id")
    assert held["id"].to_pylist() == [*range(900), 1000, 1001] and held["part"].to_pylist() == [8] + [7] * 899 + [8, 8]
    assert held["nan"].combine_chunks()[1:900].view(pa.int64()) == bits[1:] and held["far"].combine_chunks()[1:900] == far[1:]
    assert held["s_text"].drop_null().to_pylist() == ['{"a":2,"b":3}']


def text_gets_types_and_keeps_what_does_not_fit():
    head = "id,x,Speed (kn),zip,day,nothing\n"
    body = "".join(f"{n},{n},{n},{10000 + n},2024-01-02,\n" for n in range(600))
    Path("rows.csv").write_text(head + body + "600,1.5,2.5,01067,,\n")
    bmtree("run rows.csv --dims x --id id --out delta:file --file-rows 50 --window 200")
    last = {"id": 600, "x": 1.5, "Speed__kn_": 2.5, "zip": "01067", "day": None, "nothing": ""}
    assert rows("file")[-1] == last and rows("file")[0]["day"] == dt.date(2024, 1, 2)

    # A pipe cannot be read ahead.
    told = bmtree("run - --dims x --id id --out delta:pipe --file-rows 50 --window 200", text=Path("rows.csv").read_text())
    row = rows("pipe")[-1]
    assert (row["x"], row["Speed__kn_"], row["Speed__kn__text"], row["zip_text"]) == (1.5, None, "2.5", "01067"), row
    assert "does not fit the column Speed__kn_" in told

    later = [{"id": n, "x": 1.0} for n in range(200)] + [{"id": 200, "x": 2.0, "tags": {"a": [1]}, "_bmtree_key": 5}]
    bmtree("run - --dims x --out delta:json --file-rows 50 --window 200", text=lines(later))
    assert rows("json")[-1] == {"id": 200, "x": 2.0, "tags": '{"a":[1]}', "_bmtree_key_2": 5}


def statistics_never_rule_out_a_row():
    source, rng = table(1200), random.Random(3)
    wide = pa.table({**{f"c{n}": source["id"] for n in range(33)}, "id": source["id"], "last": source["byte"]})
    write_deltalake("wide", wide)
    cluster("wide --dims last --file-rows 100")
    assert all("last" in json.loads(file["stats"])["nullCount"] for file in of_kind(commits("wide")[-1], "add"))

    write_deltalake("t", source)
    tests = {"<": operator.lt, "<=": operator.le, "=": operator.eq, ">=": operator.ge, ">": operator.gt}
    for dims in ["text,flag", "at,double,price"]:
        cluster(f"t --dims {dims} --file-rows 60")
        assert_same("t", source)
        assert any(file[f"min.{dims.split(',')[1]}"] is not None for file in files("t"))
        dataset = DeltaTable("t")
        for name in ["byte", "long", "single", "double", "price", "flag", "day", "at", "local", "text"]:
            values = source[name].to_pylist()
            usable = sorted(value for value in values if value is not None and value == value and value not in (math.inf, -math.inf))
            for sign, value in [(">=", usable[-1]), ("<=", usable[0])] + [(sign, rng.choice(usable)) for sign in tests]:
                expected = [n for n, own in enumerate(values) if own is not None and tests[sign](own, value)]
                for engine in ["pyarrow"] if name == "price" else ["pyarrow", "datafusion"]:
                    found = dataset.to_pyarrow_table(columns=["id"], filters=[(name, sign, value)], engine=engine)["id"].to_pylist()
                    # The engines do not agree on what NaN is greater than.
                    found = sorted(n for n in found if values[n] == values[n])
                    assert found == expected, (engine, name, sign, value, len(found), len(expected))
