"""Small made-up files, under the names that the manual's commands read."""

import csv
import json
import os
import random
import subprocess
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from deltalake import write_deltalake

ROWS, QUERIES = 600, 60
START = 1_700_000_000

# The columns of numbers in each kind of table, with their ranges.
PLANE = {"x": (0, 100), "y": (0, 100)}
MAP = {"lon": (-75, -73), "lat": (40, 42)}
GLOBE = {"longitude": (-125, -115), "latitude": (35, 42)}
ORDERS = {"price": (1, 500), "quantity": (1, 50)}
PEOPLE = {"age": (18, 90), "income": (0, 200_000)}
FLIGHTS = {"distance": (0, 3000), "delay": (-60, 180), "hour": (0, 24)}
PLACES = PLANE | MAP | GLOBE


def points(ranges, first=0, **texts):
    rng = random.Random(first)
    return [
        {"id": n, "time": START + n, "at": START + n}
        | {name: round(rng.uniform(*ends), 4) for name, ends in ranges.items()}
        | {name: rng.choice(values) for name, values in texts.items()}
        for n in range(first, first + ROWS)
    ]


def boxes(ranges, seed=0):
    rng = random.Random(seed)

    def side(low, high):
        start = rng.uniform(low, high)
        return round(start, 4), round(start + (high - low) / 10, 4)

    return [{name: side(*ends) for name, ends in ranges.items()} for _ in range(QUERIES)]


def queries(ranges, seed=0):
    return [
        {f"{name}_{end}": value for name, side in box.items() for end, value in zip(("min", "max"), side)}
        for box in boxes(ranges, seed)
    ]


def timed(rows):
    return [{"time": START + n * ROWS // len(rows)} | row for n, row in enumerate(rows)]


def as_csv(rows):
    def write(path):
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, dict.fromkeys(name for row in rows for name in row))
            writer.writeheader()
            writer.writerows(rows)

    return write


def as_json_lines(rows):
    return lambda path: path.write_text("".join(json.dumps(row) + "\n" for row in rows))


def as_parquet(rows):
    return lambda path: pq.write_table(pa.Table.from_pylist(rows), path)


def as_delta(rows):
    return lambda path: write_deltalake(path, pa.Table.from_pylist(rows))


def as_folder(rows):
    def write(path):
        path.mkdir()
        as_csv(rows)(path / "part-0.csv")

    return write


def as_sql(table, ranges):
    where = lambda box: " AND ".join(f"{name} BETWEEN {low} AND {high}" for name, (low, high) in box.items())
    return lambda path: path.write_text("".join(f"SELECT * FROM {table} WHERE {where(box)};\n" for box in boxes(ranges)))


def curve(path):
    rows = "".join(json.dumps(row) + "\n" for row in points(MAP) + queries(MAP))
    command = [os.environ["BMTREE"], "train", "-", "--dims", "lon,lat", "--learner", "greedy", "--out", path]
    subprocess.run(command, input=rows, text=True, capture_output=True, check=True)


WRITERS = {
    "changes.jsonl": as_json_lines([{"op": "c", "before": None, "after": row} for row in points(MAP)]),
    "curve.json": curve,
    "day1.csv": as_csv(points(PLANE)),
    "day2.csv": as_csv(points(PLANE, first=ROWS)),
    "filters.sql": as_sql("sales", ORDERS),
    "flights/points.parquet": as_parquet(points(FLIGHTS)),
    "flights/queries-test.csv": as_csv(queries(FLIGHTS, seed=1)),
    "flights/queries-train.csv": as_csv(queries(FLIGHTS)),
    "orders": as_folder(points(ORDERS, country=["DE", "FR", "US"])),
    "points.csv": as_csv(points(PLACES)),
    "quakes/points.csv": as_csv(points(GLOBE)),
    "quakes/queries-recent.csv": as_csv(timed(queries(GLOBE | {"time": (START, START + ROWS)}))),
    "quakes/queries.csv": as_csv(timed(queries(GLOBE))),
    "queries.csv": as_csv(timed(queries(PLACES))),
    "reports.sql": as_sql("trips", MAP),
    "rows.csv": as_csv(points(PLACES) + queries(PLACES)),
    "rows.jsonl": as_json_lines(points(PLANE)),
    "sales": as_delta(points(ORDERS)),
    "sales.parquet": as_parquet(points(ORDERS)),
    "test-queries.csv": as_csv(queries(PLACES, seed=1)),
    "today.parquet": as_parquet(points(PEOPLE, first=ROWS, region=["north", "south"])),
    "training.parquet": as_parquet(points(PEOPLE, region=["north", "south"])),
    "trips.parquet": as_parquet(points(MAP)),
}


def provide(folder, names):
    """Writes those of the names that have a stand-in, unless an earlier command has."""
    for name in names:
        write, path = WRITERS.get(name.rstrip("/")), Path(folder, name)
        if write and not path.exists():
            path.parent.mkdir(exist_ok=True)
            write(path)
