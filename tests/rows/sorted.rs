//! Runs the tests beside this file that are written in Python, where pyarrow writes and reads the
//! tables and DuckDB runs the SQL.

use crate::python::tests;

tests!("rows", random_tables: typed_tables, tables_of_text);

tests!("rows", sorted_tables:
    types_and_values_stay,
    versions_stay_text,
    geoparquet_stays_geoparquet,
    the_extent_of_several_geoparquet_files_holds_them_all,
    rows_with_an_empty_dimension_stay,
    folders_are_columns,
    columns_are_matched_as_duckdb_matches_them,
    typed_and_untyped_files_make_one_table,
    only_live_rows_are_written,
    a_users_own_key_is_never_taken_for_ours,
    sorting_again_replaces_the_keys,
    integers_beyond_a_double_are_exact,
    a_dimension_of_codes_keeps_its_zeros,
    nanoseconds_are_exact,
    sql_speaks_of_a_column_as_the_table_holds_it,
    times_beyond_the_calendar_lie_at_its_ends,
    types_that_arrow_does_not_know_stay,
    old_timestamps_keep_their_digits_or_their_years,
    a_table_without_rows_keeps_its_columns,
);
