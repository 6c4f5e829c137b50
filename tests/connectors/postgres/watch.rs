//! `--watch-queries`: what the run learns from a table's readers, and that they never notice.

use postgres::fallible_iterator::FallibleIterator;
use postgres::{Client, NoTls};

use super::database::Database;
use crate::flat::{self, LEARNING};
use crate::process::{Folder, GIVE_UP, Run};

const CALL: &str = "SELECT count(*) FROM t_within(0, 5000, 100, 200)";

/// A run whose input stays open, once it has written these rows and listens.
fn watching(database: &mut Database, folder: &Folder, rows: &[String]) -> Run {
    let mut run = database.start(folder, &format!("- {LEARNING} --state state --watch-queries"));
    run.send(rows);
    let leased = "SELECT FROM t_curve WHERE watch_until > now()";
    run.until("the rows", || {
        (rows.is_empty() || database.has_read(rows))
            && !database.client.query(leased, &[]).unwrap().is_empty()
    });
    run
}

/// A client that may only read the table.
fn reader(database: &mut Database) -> Client {
    let role = database.get::<String>("SELECT current_database() || '_reader'");
    database.execute(&format!(
        "DROP ROLE IF EXISTS {role}; CREATE ROLE {role} LOGIN PASSWORD 'reader';
         ALTER ROLE {role} SET default_transaction_read_only = on;
         GRANT SELECT ON t, t_curve TO {role}"
    ));
    let mut config: postgres::Config = database.url.parse().unwrap();
    config.user(&role).password("reader").connect(NoTls).unwrap()
}

fn queries_read(database: &mut Database) -> usize {
    let tally = database.client.query_one("SELECT tally FROM t_progress", &[]).unwrap();
    tally.get::<_, &str>(0).split(' ').nth(2).unwrap().parse().unwrap()
}

/// Does some work, and counts the boxes that it tells.
fn told(database: &mut Database, work: impl FnOnce()) -> usize {
    let channel: String = database.get("SELECT watch_channel FROM t_curve");
    let mut ear = database.connect();
    ear.batch_execute(&format!("LISTEN {channel}")).unwrap();
    work();
    database.execute(&format!("SET LOCAL synchronous_commit = local; NOTIFY {channel}, 'end'"));
    let mut notifications = ear.notifications();
    let all = notifications.timeout_iter(GIVE_UP);
    all.take_while(|each| Ok(each.payload() != "end")).count().unwrap()
}

/// Sends each statement as a message of its own, and counts the boxes that they tell.
#[track_caller]
fn told_by(database: &mut Database, statements: &[&str]) -> usize {
    let mut client = database.connect();
    told(database, || statements.iter().for_each(|each| client.batch_execute(each).expect(each)))
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_readers_alone_teach_the_curve() {
    let (mut database, folder, rows) = (Database::new("taught"), Folder::new(), flat::rows());
    let mut run = watching(&mut database, &folder, &rows);
    let (mut reader, boxes) = (reader(&mut database), flat::boxes());
    // Calls of `t_ranges` are queries too, unless their transaction is rolled back.
    let scanned = |reader: &mut Client| -> i64 {
        let mut unheard = reader.transaction().unwrap();
        let count = "SELECT count(*) FROM t_ranges($1, $2, $3, $4), t
            WHERE key BETWEEN first_key AND last_key";
        let each = boxes[..50].iter().map(|[a, b, c, d]| unheard.query_one(count, &[a, b, c, d]));
        each.map(|row| row.unwrap().get::<_, i64>(0)).sum()
    };
    database.execute("ANALYZE t");
    let before = scanned(&mut reader);

    let within = reader.prepare("SELECT id FROM t_within($1, $2, $3, $4)").unwrap();
    for sides @ [a, b, c, d] in &boxes {
        let inside = flat::points().filter(|point| flat::holds(sides, point)).count();
        assert_eq!(reader.query(&within, &[a, b, c, d]).unwrap().len(), inside);
    }
    run.until("every call", || queries_read(&mut database) == boxes.len());
    assert!(database.get::<i64>("SELECT version FROM t_curve") > 0);
    let after = scanned(&mut reader);
    assert!(2 * after < before, "{after} rows scanned, and {before} before");

    let plan = reader.query(&format!("EXPLAIN {CALL}"), &[]).unwrap();
    let plan = Vec::from_iter(plan.iter().map(|line| line.get::<_, &str>(0))).join("\n");
    assert!(plan.contains("t_pkey") && !plan.contains("t_within"), "{plan}");
    run.succeeds();
    database.assert_holds(&rows);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_call_is_told_only_where_that_cannot_fail_it_or_hold_it_up() {
    let (mut database, folder) = (Database::new("told"), Folder::new());
    let run = watching(&mut database, &folder, &flat::rows()[..100]);
    let in_a_worker = "SELECT set_config(name, 'on', false) FROM pg_settings
        WHERE name IN ('force_parallel_mode', 'debug_parallel_query')";
    for (statements, boxes) in [
        (&["BEGIN ISOLATION LEVEL SERIALIZABLE READ ONLY", CALL, CALL, "COMMIT"][..], 2),
        (&["SELECT FROM generate_series(1, 30) AS n, t_within(n, n + 9)"], 30),
        (
            &[
                "SET plan_cache_mode = force_generic_plan",
                &format!("PREPARE p AS {CALL}"),
                "EXECUTE p",
                "EXECUTE p",
            ],
            2,
        ),
        (&[in_a_worker, "SELECT count(*) FROM t_ranges(0, 5000)"], 0),
        (&["BEGIN", CALL, "ROLLBACK"], 0),
        (&["BEGIN", "CREATE TABLE written ()", CALL, "COMMIT"], 0),
    ] {
        assert_eq!(told_by(&mut database, statements), boxes, "{statements:?}");
    }

    let mut reader = reader(&mut database);
    database.execute("REVOKE EXECUTE ON FUNCTION pg_notify FROM PUBLIC");
    assert_eq!(told(&mut database, || reader.batch_execute(CALL).unwrap()), 0);

    // With no run, readers go on telling nobody until the lease ends.
    drop(run);
    assert_eq!(told_by(&mut database, &[CALL]), 1);
    database.execute("UPDATE t_curve SET watch_share = 0.25");
    let sample = told_by(&mut database, &["SELECT FROM generate_series(1, 800) AS n, t_ranges(n)"]);
    assert!((50..500).contains(&sample), "{sample}");
    database.execute("UPDATE t_curve SET watch_share = 1, watch_until = now()");
    assert_eq!(told_by(&mut database, &[CALL]), 0);
}

/// A server that is restarted in other roles, and as it was once this is dropped.
struct Recast(Database);

impl Recast {
    fn restart(&mut self, option: &str) {
        self.0.control(&format!("restart --mode fast --options={option}"));
        self.0.client = self.0.connect();
    }
}

impl Drop for Recast {
    fn drop(&mut self) {
        let _ = self.0.client.batch_execute("SELECT pg_promote() WHERE pg_is_in_recovery()");
        self.restart("--max_prepared_transactions=0");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn two_phase_commit_and_standbys_are_safe_and_the_run_hears_again_after_a_restart() {
    let (mut server, folder) = (Recast(Database::alone("recast")), Folder::new());
    let mut run = watching(&mut server.0, &folder, &flat::rows()[..100]);

    server.restart("--max_prepared_transactions=1");
    let [prepare, commit] = ["PREPARE TRANSACTION 'p'", "COMMIT PREPARED 'p'"];
    assert_eq!(told_by(&mut server.0, &["BEGIN", CALL, prepare, commit]), 0);
    assert_eq!(told_by(&mut server.0, &[&format!("BEGIN; {CALL}"), prepare, commit]), 0);
    run.until("a call to be heard", || {
        server.0.execute(CALL);
        queries_read(&mut server.0) > 0
    });
    drop(run);
    server.0.execute("UPDATE t_curve SET watch_until = 'infinity'");

    server.restart("--synchronous_standby_names=absent");
    assert_eq!(told_by(&mut server.0, &[CALL]), 0);
    assert_eq!(told_by(&mut server.0, &["SET synchronous_commit = local", CALL]), 1);

    let folder: String = server.0.get("SHOW data_directory");
    std::fs::write(format!("{folder}/standby.signal"), "").unwrap();
    server.restart("--hot_standby=on");
    assert!(
        server.0.get::<bool>("SELECT pg_is_in_recovery() AND watch_until > now() FROM t_curve")
    );
    assert_eq!(server.0.get::<i64>("SELECT count(*) FROM t_within()"), 100);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_flag_may_change_between_starts() {
    let (mut database, folder, rows) = (Database::new("toggled"), Folder::new(), flat::rows());
    let unwatched = |database: &mut Database, rows: &[String]| {
        let mut run = database.start(&folder, &format!("- {LEARNING} --state state"));
        run.send(rows);
        run.succeeds();
    };
    unwatched(&mut database, &rows[..50]);
    let mut run = watching(&mut database, &folder, &[]);
    database.execute(CALL);
    run.until("the call", || queries_read(&mut database) == 1);
    drop(run);
    unwatched(&mut database, &rows[50..100]);
    database.assert_holds(&rows[..100]);
    assert_eq!(queries_read(&mut database), 1);
}
