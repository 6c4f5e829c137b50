"""`bmtree cluster`"""

import json
import random
import threading
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from common import *
from deltalake import DeltaTable, write_deltalake
from deltalake.exceptions import CommitFailedError
from handmade import deletion_vector, write_log

TALL, FLAT = boxes(300, 10, 700), boxes(1200, 700, 10, seed=1)
QUICK = "--learner greedy"


def append(new, **options):
    write_deltalake("t", pa.Table.from_pylist(new), mode="append", **options)
    return new


def a_table_is_clustered_once_and_then_kept_so():
    held = append(points(20_000))
    Path("w.sql").write_text(sql(TALL))
    words, protocol = f"t --dims auto --workload w.sql --file-rows 500 {QUICK}", DeltaTable("t").protocol()
    first = cluster(words)
    fresh = share_read("t", boxes(300, 10, 700, seed=9))
    assert first["dims"][0] == "x" and fresh < 0.05 and abs(first["share_read_after"] - fresh) < 0.01, (first, fresh)
    assert not any(c["dataChange"] for kind in ("add", "remove") for c in of_kind(commits("t")[-1], kind))
    assert rows("t") == held and rows("t", version=0) == held and DeltaTable("t").protocol() == protocol

    before = everything("t")
    assert "rewrote   nothing" in bmtree(f"cluster {words}") and everything("t") == before

    rewritten = 0
    for _ in range(8):
        held += append(points(200, first=len(held)))
        rewritten += cluster("t")["bytes_rewritten"]
    assert rewritten < first["bytes_rewritten"] and share_read("t", TALL) < 1.5 * fresh
    assert rows("t") == held and list(Path("t/_delta_log").glob("*.checkpoint.parquet"))

    # The table doubles, and then loses most of its rows.
    held += append(points(len(held), first=len(held)))
    cluster("t")
    assert share_read("t", TALL) < fresh and len(files("t")) <= 1.4 * len(held) / 500
    DeltaTable("t").delete("id % 10 != 0")
    cluster("t")
    assert rows("t") == held[::10] and len(files("t")) <= 14


def new_queries_retrain_when_that_pays():
    held = append(points(20_000))
    Path("q.jsonl").write_text(lines(query_rows(TALL)))
    words = f"t q.jsonl --dims x,y --file-rows 500 --query-window 600 {QUICK}"
    cluster(words)
    Path("q.jsonl").write_text(lines(query_rows(TALL + boxes(300, 10, 700, seed=4))))
    same = cluster(words)
    assert (same["new_queries"], same["bytes_rewritten"]) == (300, 0), same

    Path("q.jsonl").write_text(lines(query_rows(FLAT)))
    dear = cluster(f"{words} --move-cost 1000000 --dry-run")
    assert dear["retrains"] and dear["bytes_rewritten"] == 0, dear
    before, done = share_read("t", FLAT), cluster(words)
    assert any(retrain["applied"] for retrain in done["retrains"]) and done["shift"] > 0.1, done
    assert share_read("t", FLAT) < before / 4 and rows("t") == held
    assert cluster(words)["version"] == done["version"]


def partitions_a_budget_and_a_dry_run():
    held = [{**row, "sea": ["north sea/1", "a=b%", None][row["id"] % 3]} for row in points(12_000)]
    for first in range(0, len(held), 3000):
        append(held[first : first + 3000], partition_by=["sea"])
    Path("w.sql").write_text(sql(TALL))
    words, before = f"t --dims x,y --workload w.sql --file-rows 400 {QUICK}", everything("t")
    size, dry = sum(file["size_bytes"] for file in files("t")), cluster(f"{words} --dry-run")
    assert everything("t") == before and dry["bytes_rewritten"] == size
    assert dry["share_read_before"] > 0.9 and dry["share_read_after"] < 0.2, dry

    calls = [cluster(f"{words} --budget {size // 2}") for _ in range(8)]
    assert all(call["bytes_rewritten"] <= size // 2 for call in calls) and calls[0]["bytes_left"] > 0
    assert calls[-1]["bytes_left"] == calls[-1]["bytes_rewritten"] == 0, calls
    assert rows("t") == held and share_read("t", TALL) < 0.25
    assert rows("t", filters=[("sea", "=", "a=b%")]) == held[1::3]
    assert "partition column" in bmtree("cluster t --dims sea,x", 1)


def kills_and_a_second_writer_change_no_row():
    rng, held = random.Random(2), {row["id"]: row for row in append(points(8000))}
    words, failures = lambda: f"cluster t --dims x,y --file-rows {rng.choice([100, 400])} {QUICK} --depth 5", []
    began = time.monotonic()
    bmtree(words())
    usual = time.monotonic() - began
    for _ in range(8):
        run = start(words())
        time.sleep(rng.uniform(0, usual))
        run.kill()
        run.wait()
        assert len(rows("t")) == len(held)

    def write():
        for step in range(12):
            try:
                if step % 3 == 0:
                    held.update((row["id"], row) for row in append(points(50, first=10_000 + 50 * step)))
                elif step % 3 == 1:
                    DeltaTable("t").delete(f"id % 100 = {step}")
                    [held.pop(id) for id in list(held) if id % 100 == step]
                else:
                    DeltaTable("t").update({"note": "'changed'"}, predicate=f"id % 100 = {step}")
                    [row.update(note="changed") for id, row in held.items() if id % 100 == step]
            except CommitFailedError:
                pass
            except Exception as error:  # noqa: BLE001 - the main thread reports it
                failures.append(error)
            time.sleep(usual / 3)

    writer = threading.Thread(target=write)
    writer.start()
    while writer.is_alive():
        run = start(words())
        told = run.communicate()[1]
        assert run.returncode == 0 or "kept changing its files" in told, told
    bmtree(words())
    assert not failures and rows("t") == sorted(held.values(), key=lambda row: row["id"])

    # The queries come down a pipe, so the call has read the table, and waits, while a row is deleted.
    append(points(100, first=20_000))
    run = start("cluster t - --file-rows 2000")
    run.stdin.write("x_min,x_max\n" + "1,2\n" * 50_000)
    run.stdin.flush()
    DeltaTable("t").delete("id >= 20050")
    assert "planning again" in finish(run)
    assert rows("t") == sorted(held.values(), key=lambda row: row["id"]) + points(100, first=20_000)[:50]


def deleted_rows_and_mapped_columns_are_honoured():
    """deltalake writes neither, so the table is made by hand, and its files are read as plain Parquet."""
    mapped = lambda nth: {"delta.columnMapping.id": nth, "delta.columnMapping.physicalName": f"col-{nth}"}
    fields = [{"name": name, "type": "long", "nullable": True, "metadata": mapped(nth)} for nth, name in [(1, "id"), (2, "x")]]
    features, gone = ["columnMapping", "deletionVectors"], [3, 4, 70]
    Path("t").mkdir()
    pq.write_table(pa.table({"col-1": range(500), "col-2": [n * 7 % 500 for n in range(500)]}), "t/a.parquet")
    vector = deletion_vector("t/dv.bin", gone)
    write_log(
        "t",
        {"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features}},
        {"metaData": {"id": "t", "format": {"provider": "parquet", "options": {}}, "partitionColumns": [],
                      "schemaString": json.dumps({"type": "struct", "fields": fields}),
                      "configuration": {"delta.columnMapping.mode": "name", "delta.columnMapping.maxColumnId": "2"}}},
        {"add": {"path": "a.parquet", "partitionValues": {}, "size": Path("t/a.parquet").stat().st_size,
                 "modificationTime": 1, "dataChange": True, "stats": '{"numRecords":500}', "deletionVector": vector}},
    )
    cluster("t --dims x --file-rows 100")
    last = commits("t")[-1]
    held = [id for file in of_kind(last, "add") for id in pq.read_table(f"t/{file['path']}")["col-1"].to_pylist()]
    assert sorted(held) == [n for n in range(500) if n not in gone]
    assert of_kind(last, "remove")[0]["deletionVector"]["cardinality"] == 3
    assert all("col-2" in json.loads(file["stats"])["maxValues"] for file in of_kind(last, "add"))


def what_cannot_be_done_is_refused_and_changes_nothing():
    append(points(50))
    (metadata,) = of_kind(commits("t")[0], "metaData")
    for feature in ["icebergCompatV1", "clustering", "ofTheFuture"]:
        protocol = {"minReaderVersion": 1, "minWriterVersion": 7, "writerFeatures": ["domainMetadata", feature]}
        write_log(feature, {"protocol": protocol}, {"metaData": metadata})
        before = everything(feature)
        assert feature in bmtree(f"cluster {feature} --dims x", 1).split(":", 2)[2] and everything(feature) == before

    before = everything("t")
    for words, status, why in [
        ("t", 2, "--dims auto"),
        ("t --dims x,z", 1, "those are id, x, y, note"),
        ("t --dims auto", 1, "no query bounds"),
        ("t --dims x --budget much", 2, "such as 500MB"),
        ("t --dims x --threshold 7", 2, "--threshold must be"),
        ("nowhere --dims x", 1, "no Delta table"),
        ("s3://user:secret@bucket/t --dims x", 1, "AWS_ACCESS_KEY_ID"),
        ("abfss://lake:secret@account.dfs.core.windows.net/t --dims x", 1, "AZURE_STORAGE_ACCOUNT_KEY"),
        ("gs://lake/t?key=secret@ --dims x", 1, "GOOGLE_APPLICATION_CREDENTIALS"),
    ]:
        told = bmtree(f"cluster {words}", status)
        assert why in told and "secret@" not in told and everything("t") == before, told

    Path("t", files("t")[0]["path"]).write_bytes(b"damaged")
    assert "cannot read the data file" in bmtree("cluster t --dims x", 1)
