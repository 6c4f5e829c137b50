//! Delta tables, as the Python package deltalake reads and writes them.
#![cfg(feature = "delta")]

#[path = "../common/python.rs"]
mod python;

use python::tests;

tests!("delta", stream:
    each_kind_of_change_reaches_the_table,
    a_rekey_rewrites_only_its_files_and_changes_no_data,
    kills_lose_and_double_nothing,
    other_writers_are_kept_and_older_runs_are_fenced,
    a_table_that_is_not_the_runs_is_left_alone,
);

tests!("delta", kinds:
    parquet_keeps_its_types_and_values,
    text_gets_types_and_keeps_what_does_not_fit,
    statistics_never_rule_out_a_row,
);

tests!("delta", cluster:
    a_table_is_clustered_once_and_then_kept_so,
    new_queries_retrain_when_that_pays,
    partitions_a_budget_and_a_dry_run,
    kills_and_a_second_writer_change_no_row,
    deleted_rows_and_mapped_columns_are_honoured,
    what_cannot_be_done_is_refused_and_changes_nothing,
);

tests!("delta", stores: s3_takes_a_run_and_a_clustering, manifests_of_version_1_are_continued);
