use super::super::rows::Queries;
use super::{Layout, OpenWorkload, Origin, layout, logs, origin, settings};
use crate::read::rows::Position;
use crate::read::source::Source;

/// Each row with its time and its text, and the position after it.
fn rows(text: &str, from: Position) -> anyhow::Result<Vec<(String, Position)>> {
    let (workload, layout) = (
        OpenWorkload::new(Vec::new(), settings()),
        Layout { time: Some("asked".into()), ..layout() },
    );
    let mut source =
        Queries::open(&workload, &layout, Origin { summed: true, ..origin(text) }, from)?;
    let mut all = Vec::new();
    while let Some(batch) = source.next_batch()? {
        let shown = |row| {
            format!("{:?}", (batch.rows.get(row), batch.rows.time(row), batch.literals.get(row, 3)))
        };
        all.extend((0..batch.rows.len()).map(shown).zip(batch.positions.iter().copied()));
    }
    Ok(all)
}

#[test]
fn a_read_goes_on_after_any_row() {
    let script = "PREPARE p AS SELECT * FROM t WHERE x IN ($1, 9); EXECUTE p(1); BEGIN;
                  SELECT * FROM t WHERE s IN ('a', 'b', 'c');\n-- one more\nEXECUTE p(2)";
    for (text, count) in [(script, 7), (logs::LOG, 7)] {
        let all = rows(text, Position::default()).unwrap();
        assert_eq!(all.len(), count);
        for (nth, (_, position)) in all.iter().enumerate() {
            assert_eq!(rows(text, *position).unwrap(), all[nth + 1..]);
            let refusal = rows(&text.replacen("FROM", "from", 1), *position).unwrap_err();
            assert!(refusal.to_string().contains("changed"), "{refusal}");
        }
    }
}
