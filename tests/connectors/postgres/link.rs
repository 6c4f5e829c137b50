//! URLs, TLS and passwords.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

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
#[ignore = "needs PostgreSQL"]
fn the_parameters_of_libpq_are_taken_unless_they_ask_for_what_cannot_be_done() {
    let (mut database, rows) = (Database::new("parameters"), [line(json!({"x": 1}))]);
    let folder = Folder::with(&rows);
    let usual = "client_encoding=latin1&gssencmode=disable&keepalives_count=3&sslcompression=0&\
        sslsni=0&ssl=true&ssl_max_protocol_version=TLSv1.2&target_session_attrs=primary&\
        fallback_application_name=ann@site&options=-c%20search_path%3Dpublic&krbsrvname=postgres";
    let mut run = folder.start(&format!("- {WORDS} {}&{usual}", database.url));
    run.send(&rows);
    run.until("the row", || database.has_read(&rows));
    let version = "SELECT version FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
        WHERE application_name = 'ann@site'";
    assert_eq!(database.get::<String>(version), "TLSv1.2");
    run.succeeds();

    for (parameter, cause) in [
        ("gssencmode=require", "cannot do what its gssencmode asks"),
        ("sslcrl=revoked.pem", "cannot do what its sslcrl asks"),
        ("target_session_attrs=standby", "bmtree writes"),
        ("ssl_max_protocol_version=TLSv1.1", "must allow TLSv1.2 or TLSv1.3"),
        ("keepalives_idle=soon", "keepalives_idle"),
        ("service=absent", r#"no file defines the PostgreSQL service "absent""#),
    ] {
        folder.start(&format!("rows.jsonl {WORDS} {}&{parameter}", database.url)).fails(cause);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_password_file_and_the_service_file_are_read() {
    let (mut database, folder) = (Database::new("files"), Folder::with(&[line(json!({"x": 1}))]));
    let [user, password, host, port] =
        [3, 4, 5, 6].map(|nth| database.url.split([':', '@', '/']).nth(nth).unwrap().to_owned());
    let write = |name: &str, text: &str, mode: u32| {
        fs::write(folder.path().join(name), text).unwrap();
        fs::set_permissions(folder.path().join(name), fs::Permissions::from_mode(mode)).unwrap();
    };
    let start = |url: &str| {
        let mut command = folder.command(&format!("rows.jsonl {WORDS} {url}"));
        Run::start(command.env("HOME", folder.path()).env("PGDATABASE", "absent"))
    };
    let bare = database.url.replace(&format!(":{password}"), "");
    let passwords = format!("{host}:{port}:other:*:wrong\n{host}:*:*:{user}:{password}\n");

    write(".pgpass", &passwords, 0o644);
    let mut told = start(&bare).fails("chmod 600");
    write(".pgpass", "*:*:other:*:wrong", 0o600);
    told += &start(&bare).fails(&format!("has no line for {host}:{port}:bmtree_files:{user}"));
    write("elsewhere", &passwords, 0o600);
    told += &start(&format!("{bare}&passfile=elsewhere")).succeeds();

    write(".pgpass", &passwords, 0o600);
    let services = format!(
        "[other]\nport=1\n\n[geo]\n# The test's server\nhost={host}\nport={port}\nuser=wrong\n\
         dbname=bmtree_files\n[last]\n{password}\n"
    );
    write(".pg_service.conf", &services, 0o600);
    database.execute("DROP TABLE t");
    told += &start(&format!("postgres://{user}@?service=geo")).succeeds();
    assert_eq!(database.records().len(), 1);
    told += &start("postgres://?service=last").fails(".pg_service.conf, line 11");
    assert!(!told.contains(&password), "{told}");
}

#[test]
fn a_server_that_never_answers_is_a_failure() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("postgres://ann@{}/geo?connect_timeout=1", mute.local_addr().unwrap());
    let folder = Folder::with(&[line(json!({"x": 1}))]);
    folder.start(&format!("rows.jsonl {WORDS} {url}")).fails("no answer in 1s");
}
