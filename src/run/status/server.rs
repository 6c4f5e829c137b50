//! Connections: one request each, for a bounded time, and a bounded number at once.
//!
//! An honest request takes milliseconds, so a crowd of them takes turns. When there is no room and
//! none ends, the older half is dropped, so clients that connect and say nothing lock nobody out.

use std::convert::Infallible;
use std::fmt::Display;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::{self, AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time;

use super::routes::Site;

const MOST_CONNECTIONS: usize = 64;
/// The time a client has to send its request and take the response.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long a new connection waits for one of the others to end.
const GRACE: Duration = Duration::from_millis(100);
/// The pause after a failure to accept, which is most likely for want of file descriptors.
const BACK_OFF: Duration = Duration::from_millis(50);
/// Browsers send a host's cookies to all its ports, so a head can be long through no fault.
const LONGEST_HEAD: usize = 32 * 1024;
/// The most that is read of a request after it has been answered.
const MOST_UNREAD: u64 = 1 << 20;

/// What `--listen` names.
pub struct Endpoint {
    name: String,
    addresses: Vec<SocketAddr>,
}

impl Endpoint {
    pub fn resolve(name: &str) -> Result<Self> {
        let addresses = match name.strip_prefix(':').unwrap_or(name).parse::<u16>() {
            Ok(port) => ("127.0.0.1", port).to_socket_addrs(),
            Err(_) => name.to_socket_addrs(),
        };
        let addresses = addresses.map_err(|error| cannot_listen(name, error))?.collect();
        Ok(Self { name: name.to_owned(), addresses })
    }

    /// Whether only this machine can reach it.
    pub fn is_loopback(&self) -> bool {
        self.addresses.iter().all(|address| address.ip().is_loopback())
    }
}

fn cannot_listen(name: &str, error: impl Display) -> anyhow::Error {
    anyhow!(
        "cannot listen on {name}: {error}\n  \
         hint: --listen takes PORT or HOST:PORT, and port 0 picks one that is free"
    )
}

/// Serves the site from a thread that lasts as long as the process.
pub fn serve(endpoint: &Endpoint, site: Site) -> Result<SocketAddr> {
    // Plans are worked out on one more thread, so clients never have more than two cores.
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_all().max_blocking_threads(1).thread_name("plan").build();
    let runtime = runtime.context("cannot start the server")?;
    let listener = (runtime.block_on(TcpListener::bind(&endpoint.addresses[..])))
        .map_err(|error| cannot_listen(&endpoint.name, error))?;
    let bound = listener.local_addr().context("cannot tell which port was bound")?;
    let accepting = move || runtime.block_on(accept(listener, Arc::new(site)));
    thread::Builder::new()
        .name("status".into())
        .spawn(accepting)
        .context("cannot start a thread")?;
    Ok(bound)
}

async fn accept(listener: TcpListener, site: Arc<Site>) {
    // A client that has gone, or is too slow, is no fault of the run, so no task is asked how it ended.
    let (mut tasks, mut oldest_first) = (JoinSet::new(), Vec::<AbortHandle>::new());
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            time::sleep(BACK_OFF).await;
            continue;
        };
        while tasks.try_join_next().is_some() {}
        oldest_first.retain(|task| !task.is_finished());
        if tasks.len() == MOST_CONNECTIONS && time::timeout(GRACE, tasks.join_next()).await.is_err()
        {
            oldest_first.iter().take(MOST_CONNECTIONS / 2).for_each(AbortHandle::abort);
            tasks.join_next().await;
        }
        oldest_first
            .push(tasks.spawn(time::timeout(PATIENCE, exchange(stream, Arc::clone(&site)))));
    }
}

async fn exchange(mut stream: TcpStream, site: Arc<Site>) -> io::Result<u64> {
    let answer = service_fn(|request| async { Ok::<_, Infallible>(site.answer(request).await) });
    // A request that is not HTTP is an error here, and has been answered all the same.
    let _ = http1::Builder::new()
        .keep_alive(false)
        .half_close(true)
        .max_header_size(LONGEST_HEAD)
        .title_case_headers(true)
        .auto_date_header(false)
        .serve_connection(TokioIo::new(&mut stream), answer)
        .await;
    // Closing with input unread would reset the connection, and could lose the response.
    let _ = stream.shutdown().await;
    io::copy(&mut stream.take(MOST_UNREAD), &mut io::sink()).await
}
