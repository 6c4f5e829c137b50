"""Running bmtree, and looking at a table from outside."""

import json
import os
import random
import subprocess
import time
from pathlib import Path

import pyarrow as pa
from deltalake import DeltaTable


def start(words, env=None):
    command = [os.environ["BMTREE"], *words.split()]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True, env=env)


def finish(process, status=0, text=None):
    out, told = process.communicate(text, timeout=300)
    assert process.returncode == status and "a fault in" not in told, (process.args, process.returncode, told)
    return out + told


def bmtree(words, status=0, text=None, env=None):
    return finish(start(words, env), status, text)


def cluster(words, env=None):
    """What a call says that it did."""
    return json.loads(bmtree(f"cluster {words} --json", env=env).splitlines()[0])


def eventually(is_so):
    deadline = time.monotonic() + 120
    while not is_so():
        assert time.monotonic() < deadline, "it never came to be"
        time.sleep(0.02)


def rows(table, by="id", filters=None, engine="pyarrow", **options):
    found = DeltaTable(table, **options).to_pyarrow_table(filters=filters, engine=engine).to_pylist()
    return sorted(found, key=lambda row: row[by])


def files(table):
    """The path, size and statistics of each data file."""
    return pa.table(DeltaTable(table).get_add_actions(flatten=True)).to_pylist()


def share_read(table, boxes):
    """The mean share of the rows in the files that the statistics cannot rule out."""
    found = files(table)
    meets = lambda file, box: all(file[f"min.{c}"] <= hi and lo <= file[f"max.{c}"] for c, (lo, hi) in box.items())
    read = sum(file["num_records"] for box in boxes for file in found if meets(file, box))
    return read / len(boxes) / sum(file["num_records"] for file in found)


def commits(table):
    """The actions of each version."""
    logs = sorted(Path(table, "_delta_log").glob("*[0-9].json"))
    return [[json.loads(line) for line in log.read_text().splitlines()] for log in logs]


def of_kind(commit, kind):
    return [action[kind] for action in commit if kind in action]


def everything(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def lines(objects):
    return "".join(json.dumps(each) + "\n" for each in objects)


def points(count, first=0, seed=0):
    rng = random.Random(f"{seed} {first}")
    return [{"id": n, "x": rng.uniform(0, 1000), "y": rng.uniform(0, 1000), "note": f"row {n}"} for n in range(first, first + count)]


def boxes(count, wide, high, seed=0, within=1000):
    rng = random.Random(seed)
    corners = [(rng.uniform(0, within - wide), rng.uniform(0, within - high)) for _ in range(count)]
    return [{"x": (x, x + wide), "y": (y, y + high)} for x, y in corners]


def query_rows(asked):
    return [{f"{c}_{side}": value for c, ends in box.items() for side, value in zip(("min", "max"), ends)} for box in asked]


def sql(asked):
    where = lambda box: " AND ".join(f"{c} BETWEEN {lo} AND {hi}" for c, (lo, hi) in box.items())
    return "".join(f"SELECT * FROM t WHERE {where(box)};\n" for box in asked)
