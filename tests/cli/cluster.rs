//! Several processes on loopback.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};

use crate::recovery::{prepared, reach};
use crate::shell::{Running, Shell, wait_for};

/// Addresses that were free a moment ago.
fn peers(count: usize) -> String {
    let listeners: Vec<_> = (0..count).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
    let addresses = listeners.iter().map(|listener| listener.local_addr().unwrap().to_string());
    addresses.collect::<Vec<String>>().join(",")
}

fn start_all(shell: &Shell, command: &str, count: usize) -> Vec<Running> {
    let peers = peers(count);
    (0..count)
        .map(|nth| shell.start(&format!("{command} --peers {peers} --process {nth}")))
        .collect()
}

#[test]
fn processes_give_the_feed_of_one_and_resume_after_one_is_killed() {
    for (count, victim, workers) in [(2, 0, 2), (3, 2, 1)] {
        let (shell, command, whole) = prepared(15_000);
        let command = format!("{command} --workers {workers}");
        let mut processes = start_all(&shell, &command, count);
        reach(&shell, &mut processes[0], whole.len() as u64 / 4);
        drop(processes.remove(victim));
        for (status, told) in processes.into_iter().map(Running::wait) {
            assert!(status == Some(1) && told.contains("lost the peer"), "{told}");
        }
        assert!(shell.size("feed.jsonl") < whole.len() as u64);
        start_all(&shell, &command, count).into_iter().for_each(|process| drop(process.finish()));
        assert!(shell.read("feed.jsonl") == whole);
    }
}

#[test]
fn a_signal_to_any_process_ends_the_run_with_a_checkpoint() {
    let shell = Shell::new();
    let command = "run - --dims x,y --bounds 0:9,0:9 --state state --checkpoint-every 1h";
    for (target, live) in [(2, 1), (1, 2)] {
        let mut processes = start_all(&shell, &format!("{command} --workers 1"), 3);
        processes[0].send("x,y\n1,2\n");
        let mut feed = BufReader::new(processes[0].0.stdout.take().unwrap()).lines();
        assert!(feed.any(|line| line.unwrap().contains("commit")));
        processes[target].signal("TERM");
        for (status, told) in processes.into_iter().map(Running::wait) {
            assert_eq!(status, Some(0), "{told}");
        }
        assert!(shell.expect(0, command).1.contains(&format!("with {live} live")));
    }
}

#[test]
fn a_silent_or_absent_peer_ends_the_run() {
    let shell = Shell::new();
    let mut processes = start_all(&shell, "run - --dims x,y --bounds 0:9,0:9 --peer-timeout 2s", 2);
    processes[0].send("x,y\n1,2\n");
    let mut feed = processes[0].tail();
    feed.until(1);
    processes[1].signal("STOP");
    let (status, told) = processes.remove(0).wait();
    assert!(status == Some(1) && told.contains("silent"), "{told}");

    let alone = format!("run - --dims x,y --peer-timeout 100ms --peers {} --process 0", peers(2));
    shell.fails(1, &alone, "process 1 did not join");
}

#[test]
fn strangers_are_dropped_and_the_run_goes_on() {
    let ((shell, command, whole), peers) = (prepared(2000), peers(2));
    let command = format!("{command} --peers {peers} --process");
    let first = shell.start(&format!("{command} 0"));
    let mut strays = Vec::new();
    for greeting in ["", "GET / HTTP/1.1\r\nHost: localhost\r\nUser-Agent: a stray client\r\n\r\n"]
    {
        let address = peers.split(',').next().unwrap();
        let mut stray = None;
        wait_for("the listener", || {
            stray = TcpStream::connect(address).ok();
            stray.is_some()
        });
        stray.as_ref().unwrap().write_all(greeting.as_bytes()).unwrap();
        strays.push(stray);
    }
    let mut impostor = shell.command(&format!("{command} 1"));
    let (status, told) = Running::of(impostor.env("BMTREE_SECRET", "open barley")).wait();
    assert!(status == Some(1) && told.contains("secret") && !told.contains("barley"), "{told}");

    shell.start(&format!("{command} 1")).finish();
    let told = first.finish();
    assert!(told.contains("not a bmtree process") && told.contains("another secret"), "{told}");
    assert!(shell.read("feed.jsonl") == whole);
}

#[test]
fn processes_with_different_options_both_refuse() {
    let (shell, peers) = (Shell::new(), peers(2));
    let processes = [0, 1].map(|nth| {
        shell.start(&format!("run - --dims x,y --seed {nth} --peers {peers} --process {nth}"))
    });
    for (status, told) in processes.map(Running::wait) {
        assert!(status == Some(1) && told.contains("--seed"), "{told}");
    }
}
