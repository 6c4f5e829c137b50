use super::super::table::Survey;
use super::{Reader, Target, check_statements, layout, origin, read, settings};

#[test]
fn only_the_tables_own_filters_count() {
    check_statements(
        "SELECT * FROM public.t WHERE public.t.x > 1 AND T.y > 2 ==> x 1.., y 2..
         SELECT * FROM t a JOIN u t ON a.id = t.id WHERE a.x > 1 AND t.y > 2 ==> x 1..
         SELECT * FROM t, u WHERE x > 1 AND t.y = u.y ==> x 1.. ?Form
         SELECT * FROM t, u WHERE t.x > 1 OR u.x > 1 ==> NoBound
         SELECT * FROM u WHERE x > 1 ==> OtherTable
         SELECT * FROM t a, t b WHERE a.x < 1 AND b.x > 2 ==> x ..1 | x 2..
         SELECT * FROM t a, t b WHERE a.x < 1 ==> NoBound
         SELECT * FROM t a (y, x) WHERE x > 1 ==> NoBound
         SELECT * FROM t WHERE y > 1 AND id IN (SELECT id FROM u WHERE x > 2) ==> y 1..
         SELECT * FROM u WHERE x > 1 AND EXISTS (SELECT 1 FROM t WHERE y > 2) ==> y 2..
         SELECT * FROM t WHERE x > 1 AND other > (SELECT avg(y) FROM t) ==> x 1.. ?AnotherRead
         SELECT count(*) FILTER (WHERE x > 1), CASE WHEN y > 1 THEN 1 END FROM t ==> NoBound
         WITH t AS (SELECT * FROM u) SELECT * FROM t WHERE x > 1 ==> OtherTable",
    );
}

#[test]
fn on_holds_for_the_side_that_needs_a_match() {
    check_statements(
        "SELECT * FROM t JOIN u ON t.x > 1 ==> x 1..
         SELECT * FROM t LEFT JOIN u ON t.x > 1 ==> NoBound
         SELECT * FROM u LEFT JOIN t ON t.x > 1 WHERE t.y > 2 ==> x 1.., y 2..
         SELECT * FROM u LEFT JOIN t ON t.x > 1 WHERE t.y IS NULL ==> x 1.. ?Nulls
         SELECT * FROM t RIGHT JOIN u ON t.x > 1 ==> x 1..
         SELECT * FROM u RIGHT JOIN t ON t.x > 1 ==> NoBound
         SELECT * FROM t FULL JOIN u ON t.x > 1 ==> NoBound
         SELECT * FROM v LEFT JOIN (t JOIN u ON t.y > 2) ON t.x > 1 ==> x 1.., y 2..
         SELECT * FROM t LEFT ANTI JOIN u ON t.x > 1 ==> NoBound
         SELECT * FROM u LEFT ANTI JOIN t ON t.x > 1 WHERE y > 2 ==> x 1..",
    );
}

#[test]
fn filters_reach_into_subqueries_that_keep_their_rows() {
    check_statements(
        "SELECT * FROM (SELECT * FROM t WHERE x > 1) s WHERE s.y > 2 ==> x 1.., y 2..
         SELECT * FROM (SELECT y AS x, x + 1 AS y FROM t) s WHERE x > 1 AND y > 2 ==> y 1..
         SELECT * FROM (SELECT x, y FROM t) s (y, x) WHERE x > 1 ==> y 1..
         SELECT * FROM (SELECT u.* FROM t, u) s WHERE x > 1 ==> NoBound
         SELECT * FROM (SELECT x, sum(y) y FROM t GROUP BY x) s WHERE x > 1 AND y > 2 ==> x 1..
         SELECT * FROM (SELECT * FROM t WHERE x > 1 LIMIT 5) s WHERE y > 2 ==> x 1..
         SELECT * FROM (SELECT x, rank() OVER (ORDER BY y) FROM t) s WHERE x > 1 ==> NoBound
         SELECT * FROM (SELECT DISTINCT ON (y) x FROM t) s WHERE x > 1 ==> NoBound
         SELECT * FROM (SELECT * REPLACE (y AS x) FROM t) s WHERE x > 1 ==> NoBound
         SELECT * FROM (SELECT x FROM u UNION SELECT y FROM t) s WHERE x > 1 ==> y 1..
         SELECT * FROM (SELECT * FROM u UNION SELECT * FROM t) s WHERE x > 1 ==> NoBound
         SELECT x FROM t WHERE x > 1 UNION ALL SELECT x FROM t ==> NoBound
         WITH a AS (SELECT * FROM t WHERE x > 1), b (z) AS (SELECT y FROM a) SELECT * FROM b WHERE z > 2 ==> x 1.., y 2..
         WITH t AS (SELECT * FROM t WHERE x > 1) SELECT * FROM t WHERE y > 2 ==> x 1.., y 2..
         WITH RECURSIVE r AS (SELECT x FROM t WHERE y > 2 UNION SELECT x + 1 FROM r) SELECT * FROM r WHERE x > 9 ==> y 2..",
    );
}

#[test]
fn every_kind_of_statement_that_reads_counts() {
    check_statements(
        "UPDATE t SET y = 1 FROM u WHERE x > 1 ==> x 1..
         DELETE FROM t WHERE x > 1 RETURNING * ==> x 1..
         WITH gone AS (DELETE FROM t WHERE x > 1 RETURNING *) SELECT * FROM gone WHERE y > 2 ==> x 1..
         INSERT INTO u SELECT * FROM t WHERE x > 1 ==> x 1..
         INSERT INTO t VALUES (1, 2) ==> OtherTable
         CREATE TABLE u AS SELECT * FROM t WHERE x > 1 ==> x 1..
         COPY (SELECT * FROM t WHERE x > 1) TO STDOUT ==> x 1..
         DECLARE c CURSOR WITH HOLD FOR SELECT * FROM t WHERE x > 1 ==> x 1..
         EXPLAIN (ANALYZE) SELECT * FROM ONLY t WHERE x > 1 FOR NO KEY UPDATE ==> x 1..
         PREPARE p (int) AS SELECT * FROM t WHERE x > $1 AND y < $2; EXECUTE p (3, '4') ==> NoQuery; x 3.., y ..4
         BEGIN; CREATE VIEW v AS SELECT * FROM t WHERE x > 1; COMMIT ==> NoQuery; NoQuery; NoQuery
         SELECT * FROM t_within(1, 2, NULL, 4) ==> x 1..2, y ..4
         SELECT * FROM public.t_within(y_min => 3) w WHERE w.x < 2 ==> x ..2, y 3..
         SELECT * FROM u, LATERAL t_within(u.a, u.b, 3, 4) ==> y 3..4 ?Form
         SELECT * FROM u_within(1, 2) ==> OtherTable
         FROM 'data/t.parquet' WHERE x > 1 ==> x 1..
         SELECT * EXCLUDE (y) FROM read_parquet('data/t/*.parquet') WHERE x > 1 ==> x 1..
         SELECT * FROM delta.`/lake/t` WHERE `x` > 1 AND s = \"a\" ==> x 1.., s a..a",
    );
}

#[test]
fn a_file_is_cut_at_semicolons_outside_quotes_and_comments() {
    let file = "\\timing on
-- it's a comment; of one line
SELECT * FROM t /* ; /* ' */ */ WHERE s = ';' AND \"a;b\" = E'\\';';;
DO $body$ BEGIN SELECT * FROM t WHERE x > 9; END $body$;
SELECT * FROM t WHERE x > 1 \\gset
SELECT * FROM t WHERE x > 2
  SELECT * FROM t WHERE x < 0 UNION ALL
SELECT * FROM t WHERE x > 3
WITH a AS (SELECT * FROM t)
SELECT * FROM a WHERE x > 4;
SELECT * FROM t WHERE s = 'left open;
SELECT * FROM t WHERE x > 5 -- and no semicolon";
    let wanted =
        ["s ;..;", "NoQuery", "x 1..", "x 2..", "x ..0 | x 3..", "x 4..", "Unparsable", "x 5.."];
    assert_eq!(read(file), wanted);
    assert_eq!(read(&file.replace('\n', "\r\n")), wanted);
}

#[test]
fn the_table_is_the_one_that_is_filtered_on_most_dimensions() {
    let choice = |text: &str| {
        let targets = Target::of_layout(&layout());
        let (mut survey, mut reader) =
            (Survey::new(&targets), Reader::open(origin(text), &settings()).unwrap());
        while let Some(entry) = reader.next().unwrap() {
            reader.statements(&entry).for_each(|statement| _ = survey.observe(&statement));
        }
        survey
            .choice()
            .map(|table| table.map(|table| table.to_string()))
            .map_err(|error| error.to_string())
    };
    let a = Ok(Some("a".to_owned()));
    assert_eq!(choice("SELECT * FROM b WHERE x > 1; SELECT * FROM a WHERE x > 1 AND y > 1"), a);
    assert_eq!(
        choice("SELECT * FROM a, b WHERE x > 1 AND y > 1; SELECT * FROM s.a WHERE x > 1"),
        a
    );
    assert_eq!(choice("SELECT * FROM a WHERE other > 1"), Ok(None));
    let refusal = choice("SELECT * FROM a WHERE x > 1; SELECT * FROM b WHERE y > 1").unwrap_err();
    assert!(refusal.contains("a, b") && refusal.contains("--workload-table"), "{refusal}");
}
