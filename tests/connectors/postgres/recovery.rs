//! Each epoch is applied once, whichever side fails and whenever.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::database::Database;
use super::gate::Gate;
use crate::process::Folder;
use crate::stream::{OPTIONS, drifting};

#[test]
#[ignore = "needs PostgreSQL"]
fn a_killed_run_resumes_and_applies_nothing_twice() {
    let (mut database, rows) = (Database::new("killed"), drifting());
    let (folder, words) = (Folder::with(&rows), format!("rows.jsonl {OPTIONS} --partitions 3"));
    let mut gate = Gate::new(&mut database, &folder, &words);
    let unbroken = database.curve().to_json();
    let words = format!("{words} --state state");

    for (nth, epoch) in (0..gate.epochs).step_by(3).enumerate() {
        // The state is now close behind the table, and now far behind it.
        let every = if nth % 3 == 0 { "1h" } else { "1ms" };
        gate.close(epoch);
        let mut run = database.start(&folder, &format!("{words} --checkpoint-every {every}"));
        gate.reached(&mut run, epoch);
        drop(run);
        // Left alone, the server completes the commit that the dead writer had asked for.
        if nth % 2 == 0 {
            database.execute(
                "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
                 WHERE datname = current_database() AND application_name = 'bmtree'",
            );
        }
        gate.open(epoch);
    }
    assert!(database.start(&folder, &words).succeeds().contains("resuming at epoch"));
    gate.assert_each_epoch_applied_once(&mut database);
    assert_eq!(database.curve().to_json(), unbroken);
    database.assert_holds(&rows);

    database.execute("DROP TABLE t");
    database.start(&folder, &words).fails("holds 0 epochs of this run");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_run_outlives_restarts_of_the_server() {
    let (mut database, rows) = (Database::alone("restarted"), drifting());
    let (folder, words) = (Folder::with(&rows), format!("rows.jsonl {OPTIONS}"));
    let mut gate = Gate::new(&mut database, &folder, &words);
    gate.close(gate.epochs / 2);
    let mut run = database.start(&folder, &words);
    gate.reached(&mut run, gate.epochs / 2);
    database.control("restart --mode immediate");
    run.succeeds();
    database.client = database.connect();
    gate.assert_each_epoch_applied_once(&mut database);
    database.assert_holds(&rows);

    // An orderly restart, while the writer waits for rows.
    let mut run = database.start(&folder, &format!("- {OPTIONS} --overwrite"));
    run.send(&rows[..3000]);
    run.until("the first rows", || database.has_read(&rows[..3000]));
    database.control("restart --mode fast");
    run.send(&rows[3000..]);
    run.succeeds();
    database.client = database.connect();
    database.assert_holds(&rows);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_commit_whose_answer_is_lost_is_not_made_again() {
    let (mut database, rows) = (Database::new("unanswered"), drifting());
    let (folder, words) = (Folder::with(&rows), format!("rows.jsonl {OPTIONS}"));
    let gate = Gate::new(&mut database, &folder, &words);
    let (url, commits) = through_relay(&database.url, |commit| commit % 5 == 0);
    folder.start(&format!("{words} --out {url} --table t")).succeeds();
    assert!(commits.load(Ordering::Relaxed) as i64 > gate.epochs + 5);
    gate.assert_each_epoch_applied_once(&mut database);
    database.assert_holds(&rows);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_link_that_stays_broken_is_a_failure() {
    let database = Database::new("broken");
    let (url, _) = through_relay(&database.url, |commit| commit >= 3);
    let words = format!("rows.jsonl {OPTIONS} --out {url}&reconnect_timeout=1 --table t");
    let told = Folder::with(&drifting()).start(&words).fails("gave up after trying for 1 s");
    assert!(told.contains("cannot write epoch 2 to table \"t\""), "{told}");
}

/// A URL of the same database whose link breaks as the chosen commits pass, and a count of them all.
fn through_relay(url: &str, breaks: fn(usize) -> bool) -> (String, Arc<AtomicUsize>) {
    let address = url.split(['@', '/']).nth(3).unwrap().to_owned();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = url.replace(&address, &listener.local_addr().unwrap().to_string());
    let commits = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&commits);
    let relay = move |mut client: TcpStream| -> std::io::Result<()> {
        let mut server = TcpStream::connect(&address)?;
        server.set_nodelay(true).and(client.set_nodelay(true))?;
        let (mut from, mut to) = (server.try_clone()?, client.try_clone()?);
        thread::spawn(move || std::io::copy(&mut from, &mut to));
        let mut buffer = vec![0; 1 << 16];
        while let length @ 1.. = client.read(&mut buffer)? {
            if buffer[..length].ends_with(b"COMMIT\0")
                && breaks(count.fetch_add(1, Ordering::Relaxed))
            {
                client.shutdown(Shutdown::Both)?;
            }
            server.write_all(&buffer[..length])?;
        }
        server.shutdown(Shutdown::Write)
    };
    thread::spawn(move || listener.incoming().for_each(|client| drop(client.and_then(&relay))));
    (url + "&sslmode=disable", commits)
}
