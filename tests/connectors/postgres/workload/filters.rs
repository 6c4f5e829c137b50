//! Boxes against the rows that the server returns.

use super::super::database::Database;
use super::random::{Random, TABLES};
use super::{QueryRow, queries};
use crate::process::Folder;

/// The boxes of each statement. They go through a log, whose times tell them apart.
fn boxes(statements: &[String], options: &str) -> Vec<Vec<QueryRow>> {
    let time = |nth: usize| format!("2024-01-01 00:{:02}:{:02}", nth / 60, nth % 60);
    let lines = statements.iter().enumerate();
    let lines = lines.map(|(nth, sql)| format!("{} UTC LOG:  statement: {sql}\n", time(nth)));
    let folder = Folder::new();
    std::fs::write(folder.path().join("log"), String::from_iter(lines)).unwrap();
    let (rows, told) =
        queries(&folder, &format!("log --workload-table t --text s --time asked {options}"));
    assert!(!told.contains("cannot be parsed"), "{told}");
    let of = |nth| {
        let asked = time(nth).replace(' ', "T") + "Z";
        rows.iter().filter(|row| row["asked"] == asked).cloned().collect()
    };
    (0..statements.len()).map(of).collect()
}

/// A side as a constant that the server can compare with its column.
fn side(row: &QueryRow, dim: &str, end: &str) -> Option<String> {
    let side = row.get(&format!("{dim}_{end}"))?;
    Some(match (dim, side.as_str()) {
        ("day" | "at", Some(time)) => format!("TIMESTAMPTZ '{time}'"),
        (_, Some(text)) => format!("'{text}'"),
        _ => side.to_string(),
    })
}

fn predicate(row: &QueryRow, dims: &str) -> String {
    let ends = |dim| {
        [("min", ">="), ("max", "<=")]
            .map(|(end, test)| Some(format!("{dim} {test} {}", side(row, dim, end)?)))
    };
    Vec::from_iter(dims.split(',').flat_map(ends).flatten()).join(" AND ")
}

/// For a plain filter this says that each row returned lies in a box. It says more of joins and
/// subqueries, where a row can change the result without being in it.
#[test]
#[ignore = "needs PostgreSQL"]
fn a_statement_gives_the_same_result_without_the_rows_outside_its_boxes() {
    let mut database = Database::new("workload_sound");
    database.execute(TABLES);
    for (seed, zone, dims) in
        [(1, "UTC", "x,n,i,s,flag,day,at"), (2, "America/New_York", "x,i,s,at")]
    {
        database.execute(&format!("SET TIME ZONE '{zone}'; SET jit = off"));
        let random = &mut Random::new(seed);
        let statements = Vec::from_iter((0..900).map(|_| random.statement()));
        let boxes = boxes(&statements, &format!("--dims {dims} --workload-zone {zone}"));
        let mut telling = 0;
        for (sql, boxes) in statements.iter().zip(boxes).filter(|(_, boxes)| !boxes.is_empty()) {
            let inside = Vec::from_iter(boxes.iter().map(|row| predicate(row, dims))).join(" OR ");
            let result = format!("SELECT r::text FROM ({sql}) AS r ORDER BY 1");
            let both = format!(
                "SELECT ARRAY({result}), ARRAY(WITH t AS (SELECT * FROM t WHERE {inside}) {result})"
            );
            let row = database
                .client
                .query_one(&both, &[])
                .unwrap_or_else(|error| panic!("{both}\n{error:?}"));
            let [all, boxed] = [0, 1].map(|column| row.get::<_, Vec<String>>(column));
            assert!(all == boxed, "in {zone}: {sql}\nreads rows outside {inside}");
            telling += usize::from(!all.is_empty());
        }
        assert!(
            telling > statements.len() / 6,
            "only {telling} statements had both boxes and rows"
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_box_of_a_plain_conjunction_is_that_of_its_rows() {
    // Filters name only the inner values, so the outer ones are matched where a side is open.
    let columns = [
        ("x", ["-9.0", "-1.5", "0.06 + 0.01", "2 * 4", "9"]),
        ("s", ["'0'", "'10'", "'9'", "'a' || 'b'", "'z'"]),
        (
            "day",
            [
                "DATE '2020-01-01'",
                "DATE '2024-03-01' - 1",
                "'2024-03-01'",
                "CAST('2024-03-02' AS date)",
                "'2030-01-01'",
            ],
        ),
        (
            "at",
            [
                "TIMESTAMPTZ '2020-01-01'",
                "'2024-01-31 10:00+02'",
                "TIMESTAMP '2024-01-31' + INTERVAL '1 month'",
                "'2024-03-01 00:00:00.000001'",
                "'2030-01-01'",
            ],
        ),
    ];
    let mut database = Database::new("workload_tight");
    let lists =
        columns.map(|(dim, values)| format!("(VALUES ({})) AS {dim} ({dim})", values.join("), (")));
    database.execute(&format!(
        "SET TIME ZONE 'UTC'; CREATE TABLE t AS SELECT * FROM {}",
        lists.join(", ")
    ));

    let random = &mut Random::new(3);
    let mut term = || {
        let (dim, values) = columns[random.below(columns.len())];
        let [one, other] = [(); 2].map(|()| values[1 + random.below(3)]);
        match random.below(6) {
            0 => format!("{dim} >= {one}"),
            1 => format!("{one} >= t.{dim}"),
            2 => format!("NOT {dim} > {one}"),
            3 => format!("NOT {dim} < {one}"),
            4 => format!("{dim} = {one}"),
            _ => format!("{dim} BETWEEN {one} AND {other}"),
        }
    };
    let filters = Vec::from_iter(
        (0..300).map(|nth| Vec::from_iter((0..=nth % 5).map(|_| term())).join(" AND ")),
    );
    let statements =
        Vec::from_iter(filters.iter().map(|filter| format!("SELECT * FROM t WHERE {filter}")));
    for (filter, boxes) in filters.iter().zip(boxes(&statements, "--dims x,s,day,at")) {
        let claim = match &boxes[..] {
            [] => "count(*) = 0".to_owned(),
            [row] => {
                let ends = columns.iter().flat_map(|(dim, values)| {
                    [("min", values[0]), ("max", values[4])].map(|(end, outer)| {
                        format!(
                            "{end}({dim}) = {}",
                            side(row, dim, end).unwrap_or(outer.to_owned())
                        )
                    })
                });
                Vec::from_iter(ends).join(" AND ")
            }
            _ => panic!("{filter} has several boxes"),
        };
        let holds: Option<bool> = database.get(&format!("SELECT {claim} FROM t WHERE {filter}"));
        assert_eq!(holds, Some(true), "{filter}\nis not {claim}");
    }
}
