//! Two processes prove to each other that they know the secret, before either says anything else.
//!
//! Each sends a random challenge, and then a greeting signed with HMAC-SHA-256 over both
//! challenges and its side. The secret never travels, and a recorded greeting is of no use again.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use hmac::{Hmac, KeyInit, Mac};
use serde::{Deserialize, Serialize};
use sha2::Sha256;

use crate::run::state::Identity;

const MAGIC: &[u8; 8] = b"bmtree/1";
const TIMEOUT: Duration = Duration::from_secs(5);

/// It is JSON, so that processes of different releases can still tell each other so.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Greeting {
    pub process: usize,
    /// Each pair of processes has one link for data and one for heartbeats.
    pub for_data: bool,
    /// The version, and every option that the processes must share.
    pub identity: Identity,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Party {
    Caller,
    Listener,
}

/// Gives the other side's greeting. The listener signs nothing until the caller has proved itself.
pub fn shake(
    stream: &mut TcpStream,
    side: Party,
    secret: &[u8],
    ours: &Greeting,
) -> Result<Greeting> {
    stream.set_nonblocking(false)?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    let (mut own, mut other) = ([0; 32], [0; 40]);
    getrandom::fill(&mut own)?;
    stream.write_all(&[&MAGIC[..], &own].concat())?;
    stream.read_exact(&mut other).context("it did not greet")?;
    let other = other.strip_prefix(MAGIC).context("it is not a bmtree process")?;

    let challenges = if side == Party::Caller { [&own, other] } else { [other, &own] }.concat();
    let signer = |by_caller: bool, greeting: &[u8]| {
        let mac = Hmac::<Sha256>::new_from_slice(secret)?;
        anyhow::Ok(
            mac.chain_update([u8::from(by_caller)])
                .chain_update(&challenges)
                .chain_update(greeting),
        )
    };
    let send = |mut stream: &TcpStream| {
        let greeting = serde_json::to_vec(ours)?;
        let length = u16::try_from(greeting.len()).context("the options are too long to send")?;
        let signature = signer(side == Party::Caller, &greeting)?.finalize().into_bytes();
        anyhow::Ok(stream.write_all(&[&length.to_le_bytes()[..], &greeting, &signature].concat())?)
    };
    if side == Party::Caller {
        send(stream)?;
    }
    let mut length = [0; 2];
    stream
        .read_exact(&mut length)
        .context("it hung up, as a process does that has another secret")?;
    let mut signed = vec![0; usize::from(u16::from_le_bytes(length)) + 32];
    stream.read_exact(&mut signed).context("its greeting is cut short")?;
    let (greeting, signature) = signed.split_at(signed.len() - 32);
    ensure!(
        signer(side != Party::Caller, greeting)?.verify_slice(signature).is_ok(),
        "it has another secret"
    );
    if side == Party::Listener {
        send(stream)?;
    }
    stream.set_read_timeout(None)?;
    stream.set_write_timeout(None)?;
    serde_json::from_slice(greeting).context("its greeting is from another release")
}
