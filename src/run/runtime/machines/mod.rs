//! Several processes on timely's cluster mode, over sockets that are checked first.
//!
//! Timely's own set-up trusts whoever connects and waits for ever. Here each process calls those
//! before it and listens for those after it, for a bounded time, and then watches their heartbeats.

mod handshake;

use std::io::{ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use timely::communication::allocator::ProcessBuilder;
use timely::communication::allocator::zero_copy::initialize::initialize_networking_from_sockets;
use timely::communication::{AllocatorBuilder, Config, Hooks};

use handshake::{Greeting, Party};

use super::panics::{fatal, lost};
use super::workers::{Fabric, Workers};
use crate::read::source::merge::Notify;
use crate::run::state::Identity;

const POLL: Duration = Duration::from_millis(20);
/// Processes wait for each other to start this many times as long as for a heartbeat.
const JOIN_TIMEOUTS: u32 = 6;
/// The most connections that are being greeted at once.
const MOST_GREETINGS: usize = 256;
const BEAT: u8 = 0;
const GOODBYE: u8 = 1;
/// A heartbeat of a process that has been told to stop.
const STOP: u8 = 2;

/// The processes of a run. It has no `Debug`, which would print the secret.
#[derive(Clone, Default)]
pub struct Machines {
    /// The worker threads of each process.
    pub workers: usize,
    /// Where each process listens; empty for a run in one process.
    pub addresses: Vec<String>,
    pub process: usize,
    pub secret: Vec<u8>,
    pub identity: Identity,
    /// How long a process may be silent.
    pub timeout: Duration,
}

/// The heartbeat links to the other processes.
pub struct Peers(Vec<TcpStream>);

/// For each process, its link for heartbeats and its link for data.
type Links = Vec<[Option<TcpStream>; 2]>;

impl Machines {
    /// One process, with a worker for every second core. The others are for reading, writing and training.
    pub fn alone() -> Self {
        let workers = std::thread::available_parallelism().map_or(1, |cores| cores.get() / 2);
        Self { workers: workers.max(1), ..Self::default() }
    }

    /// From then on, `stop` is set in the first process once it is in any.
    pub(super) fn join(
        &self,
        notify: &Notify,
        stop: &Arc<AtomicBool>,
    ) -> Result<(Fabric, Option<Peers>)> {
        if self.addresses.len() < 2 {
            let config =
                if self.workers == 1 { Config::Thread } else { Config::Process(self.workers) };
            return Ok((
                config.try_build().map_err(|cause| anyhow!("cannot start the workers: {cause}"))?,
                None,
            ));
        }
        let own = &self.addresses[self.process];
        let listener =
            TcpListener::bind(own).with_context(|| format!("cannot listen for peers on {own}"))?;
        let deadline = Instant::now() + self.timeout * JOIN_TIMEOUTS;
        let mut links: Links = self.addresses.iter().map(|_| [None, None]).collect();
        for (process, pair) in links.iter_mut().enumerate().take(self.process) {
            let call = |for_data| {
                self.call(process, for_data, deadline).map_err(|cause| {
                    anyhow!(
                        "cannot join process {process} at {}: {cause:#}",
                        self.addresses[process]
                    )
                })
            };
            *pair = [Some(call(false)?), Some(call(true)?)];
        }
        self.listen(&listener, &mut links, deadline, notify)?;

        let (mut hearts, mut sockets) = (Vec::new(), Vec::new());
        for (process, [heart, data]) in links.into_iter().enumerate() {
            if let Some(heart) = heart {
                watch(heart.try_clone()?, [self.process, process], self.timeout, Arc::clone(stop))?;
                hearts.push(heart);
            }
            sockets.push(data);
        }
        let hooks = Hooks::default();
        let threads = ProcessBuilder::new_typed_vector(
            self.workers,
            hooks.refill.clone(),
            hooks.spill.clone(),
        );
        let (builders, guard) = initialize_networking_from_sockets(
            threads,
            sockets,
            self.process,
            self.workers,
            hooks,
        )?;
        Ok((
            (builders.into_iter().map(AllocatorBuilder::Tcp).collect(), Box::new(guard)),
            Some(Peers(hearts)),
        ))
    }

    fn greeting(&self, for_data: bool) -> Greeting {
        Greeting { process: self.process, for_data, identity: self.identity.clone() }
    }

    fn agree(&self, theirs: &Greeting) -> Result<()> {
        let differs = self.identity.check(&theirs.identity, &format!("process {}", theirs.process));
        differs.map_err(|cause| {
            anyhow!("{cause}\n  hint: give every process the same command, but for --process")
        })
    }

    fn call(&self, process: usize, for_data: bool, deadline: Instant) -> Result<TcpStream> {
        let connect = || {
            let addresses = self.addresses[process].to_socket_addrs()?;
            let refused = Err(ErrorKind::AddrNotAvailable.into());
            addresses.fold(refused, |found, address| {
                found.or_else(|_| TcpStream::connect_timeout(&address, self.timeout))
            })
        };
        let mut stream = loop {
            match connect() {
                Err(_) if Instant::now() < deadline => std::thread::sleep(POLL),
                last => break last.context("it did not answer in time")?,
            }
        };
        let theirs =
            handshake::shake(&mut stream, Party::Caller, &self.secret, &self.greeting(for_data))?;
        self.agree(&theirs)?;
        ensure!(theirs.process == process, "it says that it is process {}", theirs.process);
        Ok(stream)
    }

    /// Greets each connection on a thread of its own, so that a silent one holds up no other.
    fn listen(
        &self,
        listener: &TcpListener,
        links: &mut Links,
        deadline: Instant,
        notify: &Notify,
    ) -> Result<()> {
        listener.set_nonblocking(true)?;
        let (sender, greeted) = crossbeam_channel::unbounded();
        let greeting_now = Arc::new(AtomicUsize::new(0));
        let later = self.process + 1..links.len();
        while let Some(missing) =
            later.clone().find(|process| links[*process].iter().any(Option::is_none))
        {
            if Instant::now() >= deadline {
                bail!(
                    "process {missing} did not join in time\n  hint: start it with --process {missing} and the same secret"
                );
            }
            while let Ok((mut stream, from)) = listener.accept() {
                if greeting_now.load(Ordering::Relaxed) >= MOST_GREETINGS {
                    continue;
                }
                let (secret, ours, sender, count) = (
                    self.secret.clone(),
                    self.greeting(false),
                    sender.clone(),
                    Arc::clone(&greeting_now),
                );
                count.fetch_add(1, Ordering::Relaxed);
                std::thread::Builder::new().name("greeter".into()).spawn(move || {
                    let theirs = handshake::shake(&mut stream, Party::Listener, &secret, &ours);
                    count.fetch_sub(1, Ordering::Relaxed);
                    // Once all have joined, a late connection is simply dropped.
                    let _ = sender.send((from, theirs.map(|theirs| (theirs, stream))));
                })?;
            }
            match greeted.recv_timeout(POLL) {
                Ok((from, Err(cause))) => {
                    notify(&format!("dropped a connection from {from}: {cause}"))
                }
                Ok((_, Ok((theirs, stream)))) => {
                    self.agree(&theirs)?;
                    let link =
                        links.get_mut(theirs.process).filter(|_| later.contains(&theirs.process));
                    let link = link
                        .map(|pair| &mut pair[usize::from(theirs.for_data)])
                        .filter(|link| link.is_none());
                    *link.with_context(|| {
                        format!("two processes were started with --process {}", theirs.process)
                    })? = Some(stream);
                }
                Err(_) => {}
            }
        }
        Ok(())
    }
}

impl Peers {
    /// Waits for the dataflow to end everywhere, and then tells the others that all is well.
    pub(super) fn leave(self, workers: Workers) {
        workers.join();
        for mut heart in self.0 {
            // A process that has left already needs no goodbye.
            let _ = heart.write_all(&[GOODBYE]);
        }
    }
}

/// Sends heartbeats to a process, and ends this one if the other's stop without a goodbye.
fn watch(
    mut heart: TcpStream,
    [own, process]: [usize; 2],
    timeout: Duration,
    stop: Arc<AtomicBool>,
) -> Result<()> {
    let interval = (timeout / 10).min(5 * POLL);
    heart.set_read_timeout(Some(interval))?;
    let beat = move || {
        let (mut heard, mut sent, mut bytes) = (Instant::now(), Instant::now(), [0; 64]);
        let cause = loop {
            if sent.elapsed() >= interval {
                // A broken link shows in the read.
                let _ = heart.write_all(&[if stop.load(Ordering::Relaxed) { STOP } else { BEAT }]);
                sent = Instant::now();
            }
            match heart.read(&mut bytes) {
                Ok(0) => break "it has ended".to_owned(),
                Ok(count) if bytes[..count].contains(&GOODBYE) => return,
                Ok(count) => {
                    heard = Instant::now();
                    stop.fetch_or(own == 0 && bytes[..count].contains(&STOP), Ordering::Relaxed);
                }
                Err(error)
                    if !matches!(
                        error.kind(),
                        ErrorKind::WouldBlock | ErrorKind::TimedOut | ErrorKind::Interrupted
                    ) =>
                {
                    break error.to_string();
                }
                Err(_) if heard.elapsed() > timeout => {
                    break format!("it has been silent for {timeout:?}");
                }
                Err(_) => {}
            }
        };
        fatal(&lost(&process.to_string(), &cause));
    };
    std::thread::Builder::new().name("heartbeat".into()).spawn(beat)?;
    Ok(())
}
