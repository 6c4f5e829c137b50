//! TLS, and passwords.

use std::net::TcpListener;

use serde_json::json;

use super::database::{Database, setting};
use crate::process::{Folder, Run};
use crate::stream::line;

const WORDS: &str = "--dims x --bounds 0:9 --table t --overwrite --out";

#[test]
#[ignore = "needs PostgreSQL"]
fn sslmode_means_what_it_does_in_libpq() {
    let (mut database, rows) = (Database::new("tls"), [line(json!({"x": 1}))]);
    let (folder, root) = (Folder::with(&rows), setting("BMTREE_TEST_POSTGRES_CA"));
    let by_address = database.url.clone();
    let by_name = by_address.replace("@127.0.0.1", "@localhost") + "&hostaddr=127.0.0.1";
    for (nth, (url, encrypted)) in [
        (by_address.clone(), true),
        (format!("{by_address}&sslmode=disable"), false),
        (format!("{by_address}&sslmode=require"), true),
        (format!("{by_address}&sslmode=verify-ca&sslrootcert={root}"), true),
        (format!("{by_name}&sslmode=verify-full&sslrootcert={root}"), true),
    ]
    .into_iter()
    .enumerate()
    {
        database.execute("DROP TABLE IF EXISTS t_progress, t");
        let mut run = folder.start(&format!("- {WORDS} {url}&application_name=tls{nth}"));
        run.send(&rows);
        run.until("the row", || database.has_read(&rows));
        let query = format!(
            "SELECT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
             WHERE application_name = 'tls{nth}'"
        );
        assert_eq!(database.get::<bool>(&query), encrypted, "{url}");
        run.succeeds();
    }
    for (url, cause) in [
        (format!("{by_address}&sslmode=verify-full&sslrootcert={root}"), "not valid for name"),
        (format!("{by_name}&sslrootcert=system"), "UnknownIssuer"),
        (format!("{by_name}&sslmode=verify-full"), "no root certificate"),
        (format!("{by_name}&sslmode=require&sslrootcert=rows.jsonl"), "holds no certificate"),
    ] {
        folder.start(&format!("rows.jsonl {WORDS} {url}")).fails(cause);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_password_is_never_shown_or_stored() {
    let (database, folder) = (Database::new("passwords"), Folder::with(&[line(json!({"x": 1}))]));
    let url = &database.url;
    let password = url.split([':', '@']).nth(2).unwrap();
    let command = |url: &str| folder.command(&format!("rows.jsonl --state state {WORDS} {url}"));

    let mut told = Run::start(&mut command(url)).succeeds();
    let bare = url.replace(&format!(":{password}"), "");
    told += &Run::start(command(&bare).env("PGPASSWORD", password)).succeeds();
    for (url, cause) in [
        (url.replace(password, &format!("{password}x")), "password authentication failed"),
        (url.replace(password, &format!("x@{password}")), "write @ as %40"),
        (url.replace("bmtree_passwords", "absent"), "does not exist"),
        (format!("{bare}&password={password}&colour=red"), "cannot read the PostgreSQL URL"),
    ] {
        told += &Run::start(&mut command(&url)).fails(cause);
    }
    let other = url.replace("postgres://", "postgresql+psycopg://");
    told += &folder.start(&format!("rows.jsonl --dims x --out {other}")).fails("cannot write to");
    assert!(!told.contains(password), "{told}");
    assert!(folder.state_holds("--bounds") && !folder.state_holds(password));
}

#[test]
fn a_server_that_never_answers_is_a_failure() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://ann@{}/geo?connect_timeout=1", mute.local_addr().unwrap());
    let folder = Folder::with(&[line(json!({"x": 1}))]);
    folder.start(&format!("rows.jsonl {WORDS} {url}")).fails("no answer in 1s");
}
