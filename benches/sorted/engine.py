"""Prints the seconds that DuckDB takes to write lineitem.parquet sorted by one column."""

import time

import duckdb

connection: duckdb.DuckDBPyConnection = duckdb.connect()
connection.execute("SET enable_progress_bar = false")
began: float = time.perf_counter()
connection.execute("COPY (FROM 'lineitem.parquet' ORDER BY l_shipdate) TO 'duckdb.parquet'")
print(time.perf_counter() - began)
