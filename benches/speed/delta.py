"""Prints the seconds that delta-rs takes to load a CSV file into a table, and to Z-order it."""

import json
import sys
import time

from deltalake import DeltaTable, write_deltalake
from pyarrow import csv


def measure(rows: str, folder: str) -> list[float]:
    began: float = time.perf_counter()
    write_deltalake(folder, csv.read_csv(rows))
    loaded: float = time.perf_counter()
    DeltaTable(folder).optimize.z_order(["x", "y"])
    return [loaded - began, time.perf_counter() - loaded]


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], sys.argv[2])))
