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
    arrow_rows_survive_the_journal_and_share_a_table_with_text,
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

tests!("delta", values:
    int96_keeps_every_year,
    a_legacy_calendar_is_never_relabelled,
    every_column_is_carried_over_or_known_to_be_dropped,
    a_conversion_is_exact_or_refused,
    the_checks_alone_stop_planted_faults,
    bounds_are_parsed_and_lose_no_row,
);

tests!("delta", owners:
    the_codec_bloom_filters_and_file_size_are_kept,
    partitions_keep_their_spelling_and_can_be_chosen,
    columns_without_statistics_get_a_warning,
    writer_versions_3_to_6_are_clustered,
    rows_keep_their_ids_and_commits_their_order,
    variants_are_carried_over_unless_shredded,
    a_run_refuses_at_the_start_what_it_could_not_finish,
    a_run_notices_a_restore_and_outlives_its_transaction_id,
);

tests!("delta", stores:
    s3_takes_a_run_and_a_clustering,
    azure_takes_a_run_and_a_clustering,
    google_takes_a_run_and_a_clustering,
    manifests_of_version_1_are_continued,
);

tests!("delta", outages:
    a_clustering_survives_each_kind_of_request_going_wrong,
    a_run_survives_each_kind_of_request_going_wrong,
    a_commit_whose_answer_is_lost_keeps_its_files_after_a_second_call,
    a_file_that_is_stored_wrongly_is_not_committed,
    a_large_file_goes_up_in_parts_and_a_commit_takes_few_requests,
);

tests!("delta", random_tables: spark_and_deltalake_read_the_same_before_and_after);
