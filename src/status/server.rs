//! Connections: a thread each, for a bounded time, and a bounded number at once.
//!
//! When there is no room the oldest connection is dropped, and not the newest refused. An honest
//! request takes milliseconds, so clients that connect and say nothing cannot lock it out.

use std::collections::VecDeque;
use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::http::{self, Response};

const MOST_CONNECTIONS: usize = 64;
/// The time a client has to send its request and take the response.
const PATIENCE: Duration = Duration::from_secs(10);
/// The pause after a failure to accept, which is most likely for want of file descriptors.
const BACK_OFF: Duration = Duration::from_millis(50);

/// Answers each path with `answer`, from threads that last as long as the process.
pub fn serve(
    address: &str,
    answer: impl Fn(&str) -> Response + Clone + Send + 'static,
) -> Result<SocketAddr> {
    let bound = match address.strip_prefix(':').unwrap_or(address).parse::<u16>() {
        Ok(port) => TcpListener::bind(("127.0.0.1", port)),
        Err(_) => TcpListener::bind(address),
    };
    let listener = bound.map_err(|error| {
        anyhow::anyhow!(
            "cannot listen on {address}: {error}\n  \
             hint: --listen takes PORT or HOST:PORT, and port 0 picks one that is free"
        )
    })?;
    let bound = listener.local_addr().context("cannot tell which port was bound")?;
    let local = bound.ip().is_loopback();
    let accepting =
        thread::Builder::new().name("status".into()).spawn(move || accept(listener, local, answer));
    accepting.context("cannot start a thread")?;
    Ok(bound)
}

fn accept(
    listener: TcpListener,
    local: bool,
    answer: impl Fn(&str) -> Response + Clone + Send + 'static,
) {
    let mut open: VecDeque<(Weak<TcpStream>, JoinHandle<()>)> = VecDeque::new();
    for stream in listener.incoming() {
        let Ok(stream) = stream.map(Arc::new) else {
            thread::sleep(BACK_OFF);
            continue;
        };
        open.retain(|(stream, _)| stream.strong_count() > 0);
        if open.len() == MOST_CONNECTIONS
            && let Some((oldest, thread)) = open.pop_front()
        {
            // This wakes its thread. Waiting for that bounds the threads as well as the sockets.
            let _ = oldest.upgrade().map(|oldest| oldest.shutdown(Shutdown::Both));
            let _ = thread.join();
        }
        let (handle, answer) = (Arc::downgrade(&stream), answer.clone());
        let mut client = Client { stream, deadline: Instant::now() + PATIENCE };
        let spawned = thread::Builder::new().name("status client".into()).spawn(move || {
            // A client that has gone, or is too slow, is no fault of the run.
            let _ = http::exchange(&mut client, local, answer).and_then(|()| client.close());
        });
        open.extend(spawned.ok().map(|thread| (handle, thread)));
    }
}

/// A connection with one deadline for everything. A limit for each call would let a client stay
/// for ever, by sending a byte now and then.
struct Client {
    stream: Arc<TcpStream>,
    deadline: Instant,
}

impl Client {
    fn time_left(&self) -> io::Result<Duration> {
        self.deadline.checked_duration_since(Instant::now()).ok_or(io::ErrorKind::TimedOut.into())
    }

    /// Closing with input unread would reset the connection, and could lose the response.
    fn close(mut self) -> io::Result<()> {
        self.stream.shutdown(Shutdown::Write)?;
        io::copy(&mut Read::take(&mut self, 1 << 20), &mut io::sink()).map(drop)
    }
}

impl Read for Client {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(Some(self.time_left()?))?;
        (&*self.stream).read(buffer)
    }
}

impl Write for Client {
    fn write(&mut self, buffer: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(Some(self.time_left()?))?;
        (&*self.stream).write(buffer)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
