"""Random tables with edge values, of which Spark writes some files and pyarrow the others.

Spark has no Delta reader here. So the log is written by hand, and Spark is given the live files.
Set BMTREE_TABLES to try more than CI does.
"""

import datetime as dt
import itertools
import json
import math
import operator
import os
import random
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from common import *
from deltalake import DeltaTable
from handmade import *

ROWS, UTC = 40, dt.UTC
TIMES = [dt.datetime(*parts) for parts in [
    (1, 1, 1), (1582, 10, 10, 12), (1677, 9, 21), (1899, 12, 31, 23, 59, 59, 999999), (1969, 12, 31, 23, 59, 59, 1),
    (1970, 1, 1), (2024, 2, 29, 1, 2, 3, 456789), (2262, 4, 12), (9999, 12, 31, 23, 59, 59, 999999),
]]
FLOATS = [0.0, -0.0, 1.5, -2.25, 2.0**127, 2.0**-149, math.inf, -math.inf, math.nan]


def integers(bits):
    return [0, 1, -1, 77, 2 ** (bits - 1) - 1, -(2 ** (bits - 1))]


def decimals(digits, scale):
    values = [Decimal((sign, own, -scale)) for sign in (0, 1) for own in [(9,) * digits, (1,), (1, 2)]]
    return pa.decimal128(digits, scale), values


LEAVES = {
    "byte": (pa.int8(), integers(8)), "short": (pa.int16(), integers(16)),
    "integer": (pa.int32(), integers(32)), "long": (pa.int64(), integers(64)),
    "float": (pa.float32(), FLOATS), "double": (pa.float64(), FLOATS + [0.1, 5e-324, 1.7976931348623157e308]),
    "decimal(5,2)": decimals(5, 2), "decimal(18,0)": decimals(18, 0), "decimal(38,9)": decimals(38, 9),
    "boolean": (pa.bool_(), [False, True]),
    "string": (pa.string(), ["", " ", "a", "a\0", 'q"\\\n', "é" * 40, "p" * 31 + "\U0010ffff" * 40, "\U0010ffff" * 33, "\ud7ff" * 33]),
    "binary": (pa.binary(), [b"", b"\0", b"\xff" * 70, b"\x80a"]),
    "date": (pa.date32(), [time.date() for time in TIMES]),
    "timestamp": (pa.timestamp("us", "UTC"), [time.replace(tzinfo=UTC) for time in TIMES]),
    "timestamp_ntz": (pa.timestamp("us"), TIMES),
}


def random_type(rng, depth=0):
    shape = rng.choice(["leaf"] * (5 + 4 * depth) + ["struct", "array", "map"] * (depth < 2))
    inner = lambda: random_type(rng, depth + 1)
    if shape == "struct":
        return {"type": "struct", "fields": [field(name, inner()) for name in ["a", "Bb"][: rng.randint(1, 2)]]}
    if shape == "array":
        return {"type": "array", "elementType": inner(), "containsNull": True}
    if shape == "map":
        return {"type": "map", "keyType": rng.choice(["string", "long"]), "valueType": inner(), "valueContainsNull": True}
    return rng.choice(list(LEAVES))


def arrow_type(kind, spell):
    if isinstance(kind, str):
        return LEAVES[kind][0]
    if kind["type"] == "struct":
        return pa.struct([(spell(member["name"]), arrow_type(member["type"], spell)) for member in kind["fields"]])
    if kind["type"] == "array":
        return pa.list_(arrow_type(kind["elementType"], spell))
    return pa.map_(LEAVES[kind["keyType"]][0], arrow_type(kind["valueType"], spell))


def random_value(kind, rng, is_modern):
    inner = lambda kind: random_value(kind, rng, is_modern)
    if rng.random() < 0.15:
        return None
    if isinstance(kind, str):
        return rng.choice([value for value in LEAVES[kind][1] if not is_modern or getattr(value, "year", 1900) >= 1900])
    if kind["type"] == "struct":
        return tuple(inner(member["type"]) for member in kind["fields"])
    if kind["type"] == "array":
        return [inner(kind["elementType"]) for _ in range(rng.randrange(3))]
    return [(key, inner(kind["valueType"])) for key in rng.sample(LEAVES[kind["keyType"]][1], rng.randrange(3))]


def write_file(spark, path, fields, first, rng):
    """In one of the ways in which writers store the same values."""
    by_spark, spell = rng.random() < 0.5, rng.choice([str, str, str, str.upper])
    is_legacy = by_spark and rng.random() < 0.3
    column = lambda own: pa.array([random_value(own["type"], rng, is_legacy) for _ in range(ROWS)], arrow_type(own["type"], spell))
    # The last column may have been added since.
    own = fields[1 : len(fields) - (rng.random() < 0.2)]
    table = pa.table({"id": range(first, first + ROWS), **{spell(each["name"]): column(each) for each in own}})
    if not by_spark:
        has_local_times = "timestamp_ntz" in json.dumps(own)
        pq.write_table(
            table, path, compression=rng.choice(["none", "snappy", "gzip", "zstd"]), row_group_size=rng.choice([7, ROWS]),
            use_dictionary=rng.random() < 0.5, data_page_version=rng.choice(["1.0", "2.0"]), write_statistics=rng.random() < 0.8,
            use_deprecated_int96_timestamps=not has_local_times and rng.random() < 0.5, store_decimal_as_integer=rng.random() < 0.5,
        )
        return
    pq.write_table(table, "staged.parquet")
    for name, value in {
        "outputTimestampType": rng.choice(["INT96", "INT96", "TIMESTAMP_MICROS"]), "writeLegacyFormat": rng.random() < 0.3,
        "compression.codec": rng.choice(["snappy", "zstd", "lz4_raw"]),
        **{f"{kind}RebaseModeInWrite": "LEGACY" if is_legacy else "CORRECTED" for kind in ("datetime", "int96")},
    }.items():
        spark.conf.set(f"spark.sql.parquet.{name}", value)
    spark.read.parquet("staged.parquet").write.mode("overwrite").parquet("staged")
    next(Path("staged").glob("*.parquet")).rename(path)


def random_table(spark, table, rng):
    """Gives its columns but for the partitions', and the ids of the rows that are marked as deleted."""
    fields = [field("id", "long")] + [field(f"c{nth}", random_type(rng)) for nth in range(rng.randint(3, 7))]
    features = ["timestampNtz"] + rng.sample(["deletionVectors", "changeDataFeed", "checkConstraints", "appendOnly"], 2)
    kind, texts = rng.choice([(None, [None]), ("date", ["0001-01-01", None]), ("string", ["a b/%", None]), ("integer", ["-1", "2"])])
    Path(table).mkdir()
    adds, deleted = [], []
    for nth in range(3):
        write_file(spark, f"{table}/{nth}.parquet", fields, nth * ROWS, rng)
        more = {"partitionValues": {"p": rng.choice(texts)}} if kind else {}
        if "deletionVectors" in features and rng.random() < 0.5:
            gone = sorted(rng.sample(range(ROWS), 3))
            more["deletionVector"] = deletion_vector(f"{table}/{nth}.bin", gone)
            deleted += [nth * ROWS + row for row in gone]
        adds.append(add(table, f"{nth}.parquet", {"numRecords": ROWS}, **more))
    parted = [field("p", kind)] if kind else []
    write_log(table, protocol(*features), metadata(fields + parted, [own["name"] for own in parted]), *adds)
    return fields, deleted


def spark_reads(spark, table, fields, deleted, filters):
    """Each row as JSON beside its partition, and the ids that pass each filter."""
    from pyspark.sql import functions
    from pyspark.sql.types import StructType

    schema, partitions = StructType.fromJson({"type": "struct", "fields": fields}), dict(zip(paths(table), live(table)))
    frame = spark.read.schema(schema).parquet(*partitions).where(~functions.col("id").isin(deleted))
    formats = {f"{kind}Format": "yyyy-MM-dd HH:mm:ss.SSSSSS" for kind in ("timestamp", "timestampNTZ")}
    found = frame.select(functions.to_json(functions.struct("*"), formats), functions.input_file_name()).collect()
    whole = sorted((text, str(partitions[file.removeprefix("file://")]["partitionValues"])) for text, file in found)
    passing = lambda name, sign, value: frame.where(f"{name} {sign} {literal(value, fields, name)}").select("id").collect()
    return whole, [sorted(row.id for row in passing(*each)) for each in filters]


def literal(value, fields, name):
    kind = next(own["type"] for own in fields if own["name"] == name)
    return f"CAST(X'{str(value).encode().hex()}' AS STRING)::{kind}"


SIGNS = {"<=": operator.le, "=": operator.eq, ">": operator.gt}


def deltalake_loses_no_row(table, filters):
    """It skips files by the log's bounds, and must find all that a look at every row does."""
    every, opened = held(table), DeltaTable(table)
    for (name, sign, value), engine in itertools.product(filters, ["pyarrow", "datafusion"]):
        # One engine reads no table that may have deletion vectors, and the other takes no decimal, far time or infinity.
        is_spelled = not isinstance(value, dt.datetime | Decimal) and value not in (math.inf, -math.inf)
        if ("deletionVectors" in opened.protocol().reader_features) if engine == "pyarrow" else not is_spelled:
            continue
        # They do not agree on NaN, and on whether -0 is 0.
        plain = {row["id"]: row[name] for row in every if row[name] == row[name] and not row[name] == 0 == value}
        expected = [id for id, own in plain.items() if own is not None and SIGNS[sign](own, value)]
        found = opened.to_pyarrow_table(columns=["id"], filters=[(name, sign, value)], engine=engine)["id"].to_pylist()
        assert sorted(id for id in found if id in plain) == expected, (table, engine, name, sign, value)


def spark_and_deltalake_read_the_same_before_and_after():
    from pyspark.sql import SparkSession

    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    settings = {
        "spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false", "spark.driver.host": "127.0.0.1", "spark.sql.session.timeZone": "UTC",
        "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC", "spark.sql.codegen.wholeStage": "false",
    }
    spark = SparkSession.builder.master("local[1]").config(map=settings).getOrCreate()
    try:
        for seed in range(int(os.environ.get("BMTREE_TABLES", "8"))):
            rng, table = random.Random(seed), f"t{seed}"
            spark.conf.set("spark.sql.parquet.datetimeRebaseModeInRead", "CORRECTED")
            spark.conf.set("spark.sql.parquet.int96RebaseModeInRead", "CORRECTED")
            fields, deleted = random_table(spark, table, rng)
            plain = [own for own in fields if own["type"] != "binary" and isinstance(own["type"], str)]
            values = lambda own: [value for value in LEAVES[own["type"]][1] if value == value]
            filters = [(own["name"], rng.choice(list(SIGNS)), rng.choice(values(own))) for own in plain[1:] * 2]
            # Spark loses NaN by pyarrow's bounds, so only the new files are skipped by theirs.
            spark.conf.set("spark.sql.parquet.filterPushdown", False)
            before = spark_reads(spark, table, fields, deleted, filters)
            assert len(before[0]) == 3 * ROWS - len(deleted)

            dims = ",".join(own["name"] for own in rng.sample(plain, min(2, len(plain))))
            assert cluster(f"{table} --dims {dims} --file-rows 15 --learner greedy --depth 4")["files_removed"] == 3
            # As Spark 3 does by default, it now refuses ancient values in a file that names no calendar.
            spark.conf.set("spark.sql.parquet.datetimeRebaseModeInRead", "EXCEPTION")
            spark.conf.set("spark.sql.parquet.filterPushdown", True)
            after = spark_reads(spark, table, fields, [], filters)
            assert after[0] == before[0], (seed, sorted(set(before[0]) ^ set(after[0]))[:2])
            assert after[1] == before[1], (seed, [each for each in zip(filters, before[1], after[1]) if each[1] != each[2]])
            deltalake_loses_no_row(table, filters)
    finally:
        spark.stop()
