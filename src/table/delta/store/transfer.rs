//! Data files as local files, which is how Parquet is read and written.
//!
//! In a local table they are the files themselves. For a bucket they are nameless ones, which are
//! downloaded as far as they are needed and uploaded in parts.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use delta_kernel::object_store::{MultipartUpload, ObjectStoreExt};
use delta_kernel_default_engine::executor::TaskExecutor;

use super::{Store, local, persist};

/// The bytes that one request carries.
const PART_BYTES: u64 = 16 << 20;
/// Stores take at most so many parts, so those of a very large file are larger.
const MOST_PARTS: u64 = 10_000;
/// So many bytes cost about as much time as one more request.
const REQUEST_BYTES: u64 = 1 << 20;

/// A Parquet file of which the footer is at hand.
pub struct Download<'a> {
    pub file: File,
    store: &'a Store,
    name: &'a str,
    /// All from here on is at hand.
    tail: u64,
}

impl Store {
    /// The file has so many `bytes`, by the log.
    pub fn download<'a>(&'a self, name: &'a str, bytes: u64) -> Result<Download<'a>> {
        if let Some(path) = local(&self.url(name)?) {
            return Ok(Download { file: File::open(path)?, store: self, name, tail: 0 });
        }
        let file = tempfile::tempfile().context("cannot make a temporary file")?;
        let mut download = Download { file, store: self, name, tail: bytes };
        download.extend_tail(bytes.saturating_sub(REQUEST_BYTES))?;
        // A file ends with its footer, the footer's length, and four letters.
        if let Some(end) = bytes.checked_sub(8) {
            let mut length = [0; 4];
            download.file.seek(SeekFrom::Start(end))?;
            download.file.read_exact(&mut length)?;
            download.extend_tail(end.saturating_sub(u32::from_le_bytes(length).into()))?;
        }
        Ok(download)
    }

    /// A file to write, and then to [`publish`](Self::publish) or to discard.
    pub fn create(&self, name: &str) -> Result<File> {
        let created = match local(&self.url(name)?) {
            // Under its own name, so that vacuum finds what a kill has left. Nothing refers to it yet.
            Some(path) => crate::durable::make_folder(path.parent().unwrap_or(&path))
                .and_then(|()| File::create_new(&path)),
            None => tempfile::tempfile(),
        };
        created.with_context(|| format!("cannot write {name}"))
    }

    /// Makes it durable under its name.
    pub fn publish(&self, name: &str, file: File) -> Result<()> {
        let published = match local(&self.url(name)?) {
            Some(path) => {
                file.sync_all().and_then(|()| crate::durable::sync_name(&path)).map_err(Into::into)
            }
            None => persist(|| self.upload(name, &file)),
        };
        published.with_context(|| format!("cannot write {name}"))
    }

    fn upload(&self, name: &str, mut file: &File) -> Result<()> {
        let bytes = file.metadata()?.len();
        let part_bytes = PART_BYTES.max(bytes.div_ceil(MOST_PARTS));
        file.rewind()?;
        let next_part = || {
            let mut part = Vec::with_capacity(part_bytes.min(bytes) as usize);
            file.take(part_bytes).read_to_end(&mut part).map(|_| part)
        };
        if bytes <= part_bytes {
            let whole = next_part()?.into();
            return self.request(name, |objects, path| async move {
                objects.put(&path, whole).await.map(drop)
            });
        }
        let mut upload: Box<dyn MultipartUpload> =
            self.request(name, |objects, path| async move { objects.put_multipart(&path).await })?;
        let sent: Result<()> = (0..bytes.div_ceil(part_bytes))
            .try_for_each(|_| Ok(self.executor.block_on(upload.put_part(next_part()?.into()))?));
        self.executor.block_on(async move {
            let done = match sent {
                Ok(()) => upload.complete().await.map(drop).map_err(Into::into),
                failed => failed,
            };
            if done.is_err() {
                // Parts that stay are paid for, and that is all.
                let _ = upload.abort().await;
            }
            done
        })
    }
}

impl Download<'_> {
    /// Brings these parts of the file, which are in order.
    pub fn fetch(&self, ranges: Vec<Range<u64>>) -> Result<()> {
        let mut joined: Vec<Range<u64>> = Vec::new();
        for range in ranges.into_iter().take_while(|range| range.start < self.tail) {
            let end = range.end.min(self.tail);
            match joined.last_mut() {
                Some(last) if range.start <= last.end + REQUEST_BYTES => {
                    last.end = last.end.max(end)
                }
                _ => joined.push(range.start..end),
            }
        }
        joined.into_iter().try_for_each(|range| self.copy(range))
    }

    fn extend_tail(&mut self, start: u64) -> Result<()> {
        self.copy(start..self.tail)?;
        self.tail = self.tail.min(start);
        Ok(())
    }

    fn copy(&self, range: Range<u64>) -> Result<()> {
        for start in range.clone().step_by(PART_BYTES as usize) {
            let end = range.end.min(start + PART_BYTES);
            let bytes = persist(|| {
                self.store.request(self.name, |objects, path| async move {
                    objects.get_range(&path, start..end).await
                })
            })?;
            ensure!(bytes.len() as u64 == end - start, "it is shorter than the log says");
            (&self.file).seek(SeekFrom::Start(start))?;
            (&self.file).write_all(&bytes).context("cannot write a temporary file")?;
        }
        Ok(())
    }
}
