//! Where a table's files are: in a local folder, or under a prefix of an S3 bucket.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use delta_kernel::Engine;
use delta_kernel::object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use delta_kernel::object_store::local::LocalFileSystem;
use delta_kernel::object_store::path::Path;
use delta_kernel::object_store::{self, DynObjectStore, ObjectStoreExt, RetryConfig};
use delta_kernel_default_engine::DefaultEngineBuilder;
use delta_kernel_default_engine::executor::TaskExecutor;
use delta_kernel_default_engine::executor::tokio::TokioMultiThreadExecutor;
use url::Url;

/// The rows that are read at a time.
const BATCH_ROWS: std::num::NonZero<usize> = std::num::NonZero::new(16_384).unwrap();
/// How long a request to S3 is tried again.
const PATIENCE: Duration = Duration::from_secs(30);
/// A request may carry a whole data file.
const REQUEST_TIME: Duration = Duration::from_secs(600);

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
    /// `location` is a path, or `s3://BUCKET/PREFIX`.
    pub fn open(location: &str) -> Result<Self> {
        let (root, objects): (Url, Arc<DynObjectStore>) = match location.split_once("://") {
            Some(("s3" | "s3a", rest)) => bucket(rest)?,
            Some(("file", _)) => {
                let path = Url::parse(location).ok().and_then(|url| url.to_file_path().ok());
                folder(path.context("a file:// URL must have an absolute path")?)?
            }
            Some((scheme, _)) => {
                bail!("a Delta table is a path or an s3:// URL, and not {scheme}://")
            }
            None => folder(location.into())?,
        };
        let executor = Arc::new(TokioMultiThreadExecutor::new_owned_runtime(None, None)?);
        let engine = DefaultEngineBuilder::new(Arc::clone(&objects))
            .with_task_executor(Arc::clone(&executor))
            .with_batch_size(BATCH_ROWS);
        Ok(Self {
            label: location.to_owned(),
            root,
            engine: Arc::new(engine.build()),
            objects,
            executor,
        })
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

    /// Writes a new file, which is durable when this returns. Like all below, `name` is a URL, which
    /// may start at the root.
    pub fn put(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        let (objects, path) = self.object(name)?;
        let put = match local(&self.root.join(name)?) {
            // The object store would write it under a name that no listing shows, so what a kill left
            // of it would never be removed. Nothing refers to the file yet, so nobody reads half of it.
            Some(file) => crate::durable::write_new(&file, &bytes).map_err(anyhow::Error::from),
            None => {
                let put = async move { objects.put(&path, bytes.into()).await };
                self.executor.block_on(put).map(drop).map_err(anyhow::Error::from)
            }
        };
        put.with_context(|| format!("cannot write {name}"))
    }

    pub fn get(&self, name: &str) -> Result<Option<Bytes>> {
        let (objects, path) = self.object(name)?;
        match self.executor.block_on(async move { objects.get(&path).await?.bytes().await }) {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            other => other.map(Some).with_context(|| format!("cannot read {name}")),
        }
    }

    /// For a file that nothing refers to. If it stays, it only takes room.
    pub fn discard(&self, name: &str) {
        if let Ok((objects, path)) = self.object(name) {
            let _ = self.executor.block_on(async move { objects.delete(&path).await });
        }
    }

    /// The names of the files in a folder.
    pub fn list(&self, folder: &str) -> Result<Vec<String>> {
        let (objects, path) = self.object(folder)?;
        let listed = self
            .executor
            .block_on(async move { objects.list_with_delimiter(Some(&path)).await })?;
        Ok(listed
            .objects
            .iter()
            .filter_map(|object| Some(object.location.filename()?.to_owned()))
            .collect())
    }

    fn object(&self, name: &str) -> Result<(Arc<DynObjectStore>, Path)> {
        Ok((Arc::clone(&self.objects), Path::from_url_path(self.root.join(name)?.path())?))
    }
}

fn local(url: &Url) -> Option<PathBuf> {
    (url.scheme() == "file").then(|| url.to_file_path().ok()).flatten()
}

fn folder(path: PathBuf) -> Result<(Url, Arc<DynObjectStore>)> {
    ensure!(!path.as_os_str().is_empty(), "the Delta table has no path");
    ensure!(!path.is_file(), "{} is a file, and a Delta table is a folder", path.display());
    let absolute = path.canonicalize().or_else(|_| std::path::absolute(&path))?;
    let root = Url::from_directory_path(absolute)
        .ok()
        .with_context(|| format!("{} is no usable path", path.display()))?;
    // Parsing it again takes out any `..`, which an object's path may not have.
    Ok((Url::parse(root.as_str())?, Arc::new(LocalFileSystem::new().with_fsync(true))))
}

/// Credentials, region and endpoint come from the `AWS_` variables, or else from the machine's role.
fn bucket(place: &str) -> Result<(Url, Arc<DynObjectStore>)> {
    let (name, _) = place.split_once('/').unwrap_or((place, ""));
    ensure!(
        !name.is_empty() && !place.contains(['?', '#']) && !name.contains(['@', ':']),
        "an S3 location is s3://BUCKET/PREFIX and no more\n  \
         hint: give credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and a server in AWS_ENDPOINT_URL"
    );
    let root = Url::parse(&format!("s3://{}/", place.trim_end_matches('/')))?;
    let builder = AmazonS3Builder::from_env();
    let endpoint = builder.get_config_value(&AmazonS3ConfigKey::Endpoint);
    let is_plain = endpoint.is_some_and(|endpoint| endpoint.starts_with("http://"));
    let timeout = AmazonS3ConfigKey::Client(object_store::ClientConfigKey::Timeout);
    let builder = builder
        .with_bucket_name(name)
        .with_config(timeout, format!("{}s", REQUEST_TIME.as_secs()))
        .with_retry(RetryConfig { retry_timeout: PATIENCE, ..RetryConfig::default() });
    let builder = if is_plain { builder.with_allow_http(true) } else { builder };
    Ok((root, Arc::new(builder.build()?)))
}
