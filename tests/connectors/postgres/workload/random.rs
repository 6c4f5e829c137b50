//! Random statements over the tables `t` and `u`.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// Both tables have the same columns. Their values lie on and between those that filters name, a
/// tenth are null, and the times span a change of the clocks.
pub const TABLES: &str = "
    SELECT setseed(0.5);
    CREATE FUNCTION draw(int) RETURNS int LANGUAGE sql
        AS 'SELECT CASE WHEN random() > 0.1 THEN floor(random() * $1)::int END';
    CREATE TABLE t AS SELECT id, (draw(41) - 20) / 4.0::float8 AS x, draw(12) / 100.0 AS n,
        draw(11) - 5 AS i, (ARRAY['', 'a', 'ab', 'a_', 'abc', 'ac', 'B', 'b', 'é', '10', '9'])[1 + draw(11)] AS s,
        draw(2) = 1 AS flag, DATE '2024-03-05' + draw(10) AS day,
        TIMESTAMPTZ '2024-03-08 00:00Z' + draw(120) * INTERVAL '1 hour' AS at
        FROM generate_series(1, 400) AS id;
    CREATE TABLE u AS SELECT 40 - id AS id, x, n, i, s, flag, day, at FROM t WHERE id <= 60;";

/// Each `#name` is filled in with one of the choices on the line of that name.
const GRAMMAR: &str = "
    statement: SELECT id FROM t WHERE #filter OR i = 99 | SELECT id FROM t WHERE #test AND #test AND #filter OR i = 99 \
      | SELECT t.id, u.id FROM t #join u ON t.id = u.id AND (#either) WHERE #either OR t.i = 99 \
      | SELECT t.id, u.id FROM u #join t ON t.id = u.id AND (#either) AND #test WHERE #either OR t.id IS NULL \
      | SELECT id FROM (#inner) AS t WHERE #filter OR i = 99 \
      | WITH c AS (#inner) SELECT id FROM c AS t WHERE #test AND #filter OR i = 99 \
      | SELECT id FROM u WHERE #other AND id #not IN (SELECT id FROM t WHERE #filter OR i = 99) \
      | SELECT id FROM t WHERE #test AND #not EXISTS (SELECT FROM u WHERE u.id = t.id AND #either) OR i = 99
    inner: SELECT * FROM t WHERE #filter | SELECT * FROM t WHERE #test ORDER BY id LIMIT 20 \
      | SELECT id, n AS x, x AS n, -i AS i, s, flag, day, at FROM t \
      | SELECT rank() OVER (ORDER BY id) AS id, x, n, i, s, flag, day, at FROM t \
      | SELECT DISTINCT ON (i) * FROM t ORDER BY i, id \
      | SELECT count(*) AS id, x, max(n) AS n, i, min(s) AS s, flag, min(day) AS day, max(at) AS at FROM t GROUP BY CUBE (x, i, flag) \
      | SELECT id, x, n, i, s, flag, day, at FROM u #set SELECT id, i, n, x, s, flag, day, at FROM t
    set: UNION | UNION ALL | EXCEPT
    join: JOIN | LEFT JOIN | RIGHT JOIN | FULL JOIN
    either: #filter | #test | #other | (#test AND #other) | (#test OR #other)
    other: u.x #is #number | u.i #is #number | u.flag
    filter: #test | #test | (#filter AND #filter) | (#test OR #filter) | (NOT #filter) | #test AND NOT #test | #test OR #test | ((#filter) IS #not #truth)
    truth: TRUE | FALSE
    not:  | NOT
    is: < | <= | = | >= | > | <>
    test: #numeric #is #number | #number #is #numeric | #numeric #not BETWEEN #number AND #number | t.x>=-#digit \
      | #numeric #not IN (#number, #number, #number) | t.i #is #some ('{1,-2,NULL}') | t.x #is #some (ARRAY[#number, 1]) \
      | t.n #is 0.06 #sign 0.0#digit | (t.x, t.i) #is (#number, #number) | t.x IS #not DISTINCT FROM #number \
      | t.#column IS #not NULL | t.x #is t.i | #number #is #number | t.flag | t.flag #is #truth \
      | t.s #is #text | t.s #not LIKE #pattern | t.s::text #not IN (#text, #text) | t.i::text #is '2' \
      | #timed #is #time | #timed #not BETWEEN #time AND #time | extract(year FROM t.at) #is 2024 | #day \
      | CASE WHEN #test THEN 1 WHEN #test THEN t.i ELSE 0 END #is #digit
    some: ANY | ALL
    column: x | s | at
    numeric: t.x | t.x | t.i | t.x::int | t.i::float8 | -t.x | abs(t.x - 1) | t.x #sign 0.1 | 2 - t.i | t.x * -3 \
      | floor(t.x) | round(t.x) | t.i / 2 | coalesce(t.x, 0) | t.n * 100
    number: #digit | #digit | -#digit | #digit.25 | (#digit #sign 2.5) | #digit / 2 | #digit.5::int | #digit.5::float8::int | '#digit'::int | NULL::int
    digit: 0 | 1 | 2 | 3 | 4 | 5
    sign: + | -
    text: '' | 'a' | 'ab' | 'b' | 'é' | '10' | '9'
    pattern: 'a%' | 'ab%' | 'a_' | 'a\\_' | '%b' | 'b' | 'é%' | 'aa%' ESCAPE 'a'
    timed: t.at | t.at | t.at::date | date_trunc('#unit', t.at) | t.at #sign INTERVAL '#digit hours' \
      | (t.at AT TIME ZONE '#zone') | (t.at AT TIME ZONE '#zone')::date
    time: '2024-03-1#digit' | '2024-03-09 0#digit:00' | TIMESTAMPTZ '2024-03-10 0#digit:00+0#digit' | DATE '2024-03-12' - #digit \
      | TIMESTAMP '2024-03-09 1#digit:00' #sign INTERVAL '1 #unit' | TIMESTAMPTZ '2024-03-11 03:00Z' #sign INTERVAL '1 #unit' \
      | date_trunc('#unit', TIMESTAMPTZ '2024-03-11 0#digit:30Z') | (TIMESTAMP '2024-03-10 0#digit:00' AT TIME ZONE '#zone')
    unit: hour | day | day | week | month
    zone: UTC | Asia/Tokyo | America/Los_Angeles
    day: t.day #is DATE '2024-03-12' - #digit | t.day + 2 #is '2024-03-1#digit' | t.day #is TIMESTAMP '2024-03-09 0#digit:00'";

pub struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn statement(&mut self) -> String {
        self.fill("#statement")
    }

    fn fill(&mut self, pattern: &str) -> String {
        let Some((before, rest)) = pattern.split_once('#') else { return pattern.to_owned() };
        let (name, after) =
            rest.split_at(rest.find(|it: char| !it.is_ascii_lowercase()).unwrap_or(rest.len()));
        let rule =
            GRAMMAR.lines().find_map(|rule| rule.trim().strip_prefix(name)?.strip_prefix(':'));
        let choices = Vec::from_iter(rule.unwrap().split(" | "));
        let choice = choices[self.below(choices.len())].trim();
        format!("{before}{}{}", self.fill(choice), self.fill(after))
    }
}
