"""What a table's owner has chosen: its features, its codec, its partitions and its statistics."""

import json
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from common import *
from deltalake import DeltaTable, write_deltalake
from handmade import *
from values import BY_ID, ID, IDS, QUICK


def codecs(table):
    return {chunk.compression for chunk in chunks(table)}


def the_codec_bloom_filters_and_file_size_are_kept():
    cluster(f"{fault('zstd')} --dims x,y {QUICK}")
    assert codecs("zstd") == {"ZSTD"}
    two, kinds = pa.table({"id": IDS, "v": IDS}), [ID, field("v", "long")]
    for codec in ["GZIP", "SNAPPY", "UNCOMPRESSED"]:
        cluster(f"{made_of(codec, kinds, two, compression=codec.replace('UNCOMPRESSED', 'none'))} {BY_ID}")
        assert codecs(codec) == {codec}
    cluster(f"{made_of('named', kinds, two, properties={'delta.parquet.compression.codec': 'GZIP'})} {BY_ID}")
    bmtree("run - --dims x,y --out delta:new", text=lines(points(50)))
    assert (codecs("named"), codecs("new")) == ({"GZIP"}, {"ZSTD"})

    cluster(f"{made_of('bloom', kinds, two, bloom_filter_options={'v': {'ndv': 100}})} {BY_ID}")
    assert {(chunk.path_in_schema, bool(chunk.bloom_filter_offset)) for chunk in chunks("bloom")} == {("id", False), ("v", True)}

    write_deltalake("t", pa.Table.from_pylist(points(20_000)))
    cluster(f"t --dims x,y {QUICK}")
    for size in [60_000, 15_000]:
        DeltaTable("t").alter.set_table_properties({"delta.targetFileSize": str(size)})
        cluster(f"t {QUICK}")
        sizes = [file["size"] for file in live("t")]
        assert 0.6 * size < sum(sizes) / len(sizes) < 1.6 * size, sizes
        assert cluster("t")["files_removed"] == 0
    refused(made_of("odd", kinds, two, properties={"delta.targetFileSize": "large"}), "--dims id", "delta.targetFileSize")


def partitions_keep_their_spelling_and_can_be_chosen():
    for name in ["timestamp-partition", "decimal-partition"]:
        (before,) = live(fault(name))
        assert cluster(f"{name} --dims x,y --file-rows 30 {QUICK}")["files_removed"] == 1
        assert all(file["partitionValues"] == before["partitionValues"] for file in live(name))

    Path("m").mkdir()
    pq.write_table(pa.table({"id": IDS}), "m/a.parquet")
    write_log("m", protocol("materializePartitionColumns"), metadata([ID, field("p", "short")], ["p"]), add("m", "a.parquet", partitionValues={"p": "7"}))
    cluster(f"m {BY_ID}")
    assert held("m") == [{"id": n, "p": 7} for n in range(60)]

    every = [{**row, "day": row["id"] % 12, "sea": ["a", "b c", None][row["id"] // 400]} for row in points(1200)]
    write_deltalake("t", pa.Table.from_pylist(every), partition_by=["day", "sea"])
    done = lambda: {tuple(file["partitionValues"][c] for c in ("day", "sea")) for file in live("t") if "bmtree-" in file["path"]}
    cluster(f"t --dims x,y --where day>=9 --where DAY<11 --where sea>a {QUICK}")
    assert done() == {("9", "b c"), ("10", "b c")}
    assert cluster("t --where day=02")["files_removed"] == 3 and cluster("t --where day<=2 --dry-run")["files_removed"] == 6
    assert "no rows in those partitions" in bmtree("cluster t --where day>11")
    refused("t", "--where x=1", "not a partition column", "day, sea")
    refused("t", "--where day=monday", "no value of the partition column day")
    assert "COLUMN=VALUE" in bmtree("cluster t --where day!=3", 2)
    assert cluster("t")["files_removed"] == 31 and len(done()) == 36 and rows("t") == every
    assert all(file["path"].startswith("day=") for file in live("t"))


def columns_without_statistics_get_a_warning():
    wide = pa.table({f"c{n}": IDS for n in range(34)})
    write_deltalake("t", wide)
    told = bmtree(f"cluster t --dims c31,c32 {QUICK} --dry-run")
    assert "no statistics for c32," in told and "delta.dataSkippingStatsColumns" in told, told
    DeltaTable("t").alter.set_table_properties({"delta.dataSkippingStatsColumns": "c31,c32"})
    assert "warning" not in bmtree(f"cluster t --dims c31,c32 {QUICK}")
    assert list(json.loads(live("t")[0]["stats"])["maxValues"]) == ["c31", "c32"]


def writer_versions_3_to_6_are_clustered():
    for name in ["change-feed", "check-constraint"]:
        before = rows(fault(name), "x")
        assert cluster(f"{name} --dims x,y --file-rows 30 {QUICK}")["files_added"] > 1 and rows(name, "x") == before
    assert pa.table(DeltaTable("change-feed").load_cdf(starting_version=1).read_all()).num_rows == 0

    write_deltalake("mapped", pa.Table.from_pylist(points(100)), configuration={"delta.columnMapping.mode": "name"})
    read = lambda: rows("mapped", engine="datafusion")
    assert cluster(f"mapped --dims x,y --file-rows 30 {QUICK}")["files_added"] > 1 and read() == points(100)

    # The checkpoint must say all that the log does, though the kernel would write none for such a table.
    kinds = [
        field("id", "long", **{"delta.identity.start": 0, "delta.identity.step": 1, "delta.identity.allowExplicitInsert": False}),
        field("v", "long", **{"delta.generationExpression": "id", "delta.invariants": '{"expression":{"expression":"v >= 0"}}'}),
    ]
    properties = {"delta.constraints.small": "id < 100", "delta.checkpointInterval": "1"}
    made_of("t", kinds, pa.table({"id": IDS, "v": IDS}), head=protocol(writer=6), properties=properties)
    assert "warning" not in bmtree(f"cluster t {BY_ID}")
    (checkpoint,) = Path("t/_delta_log").glob("*.checkpoint.parquet")
    actions = pq.read_table(checkpoint).to_pylist()
    (kept,), (described,) = ([action[kind] for action in actions if action[kind]] for kind in ("protocol", "metaData"))
    assert (kept["minReaderVersion"], kept["minWriterVersion"], kept["writerFeatures"]) == (2, 6, None)
    assert dict(described["configuration"]) == properties and json.loads(described["schemaString"])["fields"] == kinds
    assert held("t") == [{"id": n, "v": n} for n in range(60)]

    for wants_values in (False, True):
        properties = {"delta.checkpointInterval": "1", "delta.checkpoint.writeStatsAsStruct": str(wants_values).lower()}
        table = made_of(f"t{wants_values}", [ID], pa.table({"id": IDS}), head=protocol("checkpointProtection"), properties=properties)
        assert "warning" not in bmtree(f"cluster {table} {BY_ID}")
        assert bool(list(Path(table).glob("_delta_log/*.parquet"))) != wants_values


def rows_keep_their_ids_and_commits_their_order():
    properties = {
        "delta.enableRowTracking": "true", "delta.enableInCommitTimestamps": "true",
        "delta.rowTracking.materializedRowIdColumnName": "_id", "delta.rowTracking.materializedRowCommitVersionColumnName": "_at",
    }
    Path("t").mkdir()
    pq.write_table(pa.table({"id": range(59, -1, -1), "_id": [7 if n == 2 else None for n in range(60)]}), "t/a.parquet")
    mark, late = {"domain": "delta.rowTracking", "configuration": '{"rowIdHighWaterMark":159}', "removed": False}, 2**42
    write_log(
        "t", {"commitInfo": {"inCommitTimestamp": late}},
        protocol("rowTracking", "domainMetadata", "deletionVectors", "inCommitTimestamp"), metadata([ID], properties=properties),
        add("t", "a.parquet", {"numRecords": 60}, baseRowId=100, defaultRowCommitVersion=0, deletionVector=deletion_vector("t/dv.bin", [1, 30])),
        {"domainMetadata": mark},
    )
    expected = [{"id": 59 - n, "_id": 7 if n == 2 else 100 + n, "_at": 0} for n in range(59, -1, -1) if n not in (1, 30)]
    for version, file_rows in [(1, 20), (2, 5)]:
        cluster(f"t --dims id --file-rows {file_rows} {QUICK}")
        commit, first = commits("t")[version], 160 + 58 * (version - 1)
        fresh = [id for file in live("t") for id in range(file["baseRowId"], file["baseRowId"] + json.loads(file["stats"])["numRecords"])]
        assert held("t") == expected and sorted(fresh) == list(range(first, first + 58))
        assert json.loads(of_kind(commit, "domainMetadata")[0]["configuration"]) == {"rowIdHighWaterMark": first + 57}
        assert commit[0]["commitInfo"]["inCommitTimestamp"] == late + version
        assert all(file["defaultRowCommitVersion"] == version for file in live("t"))


def variants_are_carried_over_unless_shredded():
    variants = [None if n % 9 == 0 else {"value": bytes([12, n]), "metadata": b"\1\0\0"} for n in range(60)]
    kinds, head = [ID, field("v", "variant")], protocol("variantType", "variantShredding")
    cluster(f"{made_of('t', kinds, pa.table({'id': IDS, 'v': variants}), head=head)} {BY_ID}")
    assert [row["v"] for row in held("t")] == variants
    assert sum(json.loads(file["stats"])["nullCount"]["v"] for file in live("t")) == 7
    shredded = [{"metadata": b"\1\0\0", "value": b"", "typed_value": n} for n in range(60)]
    refused(made_of("shredded", kinds, pa.table({"id": IDS, "v": shredded}), head=head), BY_ID, "column v", "shredded")


RUN = "--dims x,y --bounds 0:1000,0:1000 --file-rows 200 --learner greedy"
KINDS = [ID, field("x", "double"), field("y", "double")]


def a_run_refuses_at_the_start_what_it_could_not_finish():
    for name, writer, properties, options, why in [
        ("feed", 4, {"delta.enableChangeDataFeed": "true"}, "--id id", "change feed"),
        ("append", 2, {"delta.appendOnly": "true"}, "--retain 10", "delta.appendOnly"),
        ("check", 3, {"delta.constraints.c": "x > 0"}, "", "CHECK constraints"),
    ]:
        before = everything(made_of(name, KINDS, head=protocol(writer=writer), properties=properties))
        assert why in bmtree(f"run - {RUN} {options} --out delta:{name}", 1, "") and everything(name) == before
    made_of("generated", KINDS + [field("z", "double", **{"delta.generationExpression": "x"})], head=protocol(writer=4))
    assert "generated column z" in bmtree(f"run - {RUN} --out delta:generated", 1, "")

    for name in ["feed", "append"]:
        bmtree(f"run - {RUN} --window 500 --out delta:{name}", text=lines(points(900)))
        assert rows(name) == points(900)
    assert pa.table(DeltaTable("feed").load_cdf(starting_version=0).read_all()).num_rows == 900
    appends = [commit for commit in commits("feed") if any(file["dataChange"] for file in of_kind(commit, "add"))]
    assert appends and all(commit[0]["commitInfo"]["isBlindAppend"] for commit in appends)


def a_run_notices_a_restore_and_outlives_its_transaction_id():
    words = f"run - {RUN} --id id --state state --out delta:t"
    bmtree(words, text=lines(points(600)))
    early = DeltaTable("t").version()
    bmtree(words, text=lines(points(400, first=600)))
    late = DeltaTable("t").version()
    DeltaTable("t").restore(early)
    told = bmtree(words, 1, "")
    assert f"version {late + 1} restored an earlier one" in told and f"restore version {late} " in told, told
    DeltaTable("t").restore(late)

    run = start(f"{words} --checkpoint-every 50ms")
    run.stdin.write(lines(points(100, first=1000)))
    run.stdin.flush()
    eventually(lambda: len(rows("t")) == 1100)
    DeltaTable("t").restore(early)
    assert "restored an earlier one" in finish(run, 1) and rows("t") == points(600)

    words, brief = words.replace("state --out delta:t", "other --out delta:u"), {"delta.setTransactionRetentionDuration": "interval 1 millisecond"}
    made_of("u", KINDS, properties=brief)
    for first in (0, 300):
        bmtree(words, text=lines(points(300, first=first)))
    assert rows("u") == points(300) + points(300, first=300)
    DeltaTable("u").delete("id = 5")
    assert "transaction id has expired" in bmtree(words, 1, "")
    bmtree(f"run - {RUN} --out delta:u --overwrite", text=lines(points(9)))
    assert rows("u") == points(9)

    made_of("c", [ID], pa.table({"id": IDS}), properties=brief)
    assert [cluster(f"c {BY_ID}")["files_removed"] for _ in range(2)] == [1, 0]
