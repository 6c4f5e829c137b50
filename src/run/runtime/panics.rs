//! Ending the process from any thread.
//!
//! Timely's workers wait for each other, so if one died alone the rest would wait for ever.

use std::io::Write;
use std::sync::Mutex;

/// Prints an error and exits with status 1. Of several threads that call it, one is heard.
pub fn fatal(message: &str) -> ! {
    static FIRST: Mutex<()> = Mutex::new(());
    let _first = FIRST.lock();
    // There is nowhere to report that standard error is closed.
    let _ = writeln!(std::io::stderr(), "error: {message}");
    std::process::exit(1)
}

/// Makes a panic on any thread fatal.
pub fn end_the_process() {
    std::panic::set_hook(Box::new(|panic| {
        if crate::read::parquet::is_guarded() {
            return;
        }
        let thread = std::thread::current();
        let (thread, cause) =
            (thread.name().unwrap_or("a thread"), panic.payload_as_str().unwrap_or("no message"));
        // Timely reports a broken link by a panic on the link's thread.
        let link =
            ["timely:send-", "timely:recv-"].iter().find_map(|prefix| thread.strip_prefix(prefix));
        match (link, panic.location()) {
            (Some(process), _) => fatal(&lost(process, cause)),
            (_, Some(place)) => {
                fatal(&format!("a fault in bmtree stopped {thread} at {place}: {cause}"))
            }
            (_, None) => fatal(&format!("a fault in bmtree stopped {thread}: {cause}")),
        }
    }));
}

/// What to say when the link to another process breaks.
pub(super) fn lost(process: &str, cause: &str) -> String {
    format!(
        "lost the peer, process {process}: {cause}\n  hint: start all processes again; with --state the run resumes"
    )
}

#[cfg(test)]
mod tests {
    use timely::dataflow::InputHandleVec;
    use timely::dataflow::operators::{Exchange, Probe};

    const CHILD: &str = "BMTREE_TEST_PANIC";

    /// Runs itself again in a process of its own, in which one of two workers panics.
    #[test]
    fn a_panic_in_a_worker_ends_the_process_with_a_message() {
        if std::env::var_os(CHILD).is_some() {
            super::end_the_process();
            let _ = timely::execute(timely::Config::process(2), |worker| {
                let mut input = InputHandleVec::<u64, u64>::new();
                let probe = worker
                    .dataflow(|scope| input.to_stream(scope).exchange(|item| *item).probe().0);
                assert!(worker.index() == 0, "the second worker fails");
                input.advance_to(1);
                worker.step_or_park_while(None, || probe.less_than(&1));
            });
            return;
        }
        let mut child = std::process::Command::new(std::env::current_exe().unwrap());
        let output = child.arg("a_panic_in_a_worker").env(CHILD, "1").output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains("the second worker fails"));
    }
}
