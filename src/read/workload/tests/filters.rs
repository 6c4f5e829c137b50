use jiff::tz::TimeZone;

use super::{Settings, check_filters, check_with, read, settings};

#[test]
fn comparisons_bound_their_column() {
    check_filters(
        "x >= 1 AND 5 > x AND y = 2.50 ==> x 1..5, y 2.5..2.5
         \"X\" BETWEEN -1 AND 1e3 ==> x -1..1000.0
         x BETWEEN 1 AND y ==> x 1.. ?Form
         x IN (3, 1, 3) AND y < 0 ==> x 1..1, y ..0 | x 3..3, y ..0
         x = ANY (ARRAY[1, 2]) ==> x 1..1 | x 2..2
         s = ANY ('{a,\"b,\\\"c\",NULL}'::text[]) ==> s a..a | s b,\"c..b,\"c
         x > ALL (ARRAY[1, 2]) ==> x 2..
         (x, y) IN ((1, 2), (3, 4)) ==> x 1..1, y 2..2 | x 3..3, y 4..4
         (x, y) > (1, 2) ==> x 1..
         x <@ numrange(1, NULL) ==> x 1..
         x = 1850000000000000001 OR x = 1850000000000000002 ==> x 1850000000000000001..1850000000000000001 | x 1850000000000000002..1850000000000000002
         x > 5 AND x < 3 ==> NoRow
         other > 5 ==> NoBound
         x > 1 AND lower(other) = 'a' ==> x 1..",
    );
}

#[test]
fn negation_and_nulls_follow_three_valued_logic() {
    check_filters(
        "NOT (x < 1 OR y > 2) ==> x 1.., y ..2
         NOT (x < 1 AND y > 2) ==> x 1.. | y ..2
         x NOT BETWEEN 1 AND 5 ==> x ..1 | x 5..
         x <> 5 ==> NoBound
         x < 1 OR f(y) ==> Form
         x < 1 OR other = 3 ==> NoBound
         NOT (x < 1 AND f(other)) ==> NoBound
         NOT (x < 1 OR f(y)) ==> x 1.. ?Form
         x > 1 OR x IS NULL ==> Nulls
         x > 1 AND y IS NOT NULL ==> x 1..
         (x > 1) IS TRUE ==> x 1..
         (x > 1) IS NOT TRUE ==> Nulls
         NOT ((x > 1) IS NOT FALSE) ==> x ..1
         (x > 1) = false ==> x ..1
         x IS NOT DISTINCT FROM 3 ==> x 3..3
         NOT (x IS NOT DISTINCT FROM 3) ==> Nulls
         x IS NOT DISTINCT FROM NULL ==> Nulls
         x = NULL ==> NoRow
         x NOT IN (1, NULL) ==> NoRow
         1 = 1 AND (NULL IS NULL OR x > 3) AND (4 IS NULL OR y > 4) ==> y 4..
         1 = 0 OR x > 3 ==> x 3..
         coalesce(x, 0) < 5 ==> Form",
    );
}

#[test]
fn constants_are_worked_out_exactly() {
    check_filters(
        "x BETWEEN 0.06 - 0.01 AND 0.06 + 0.01 ==> x 0.05..0.07
         x < -(2 + 3) * 4 ==> x ..-20
         x BETWEEN 7 / 2 AND 7 / 2 ==> x 3..3 | x 3.5..3.5
         x > 7.0 / 2 ==> x 3.5..
         x <= CAST(2.7 AS integer) AND y >= 2.7::int ==> x ..3, y 3.. | x ..2, y 2..
         x < '1.5'::float8 AND y < 1.26::numeric(4, 1) ==> x ..1.5, y ..1.3
         x <= 0.1::real ==> x ..0.10000000149011612
         x > greatest(1, 4, 2) AND y > coalesce(NULL, 2) ==> x 4.., y 2..
         x>=-7 % 4 AND y>-1 ==> x -3.., y -1..
         x >= coalesce(1, x) AND y >= coalesce(NULL, y) ==> x 1.. ?Form
         x > 1 / 0 ==> Form
         x > random() ==> Form
         x > $1 ==> NoValue
         x > ? AND y > 1 ==> y 1.. ?NoValue
         x < 'Infinity' ==> Mismatch",
    );
}

#[test]
fn a_comparison_is_solved_for_its_column() {
    check_filters(
        "CAST(x AS double precision) > 1 ==> x 1..
         x::int = 5 ==> x 4.0..6.0
         -x > 3 ==> x ..-3
         abs(x) < 2 ==> x -2..2
         abs(x) > 2 ==> x 2.. | x ..-2
         10 - x > 4 ==> x ..6.000000000000009
         x * -2 >= 4 ==> x ..-1.9999999999999982
         CASE WHEN x > 6 THEN 1 WHEN y > 6 THEN 2 ELSE 0 END = 1 ==> x 6..
         CASE WHEN x > 6 THEN 1 ELSE 0 END = 0 ==> NoBound
         x * 0 = 0 ==> Form
         x / 10 = 3 ==> Form
         x::text > '5' ==> Mismatch
         x::text LIKE '1%' ==> Mismatch
         (fix).lon > 1 AND t.fix.lon < 2 ==> fix.lon 1..2
         (fix ->> 'lon')::float8 > 1 ==> fix.lon 1..
         fix ->> 'lon' > '1' ==> Mismatch",
    );
}

#[test]
fn text_is_bounded_in_byte_order() {
    check_filters(
        "s = 'it''s' ==> s it's..it's
         s >= '10' AND s < '9' ==> s 10..9
         s LIKE 'ab%' ==> s ab..ac
         s::text LIKE 'a' || 'b_d%' ==> s ab..ac
         s LIKE 'a!%%' ESCAPE '!' ==> s a..b
         s LIKE 'é' ==> s é..é
         starts_with(s, 'az') ==> s az..a{
         s = 'abc'::varchar(3) ==> s abc..abc
         s = 'abc'::varchar(2) ==> Form
         s LIKE '%a' ==> Form
         s NOT LIKE 'a%' ==> Form
         s ILIKE 'a%' ==> Form
         s COLLATE \"C\" > 'a' ==> s a..
         s COLLATE \"de_DE\" > 'a' ==> Form
         s = 'A0EEBC999C0B4EF8BB6D6BB9BD380A11'::uuid ==> s a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11..a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11
         s > 5 ==> Mismatch
         x IN ('10', '9', 'n/a') ==> x 10..10 | x 9..9 | x n/a..n/a",
    );
}

#[test]
fn booleans_and_days_have_exact_sides() {
    check_filters(
        "flag ==> flag true..true
         NOT flag ==> flag false..false
         flag <> true ==> flag false..false
         flag = 't' ==> flag true..true
         flag IS NOT TRUE ==> Nulls
         flag < false ==> NoRow
         day > '2024-01-01' AND day < DATE '2024-01-01' + INTERVAL '1' MONTH ==> day 2024-01-02..2024-01-31
         day >= TIMESTAMP '2024-01-01 10:00' ==> day 2024-01-02..
         day >= '2024-01-01 10:00' ==> day 2024-01-01..
         day = '2024-01-01 +01' ==> day 2024-01-01..2024-01-01
         ms >= 1704067200000 ==> ms 2024-01-01..",
    );
}

#[test]
fn times_follow_the_calendar() {
    check_filters(
        "at >= '2024-01-01 02:00:00+02' AND at < '2024-02-01 00:00:00.000 +00:00' ==> at 2024-01-01..2024-02-01
         at < TIMESTAMP '2024-01-31' + INTERVAL '1 month 12:00' ==> at ..2024-02-29T12:00:00Z
         at > now() - INTERVAL '1.5 days' ==> at 2024-03-13T22:30:00Z..
         at > now() - make_interval(days => 1, mins => 30) ==> at 2024-03-14T10:00:00Z..
         at > current_date - 7 ==> at 2024-03-08..
         at > current_timestamp - 2 * '7 days 0.000000 seconds'::interval ==> at 2024-03-01T10:30:00Z..
         at > date_trunc('week', now()) AND at < date_trunc('quarter', now()) + INTERVAL 'P3M' ==> at 2024-03-11..2024-04-01
         now() - at < INTERVAL '30 minutes' ==> at 2024-03-15T10:00:00Z..
         at + INTERVAL '1 month' > now() ==> Form
         at::date = '2024-01-05' ==> at 2024-01-05..2024-01-06
         date(at) > DATE '2024-01-05' ==> at 2024-01-06..
         date_trunc('month', at) <= '2024-02-10' ==> at ..2024-03-01
         extract(year FROM at) = 2023 ==> at 2023-01-01..2024-01-01
         extract(month FROM at) = 3 ==> Form
         at >= to_timestamp('2024-01-05 13:00:00.000000', 'YYYY-MM-DD HH24:MI:SS.US') ==> at 2024-01-05T13:00:00Z..
         at >= to_date('2024-01-05', 'YYYY-DD-MM') ==> Form
         at >= to_timestamp(1704067200) ==> at 2024-01-01..
         at >= TIMESTAMP '2024-07-01' AT TIME ZONE 'Europe/Berlin' ==> at 2024-06-30T22:00:00Z..
         (at AT TIME ZONE 'Asia/Tokyo')::date = '2024-01-05' ==> at 2024-01-04T15:00:00Z..2024-01-06T09:00:00Z
         `at` >= date_sub(current_date(), 7) AND `at` < current_timestamp() - INTERVAL 1 HOUR ==> at 2024-03-08..2024-03-15T09:30:00Z",
    );
    let zone = TimeZone::get("America/New_York").unwrap();
    check_with(
        Settings { zone, ..settings() },
        "SELECT * FROM t WHERE ",
        "at::date = '2024-03-10' ==> at 2024-03-10T05:00:00Z..2024-03-11T04:00:00Z
         at > now() - INTERVAL '7 days' ==> at 2024-03-08T11:30:00Z..
         day = current_date ==> day 2024-03-15..2024-03-15",
    );
    check_with(
        Settings { now: None, ..settings() },
        "SELECT * FROM t WHERE ",
        "at > now() ==> NoClock",
    );
}

#[test]
fn shapes_bound_the_coordinates_of_a_point() {
    check_filters(
        "geom && ST_MakeEnvelope(1, 2, 3, 4, 4326) ==> x 1.0..3.0, y 2.0..4.0
         ST_Contains(ST_GeomFromText('POLYGON((1 2, 3 2, 2 4, 1 2))'), ST_SetSRID(ST_Point(y, x), 4326)) ==> x 2.0..4.0, y 1.0..3.0
         ST_Intersects(t.geom, ST_GeomFromGeoJSON('{\"coordinates\":[[1,2],[3,4]]}')) ==> x 1.0..3.0, y 2.0..4.0
         ST_DWithin(geom, ST_GeomFromEWKB('\\x0101000020e6100000000000000000f03f0000000000000040'::bytea), 1) ==> x 0.0..2.0, y 1.0..3.0
         geom <-> 'SRID=4326;POINT(1 2)'::geometry < 1 ==> x 0.0..2.0, y 1.0..3.0
         point(x, y) <@ box '((1,2),(3,4))' ==> x 1.0..3.0, y 2.0..4.0
         ST_X(fix) > 1 ==> fix.lon 1..
         ST_Distance(geom, ST_Point(1, 2)) > 1 ==> Form
         NOT ST_Within(geom, ST_MakeEnvelope(1, 2, 3, 4)) ==> Form
         ST_Transform(geom, 3857) && ST_MakeEnvelope(1, 2, 3, 4) ==> Form
         ST_Within(geom, 'CURVEPOLYGON(CIRCULARSTRING(0 0, 2 0, 0 0))') ==> Form
         ST_Intersects(geom::geography, ST_MakeEnvelope(0, 50, 90, 60)) ==> Form
         dropoff && ST_MakeEnvelope(1, 2, 3, 4) ==> NoBound",
    );
}

#[test]
fn a_distance_in_metres_covers_its_circle_on_the_earth() {
    for (longitude, latitude, metres) in
        [(4.0, 0.0, 1e3), (-70.0, 60.0, 5e5), (179.9, -20.0, 5e4), (0.0, 89.0, 2e5)]
    {
        let centre = format!("ST_Point({longitude}, {latitude})::geography");
        let found =
            read(&format!("SELECT * FROM t WHERE ST_DWithin(geom, {centre}, {metres})")).remove(0);
        let sides = |dim: &str| {
            let sides = found.split(", ").find_map(|part| part.strip_prefix(dim)?.split_once(".."));
            sides.map_or(-180.0..=180.0, |(min, max)| min.parse().unwrap()..=max.parse().unwrap())
        };
        let (angle, start) = (metres / 6_371_008.8_f64, f64::to_radians(latitude));
        for bearing in (0..360).map(|degrees| f64::from(degrees).to_radians()) {
            let end =
                (start.sin() * angle.cos() + start.cos() * angle.sin() * bearing.cos()).asin();
            let east = (bearing.sin() * angle.sin() * start.cos())
                .atan2(angle.cos() - start.sin() * end.sin());
            let east = (longitude + east.to_degrees() + 540.0) % 360.0 - 180.0;
            assert!(
                sides("x ").contains(&east) && sides("y ").contains(&end.to_degrees()),
                "{found}"
            );
        }
        assert!(sides("y ").end() - latitude < 1.01 * angle.to_degrees(), "{found}");
    }
}
