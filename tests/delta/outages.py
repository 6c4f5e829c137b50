"""A store that fails, is slow or loses its answers, beside a second writer."""

import itertools
import random
import shutil
import threading
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from bucket import Bucket
from common import *
from deltalake import DeltaTable, write_deltalake
from handmade import *

WORDS = "--dims x,y --file-rows 100 --learner greedy --depth 3"
BROKEN, FORBIDDEN = (500, b"", {}), (403, b"", {})


def after(serve, answer):
    serve()
    return answer


def troubles(bucket, meanwhile):
    """What can befall one request. The second writer commits while it is under way."""

    def late(serve):
        # The request is taken for failed, and arrives all the same.
        bucket.late = threading.Timer(0.15, serve)
        bucket.late.start()
        return meanwhile() or FORBIDDEN

    return {
        "failed": lambda serve: meanwhile() or BROKEN,
        "refused": lambda serve: meanwhile() or FORBIDDEN,
        "slow": lambda serve: meanwhile() or time.sleep(0.05) or serve(),
        "done and failed": lambda serve: after(serve, None) or meanwhile() or BROKEN,
        "done and lost": lambda serve: after(serve, None) or meanwhile(),
        "late": late,
    }


def each_request_in_turn(prepare, act, other_writer, expected, seed):
    """`act` gives a process. Whatever befalls it the table is whole, and acting again finishes the work."""
    bucket, rng = Bucket(), random.Random(seed)
    prepare(bucket.env)
    shutil.copytree("lake", "start")
    bucket.seen.clear()
    finish(act(bucket.env))
    seen, passed = list(bucket.seen), 0
    assert {"PUT log", "PUT new", "PUT manifest", "PUT checkpoint", "GET new", "GET log", "LIST log", "DELETE manifest"} <= set(seen), seen
    for kind, name in itertools.product(sorted(set(seen)), troubles(bucket, None)):
        # Each trouble befalls each request that writes, and two of them one that reads.
        if kind.split()[0] in ("GET", "HEAD", "LIST") and name not in ("refused", "done and lost"):
            continue
        shutil.rmtree("lake")
        shutil.copytree("start", "lake")
        nth, counter, changes = rng.randrange(seen.count(kind)), itertools.count(), []
        trouble = troubles(bucket, lambda: changes.append(other_writer(rng)))[name]
        bucket.late = None
        bucket.meddle = lambda own, serve: trouble(serve) if own == kind and next(counter) == nth else serve()
        run = act(bucket.env)
        told = run.communicate(timeout=300)[1]
        if bucket.late:
            bucket.late.join()
        bucket.meddle = lambda own, serve: serve()
        assert run.returncode in (0, 1) and "a fault in" not in told, (kind, name, told)
        assert rows("lake/t") in expected(changes), (kind, name, told)
        assert run.returncode == 0 or name in ("refused", "late"), (kind, name, told)
        if run.returncode:
            finish(act(bucket.env))
        assert rows("lake/t") == expected(changes)[-1], (kind, name, told)
        passed += bool(changes)
    assert passed >= 30, passed


def append(new):
    write_deltalake("lake/t", pa.Table.from_pylist(new), mode="append")


def a_clustering_survives_each_kind_of_request_going_wrong():
    def prepare(env):
        write_deltalake("lake/t", pa.Table.from_pylist(points(100)), configuration={"delta.checkpointInterval": "2"})
        cluster(f"s3://lake/t {WORDS}", env)
        append(points(200, first=100))

    def other_writer(rng):
        gone = rng.choice([None, rng.randrange(300)])
        append(points(5, first=1000)) if gone is None else DeltaTable("lake/t").delete(f"id = {gone}")
        return gone

    def expected(changes):
        old = [row for row in points(100) + points(200, first=100) if row["id"] not in changes]
        return [old + points(5, first=1000) * (None in changes)]

    each_request_in_turn(prepare, lambda env: start(f"cluster s3://lake/t {WORDS}", env), other_writer, expected, seed=1)


def a_run_survives_each_kind_of_request_going_wrong():
    words = f"run rows.jsonl {WORDS} --id id --state lake/state --out delta:gs://lake/t --checkpoint-every 1h"
    first, then = points(80), points(40, first=60, seed=1)

    def prepare(env):
        kinds = [field("id", "long"), field("x", "double"), field("y", "double"), field("note", "string")]
        write_log("lake/t", protocol(), metadata(kinds, properties={"delta.checkpointInterval": "4"}))
        Path("rows.jsonl").write_text(lines(first))
        bmtree(words, env=env)
        Path("rows.jsonl").write_text(lines(first + then))

    def expected(changes):
        return [own + points(5, first=1000) * len(changes) for own in (first, first[:60] + then)]

    each_request_in_turn(prepare, lambda env: start(words, env), lambda rng: append(points(5, first=1000)), expected, seed=2)


def a_commit_whose_answer_is_lost_keeps_its_files_after_a_second_call():
    bucket = Bucket()
    append(points(300))

    def meddle(kind, serve):
        if kind != "PUT log":
            return serve()
        bucket.meddle = lambda kind, serve: serve()
        serve()
        append(points(10, first=300))
        cluster("s3://lake/t", bucket.env)
        return BROKEN

    bucket.meddle = meddle
    assert cluster(f"s3://lake/t {WORDS}", bucket.env)["version"] == 1
    assert DeltaTable("lake/t").version() == 3 and rows("lake/t") == points(300) + points(10, first=300)


def a_file_that_is_stored_wrongly_is_not_committed():
    """The values stay within their bounds, so only reading them back can show it."""
    bucket, values = Bucket(), [0x1111_0000 + n for n in range(60)]
    Path("lake").mkdir()
    made_of("lake/t", [field("id", "long"), field("v", "long")], pa.table({"id": range(60), "v": values}), compression="none")
    word = lambda *rows: b"".join(values[row].to_bytes(8, "little") for row in rows)
    for planted, why in [(word(30, 30), "the column v came back with other values"), (word(31, 30), "in other rows")]:
        bucket.meddle = lambda kind, serve: serve(lambda body: body.replace(word(30, 31), planted) if kind == "PUT new" else body)
        before, told = everything("lake"), bmtree("cluster s3://lake/t --dims id --learner greedy", 1, env=bucket.env)
        assert why in told and "0.parquet" in told and everything("lake") == before, told


def a_large_file_goes_up_in_parts_and_a_commit_takes_few_requests():
    bucket, rng = Bucket(), random.Random(1)
    blobs = pa.table({"id": range(170), "blob": [rng.randbytes(100_000) for _ in range(170)]})
    Path("lake").mkdir()
    for scheme in ("s3", "gs"):
        table, lost = f"lake/{scheme}", {"PART new", "COMPLETE new"}
        made_of(table, [field("id", "long"), field("blob", "binary")], blobs, compression="none")
        bucket.meddle = lambda kind, serve: lost.remove(kind) or after(serve, None) if kind in lost else serve()
        cluster(f"{scheme}://{table} --dims id --learner greedy --depth 2", bucket.env)
        assert not lost and not bucket.parts and pq.read_table(paths(table)[0]).equals(blobs)

    run = start(f"run - {WORDS} --bounds 0:1000,0:1000 --out delta:s3://lake/run --checkpoint-every 20ms", bucket.env)
    # A third file would be merged with the others, in a commit of its own.
    for nth, last in enumerate(["LIST manifest", "DELETE manifest"]):
        bucket.seen.clear()
        run.stdin.write(lines(points(3, first=3 * nth)))
        run.stdin.flush()
        eventually(lambda: last in bucket.seen)
    assert len(rows("lake/run")) == 6 and len(bucket.seen) <= 7, bucket.seen
    finish(run)
