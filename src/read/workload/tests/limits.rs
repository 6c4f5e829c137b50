//! No statement overflows the stack, takes for ever, or costs the ones after it.

use rand::RngExt;

use super::read;

const WHERE: &str = "SELECT * FROM t WHERE ";

/// What is made of a statement, read on a stack as small as that of any input's thread.
#[track_caller]
fn alone(sql: String) -> String {
    let text = format!("{sql};\n{WHERE}y = 7;");
    let thread = std::thread::Builder::new().stack_size(2 << 20).spawn(move || read(&text));
    let [found, next] = thread.unwrap().join().unwrap().try_into().unwrap();
    assert_eq!(next, "y 7..7");
    found
}

#[test]
fn what_is_nested_a_thousand_deep_is_passed_over() {
    for (open, close) in [
        ("(", ")"),
        ("f(", ")"),
        ("NOT ", ""),
        ("- ", ""),
        ("(SELECT ", ")"),
        ("CASE WHEN ", " THEN 1 END"),
    ] {
        let found = alone(format!("{WHERE}{}x > 1{}", open.repeat(1000), close.repeat(1000)));
        assert!(["TooDeep", "Unparsable"].contains(&found.as_str()), "{open}: {found}");
    }
    assert_eq!(
        alone(format!("{WHERE}{}x > 1{}", "(".repeat(150), " AND x < 2)".repeat(150))),
        "x 1..2"
    );
    let nested = "SELECT * FROM (".repeat(90) + "SELECT * FROM t" + &") s".repeat(90);
    assert_eq!(alone(nested + " WHERE x > 1"), "x 1..");
}

#[test]
fn long_flat_chains_are_read() {
    let chain = |link: &str| link.repeat(100_000 / link.len());
    assert_eq!(alone(format!("{WHERE}x > 1{}", chain(" AND x > 0"))), "x 1..");
    assert_eq!(alone(format!("{WHERE}x > 1{}", chain(" OR x > 2"))), "x 1..");
    for link in ["+1", "::int", "||a", "[1]", " IS TRUE"] {
        assert!(
            alone(format!("{WHERE}y > 1 AND x > 1{}", chain(link))).starts_with("y 1.. ?"),
            "{link}"
        );
    }
    assert_eq!(alone(format!("{WHERE}x > 1{}", chain(" UNION SELECT 1"))), "x 1..");
    assert_eq!(alone(format!("{WHERE}x > 1{}", chain(" UNION SELECT * FROM t"))), "TooLarge");
    assert_eq!(alone(format!("{WHERE}x > 1{} !", chain("+1") + " AND (")), "Unparsable");
}

#[test]
fn many_boxes_give_way_to_fewer_that_cover_them() {
    let values = Vec::from_iter((0..5000).map(|value| (value * 7919 % 10_007).to_string()));
    let found = alone(format!("{WHERE}x IN ({})", values.join(",")));
    let sides = found.split(" | ").map(|sides| sides[2..].split_once("..").unwrap());
    let ranges =
        Vec::from_iter(sides.map(|(min, max)| min.parse().unwrap()..=max.parse::<u32>().unwrap()));
    assert!((32..=64).contains(&ranges.len()));
    assert!(
        values
            .iter()
            .all(|value| ranges.iter().any(|range| range.contains(&value.parse().unwrap())))
    );
}

#[test]
fn what_is_huge_or_grows_by_doubling_is_passed_over() {
    for length in [300_000, 3_000_000] {
        assert_eq!(alone(format!("{WHERE}s = '{}'", "a".repeat(length))), "TooLarge");
    }
    let doubling = |body: &str| {
        let ctes = (1..60)
            .map(|nth| format!(", c{nth} AS ({})", body.replace('#', &format!("c{}", nth - 1))));
        alone(format!("WITH c0 AS (SELECT x FROM t){} SELECT * FROM c59", String::from_iter(ctes)))
    };
    assert_eq!(doubling("SELECT * FROM # UNION SELECT * FROM #"), "TooLarge");
    assert_eq!(doubling("SELECT *, * FROM #"), "TooLarge");
    let cases = "CASE WHEN ".repeat(50) + "x > 1" + &" THEN 1 END <> 0".repeat(50);
    assert_eq!(alone(format!("{WHERE}{cases}")), "TooLarge");
}

#[test]
fn damaged_statements_cause_no_panic() {
    let rng = &mut crate::testing::rng(3);
    let sources = [include_str!("filters.rs"), include_str!("queries.rs"), include_str!("logs.rs")];
    let lines = Vec::from_iter(
        sources
            .iter()
            .flat_map(|source| source.lines())
            .filter(|line| line.contains("==>") || line.contains("LOG")),
    );
    let mut line = || {
        Vec::from_iter(
            lines[rng.random_range(0..lines.len())].split("==>").next().unwrap().trim().chars(),
        )
    };
    let pairs = Vec::from_iter((0..1000).map(|_| (line(), line())));
    for (one, other) in pairs {
        let (head, tail) =
            (&one[..rng.random_range(0..=one.len())], &other[rng.random_range(0..=other.len())..]);
        let text = String::from_iter(head.iter().chain(tail));
        read(&text);
        assert!(!read(&format!("{WHERE}{text}")).is_empty());
    }
}
