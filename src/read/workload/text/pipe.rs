//! A pipe that tells when it has fallen silent, as a followed file does.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};

const CHUNK_BYTES: usize = 64 << 10;
const PATIENCE: Duration = Duration::from_millis(50);

/// After a whole line, a read that would have to wait long fails with `WouldBlock`.
pub struct Pipe {
    chunks: Receiver<io::Result<Vec<u8>>>,
    held: VecDeque<u8>,
    after_line: bool,
}

impl Pipe {
    pub fn new(mut stream: impl Read + Send + 'static) -> io::Result<Self> {
        let (sender, chunks) = crossbeam_channel::bounded(2);
        std::thread::Builder::new().name("pipe".into()).spawn(move || {
            let mut buffer = vec![0; CHUNK_BYTES];
            loop {
                let chunk = match stream.read(&mut buffer) {
                    Ok(0) => return,
                    read => read.map(|count| buffer[..count].to_vec()),
                };
                if sender.send(chunk).is_err() {
                    return;
                }
            }
        })?;
        Ok(Self { chunks, held: VecDeque::new(), after_line: false })
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.held.is_empty() {
            match self.chunks.recv_timeout(PATIENCE) {
                Ok(chunk) => self.held = chunk?.into(),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
                Err(RecvTimeoutError::Timeout) if self.after_line => {
                    return Err(ErrorKind::WouldBlock.into());
                }
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
        self.after_line = self.held.back() == Some(&b'\n');
        self.held.read(buffer)
    }
}
