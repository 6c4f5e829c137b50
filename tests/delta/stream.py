"""`run --out delta:`"""

import random
import time
from pathlib import Path

import pyarrow as pa
from common import *
from deltalake import DeltaTable, write_deltalake

RUN = "--dims x,y --bounds 0:1000,0:1000 --out delta:t --file-rows 200 --learner greedy"
RESTLESS = f"{RUN} --id id --window 1000 --query-window 400 --move-cost 0"


def live_after(changes):
    live = {}
    for row in changes:
        if row.get("op") == "delete":
            live.pop(row["id"], None)
        elif "id" in row:
            live[row["id"]] = row
    return sorted(live.values(), key=lambda row: row["id"])


def holds(changes):
    return lambda: DeltaTable.is_deltatable("t") and rows("t") == live_after(changes)


def send(run, sent, changes):
    run.stdin.write(lines(changes))
    run.stdin.flush()
    sent += changes
    eventually(lambda: holds(sent)() or run.poll() is not None and finish(run))


def churn(count, seed):
    """Points that replace each other, deletes, and thin boxes that turn half way."""
    rng, changes = random.Random(seed), []
    for n, point in enumerate(points(count, seed=seed)):
        point["id"] = rng.randrange(count)
        changes.append({"op": "delete", "id": point["id"]} if n % 15 == 0 else point)
        if n % 4 == 0:
            changes += query_rows(boxes(1, *((600, 5) if 2 * n < count else (5, 600)), seed=n))
    return changes


def each_kind_of_change_reaches_the_table():
    run, sent = start(f"run - {RUN} --id id --checkpoint-every 100ms"), []
    send(run, sent, points(1500))
    send(run, sent, points(3, first=1500))
    send(run, sent, points(300, first=100, seed=1))
    send(run, sent, [{"op": "delete", "id": n} for n in range(0, 1500, 2)])
    send(run, sent, [{"id": 7000, "x": None, "y": 1.5, "note": None}])
    finish(run)
    assert holds(sent)() and len(files("t")) <= 10
    assert rows("t", filters=[("x", "<", 100.0)]) == [row for row in live_after(sent) if (row["x"] or 100) < 100]

    more = points(5, first=9000)
    write_deltalake("t", pa.Table.from_pylist(more), mode="append")
    assert holds(sent + more)()

    # Records without ids are found too.
    bmtree(f"run - {RUN.replace(':t', ':kept')} --retain 700 --window 500", text=lines(points(4000)))
    assert rows("kept") == points(4000)[-700:]
    bmtree(f"run - {RUN.replace(':t', ':empty')}", text="")
    assert rows("empty") == []


def a_rekey_rewrites_only_its_files_and_changes_no_data():
    first, later = boxes(600, 10, 600), boxes(1500, 200, 2, within=250)
    words = f"run - {RUN} --id id --window 2000 --query-window 600 --move-cost 0.5 --state state"
    bmtree(words, text=lines(query_rows(first) + points(12_000)))
    before, versions = {file["path"] for file in files("t")}, len(commits("t"))
    assert share_read("t", first) < 0.08 and len(before) <= 90
    read_before = share_read("t", later)

    mixed = [box for pair in zip(later, boxes(1500, 10, 600, seed=5)) for box in pair]
    mixed = [box for box in mixed if box in later or box["x"][0] > 500]
    bmtree(words, text=lines(query_rows(mixed)))
    changes = [c for commit in commits("t")[versions:] for c in of_kind(commit, "add") + of_kind(commit, "remove")]
    assert changes and not any(change["dataChange"] for change in changes)
    assert len(before & {file["path"] for file in files("t")}) >= len(before) // 3
    assert share_read("t", later) < 0.8 * read_before and rows("t") == points(12_000)


def kills_lose_and_double_nothing():
    rng, changes = random.Random(1), churn(6000, seed=1)
    words, kills, written = f"run rows.jsonl {RESTLESS} --state state --checkpoint-every 20ms", 0, 0
    versions = lambda: len(list(Path("t/_delta_log").glob("*.json")))
    while written < len(changes):
        written += 300
        Path("rows.jsonl").write_text(lines(changes[:written]))
        before, run = versions(), start(words + rng.choice(["", " --workers 1", " --threshold 0.05"]))
        eventually(lambda: run.poll() is not None or versions() > before + rng.randrange(3))
        time.sleep(rng.uniform(0, 0.03))
        kills += run.poll() is None
        run.kill()
        assert run.wait() in (0, -9), run.stderr.read()
        ids = [row["id"] for row in rows("t")]
        assert len(ids) == len(set(ids))
    told = bmtree(words)
    assert holds(changes)() and kills >= 10 and "with 0 retrains" not in told, (kills, told)
    assert list(Path("t/_delta_log").glob("*.checkpoint.parquet"))
    assert len(manifests := list(Path("t/_bmtree").iterdir())) == 1, manifests

    # Vacuum takes all that the kills left half written, and nothing that the run needs.
    DeltaTable("t").vacuum(retention_hours=0, enforce_retention_duration=False, dry_run=False, full=True)
    assert {path.name for path in Path("t").glob("bmtree-*")} == {file["path"] for file in files("t")}
    changes += churn(500, seed=2)
    Path("rows.jsonl").write_text(lines(changes))
    bmtree(words)
    assert holds(changes)()


def other_writers_are_kept_and_older_runs_are_fenced():
    run, sent = start(f"run - {RUN} --id id --checkpoint-every 50ms"), []
    send(run, sent, points(1000))
    theirs = points(10, first=5000)
    write_deltalake("t", pa.Table.from_pylist(theirs), mode="append")
    DeltaTable("t").delete("id < 20")
    sent += theirs + [{"op": "delete", "id": n} for n in range(20)]
    # Some of these are now in the other writer's files.
    send(run, sent, points(500, first=300, seed=1) + [{"op": "delete", "id": n} for n in range(10, 100)])
    send(run, sent, points(2000, first=1000))

    newer = points(3, first=8000)
    bmtree(f"run - {RUN} --id id --overwrite", text=lines(newer))
    told = finish(run, status=1, text=lines(points(5, first=9000)))
    assert "a newer writer has taken it over" in told and "another writer has rewritten" in told, told
    assert rows("t") == newer


def a_table_that_is_not_the_runs_is_left_alone():
    write_deltalake("t", pa.Table.from_pylist(points(5)))
    before = everything("t")
    assert "no run of bmtree wrote" in bmtree(f"run - {RUN} --overwrite", 1, lines(points(9)))
    assert everything("t") == before

    Path("rows.jsonl").write_text(lines(points(900)))
    own = f"run rows.jsonl {RUN.replace(':t', ':own')}"
    for _ in range(2):
        bmtree(own)
        assert rows("own") == points(900)
    assert "another run wrote it" in bmtree(f"{own} --window 77", 1)
    assert "--file-rows needs" in bmtree("run rows.jsonl --dims x,y --file-rows 5", 2)

    # An empty table gives its types.
    DeltaTable.create("typed", pa.schema([("id", pa.int32()), ("x", pa.float64()), ("y", pa.float64())]))
    bmtree(own.replace(":own", ":typed"))
    assert rows("typed") == points(900) and DeltaTable("typed").to_pyarrow_table()["id"].type == pa.int32()
