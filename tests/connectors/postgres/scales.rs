//! A table through changes of scale.

use postgres::{GenericClient, IsolationLevel};

use super::database::{Database, check_box};
use crate::process::Folder;
use crate::roaming::{ROAMING, roaming};

/// The rows that some boxes in a town find, each as a full scan does.
pub fn check_town(client: &mut impl GenericClient, town: f64) -> usize {
    let found = (0..12).map(|nth| {
        let (x, y) = (town + f64::from(nth % 4) / 4.0, town + f64::from(nth / 4) / 3.0);
        let sides =
            [Some(x), Some(x + 0.2), Some(y), Some(y + 0.3), (nth > 5).then_some(100.0), None];
        let columns = [("x", "float8"), ("y", "float8"), ("t", "float8")];
        check_box(client, &columns, &sides.map(|side| side.map(|side| side.to_string())))
    });
    found.sum()
}

#[test]
#[ignore = "needs PostgreSQL"]
fn every_snapshot_finds_its_rows_though_the_scales_change() {
    let (mut database, folder, rows) = (Database::new("scales"), Folder::new(), roaming(6000));
    let words = format!("- {ROAMING} --state state");
    let mut run = database.start(&folder, &words);
    run.send(&rows[..300]);
    run.until("the first rows", || database.has_read(&rows[..300]));
    let (first, mut reader) = (database.curve(), database.connect());
    let mut old =
        reader.build_transaction().isolation_level(IsolationLevel::RepeatableRead).start().unwrap();
    let found = check_town(&mut old, 10.0);

    for part in [300..2500, 2500..4200, 4200..rows.len()] {
        run.send(&rows[part.clone()]);
        run.until("more rows", || database.has_read(&rows[..part.end]));
        assert!(found > 50 && check_town(&mut old, 10.0) == found);
        assert!(check_town(&mut database.client, 10.0) > found);
        drop(run);
        run = database.start(&folder, &words);
    }
    run.succeeds();
    database.assert_holds(&rows);
    assert!(
        database.curve().space() != first.space()
            && check_town(&mut database.client, -7000.0) > 1000
    );
}
