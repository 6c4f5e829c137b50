//! Waiting for another process.

use std::time::{Duration, Instant};

/// Reached only by a test that has failed, so that it says so and does not hang.
pub const GIVE_UP: Duration = Duration::from_secs(120);

/// Asks again, less and less often, until there is an answer.
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(answer) = attempt() {
            return answer;
        }
        assert!(began.elapsed() < GIVE_UP, "gave up waiting for {what}");
        let (least, most) = (Duration::from_micros(300), Duration::from_millis(20));
        std::thread::sleep((began.elapsed() / 50).clamp(least, most));
    }
}
