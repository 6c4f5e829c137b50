//! Where a table's files are: in a local folder, or under a prefix of a cloud's bucket.
//!
//! A file is named by a URL, which may start at the table's root.

mod backend;
mod transfer;

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use delta_kernel::Engine;
use delta_kernel::object_store::path::Path;
use delta_kernel::object_store::{self, DynObjectStore, ObjectStoreExt, PutMode};
use delta_kernel_default_engine::DefaultEngineBuilder;
use delta_kernel_default_engine::executor::TaskExecutor;
use delta_kernel_default_engine::executor::tokio::TokioMultiThreadExecutor;
use futures::TryStreamExt;
use url::{Position, Url};

/// How often a transfer begins. The client itself repeats only a request that it knows to be safe to.
const TRIES: usize = 3;

#[derive(Clone)]
pub struct Store {
    /// As the user named it.
    pub label: String,
    /// It ends in a slash.
    pub root: Url,
    pub engine: Arc<dyn Engine>,
    objects: Arc<DynObjectStore>,
    executor: Arc<TokioMultiThreadExecutor>,
}

impl Store {
    /// `location` is a path, or the URL of a prefix at Amazon, Azure or Google.
    pub fn open(location: &str) -> Result<Self> {
        let (root, objects) = backend::open(location)?;
        let executor = Arc::new(TokioMultiThreadExecutor::new_owned_runtime(None, None)?);
        let engine = DefaultEngineBuilder::new(Arc::clone(&objects))
            .with_task_executor(Arc::clone(&executor));
        let (label, engine) = (location.to_owned(), Arc::new(engine.build()));
        Ok(Self { label, root, engine, objects, executor })
    }

    /// Makes the folder of a local table.
    pub fn prepare(&self) -> Result<()> {
        let made = local(&self.root).map(|folder| crate::durable::make_folder(&folder));
        made.unwrap_or(Ok(())).context("cannot make its folder")
    }

    /// A folder for rows that are being sorted: the table's own if it has one, whose disk has room.
    pub fn scratch(&self) -> PathBuf {
        local(&self.root).filter(|folder| folder.is_dir()).unwrap_or_else(std::env::temp_dir)
    }

    /// Writes a file under a name that nobody else uses. It is durable when this returns.
    pub fn put(&self, name: &str, bytes: &[u8]) -> Result<()> {
        let mut file = self.create(name)?;
        let written = file.write_all(bytes).with_context(|| format!("cannot write {name}"));
        written.and_then(|()| self.publish(name, file)).inspect_err(|_| self.discard(name))
    }

    /// Writes a file whole, unless another writer has: `false` then. After an error it may be there, or yet come.
    ///
    /// No answer is trusted but success. "It exists" may be the answer to a second try whose first did
    /// arrive, so the file itself must say whose it is. No other writer may have the same bytes.
    pub fn claim(&self, name: &str, bytes: Bytes) -> Result<bool> {
        let mut tries = 0;
        loop {
            let payload = bytes.clone();
            let put = self.request(name, |objects, path| async move {
                objects.put_opts(&path, payload.into(), PutMode::Create.into()).await
            });
            let Err(failure) = put else { return Ok(true) };
            tries += 1;
            match self.get(name) {
                Ok(Some(found)) => return Ok(found == bytes),
                _ if tries < TRIES => {}
                _ => return Err(failure.context(format!("cannot write {name}"))),
            }
        }
    }

    pub fn get(&self, name: &str) -> Result<Option<Bytes>> {
        let get = || {
            self.request(name, |objects, path| async move {
                match async { objects.get(&path).await?.bytes().await }.await {
                    Err(object_store::Error::NotFound { .. }) => Ok(None),
                    other => other.map(Some),
                }
            })
        };
        persist(get).with_context(|| format!("cannot read {name}"))
    }

    /// For a file that nothing refers to. If it stays, it only takes room.
    pub fn discard(&self, name: &str) {
        let _ = self.request(name, |objects, path| async move { objects.delete(&path).await });
    }

    /// The names of the files under a folder that sort after `after`.
    pub fn list(&self, folder: &str, after: &str) -> Result<Vec<String>> {
        let list = || {
            let after = after.to_owned();
            self.request(folder, |objects, path| async move {
                let listed = match after.as_str() {
                    "" => objects.list(Some(&path)),
                    after => objects.list_with_offset(Some(&path), &path.clone().join(after)),
                };
                listed.try_collect::<Vec<_>>().await
            })
        };
        let listed = persist(list).with_context(|| format!("cannot list {folder}"))?;
        let names = listed.iter().filter_map(|object| object.location.filename());
        Ok(names.filter(|name| *name > after).map(str::to_owned).collect())
    }

    fn url(&self, name: &str) -> Result<Url> {
        let url = self.root.join(name)?;
        // Spark writes s3a where others write s3.
        let place = |url: &Url| url[Position::BeforeUsername..Position::BeforePath].to_owned();
        ensure!(
            place(&url) == place(&self.root)
                && (url.scheme() == "file") == (self.root.scheme() == "file"),
            "it lies in another store than the table"
        );
        Ok(url)
    }

    fn request<T: Send + 'static, F>(
        &self,
        name: &str,
        send: impl FnOnce(Arc<DynObjectStore>, Path) -> F,
    ) -> Result<T>
    where
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        let path = Path::from_url_path(self.url(name)?.path())?;
        Ok(self.executor.block_on(send(Arc::clone(&self.objects), path))?)
    }
}

/// Tries again what may be repeated without harm, unless the store has refused it.
fn persist<T>(mut transfer: impl FnMut() -> Result<T>) -> Result<T> {
    use object_store::Error::{PermissionDenied, Unauthenticated};
    for _ in 1..TRIES {
        match transfer() {
            Err(error)
                if !matches!(
                    error.downcast_ref(),
                    None | Some(PermissionDenied { .. } | Unauthenticated { .. })
                ) => {}
            done => return done,
        }
    }
    transfer()
}

fn local(url: &Url) -> Option<PathBuf> {
    (url.scheme() == "file").then(|| url.to_file_path().ok()).flatten()
}
