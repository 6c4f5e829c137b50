//! From a table's location to the store that has it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use delta_kernel::object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use delta_kernel::object_store::azure::{AzureConfigKey, MicrosoftAzureBuilder};
use delta_kernel::object_store::gcp::{GoogleCloudStorageBuilder, GoogleConfigKey};
use delta_kernel::object_store::local::LocalFileSystem;
use delta_kernel::object_store::{ClientConfigKey, DynObjectStore, RetryConfig};
use url::Url;

/// The longest that one request may take. The largest carry one part of a file.
const REQUEST_TIME: Duration = Duration::from_secs(120);
/// How long a request is tried again, at most ten times. One that has timed out must get another try.
const PATIENCE: Duration = REQUEST_TIME.saturating_add(Duration::from_secs(30));

/// A table's URL, which ends in a slash, and its store.
pub type Backend = (Url, Arc<DynObjectStore>);

/// Sets a cloud's builder up. Credentials and endpoint come from its variables, or from the machine's role.
macro_rules! cloud {
    ($builder:ident, $key:ident, [$($endpoint:ident),+], $root:expr) => {{
        let builder = $builder::from_env().with_url($root.as_str());
        let is_plain = [$($key::$endpoint),+]
            .iter()
            .filter_map(|key| builder.get_config_value(key))
            .any(|endpoint| endpoint.contains("http://"));
        let builder = builder
            .with_config($key::Client(ClientConfigKey::Timeout), format!("{}s", REQUEST_TIME.as_secs()))
            .with_retry(RetryConfig { retry_timeout: PATIENCE, ..RetryConfig::default() });
        let builder = match is_plain {
            true => builder.with_config($key::Client(ClientConfigKey::AllowHttp), "true"),
            false => builder,
        };
        Ok(($root, Arc::new(builder.build()?)))
    }};
}

pub fn open(location: &str) -> Result<Backend> {
    match location.split_once("://") {
        Some(("s3" | "s3a", place)) => {
            let root = root("s3", place, false).context(
                "an S3 location is s3://BUCKET/PREFIX and no more\n  \
                 hint: give credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and a server in AWS_ENDPOINT_URL",
            )?;
            cloud!(AmazonS3Builder, AmazonS3ConfigKey, [Endpoint], root)
        }
        Some((scheme @ ("az" | "abfs" | "abfss"), place)) => {
            let root = root(scheme, place, true).context(
                "an Azure location is az://CONTAINER/PREFIX or abfss://CONTAINER@ACCOUNT.dfs.core.windows.net/PREFIX, and no more\n  \
                 hint: give credentials in AZURE_STORAGE_ACCOUNT_NAME, and AZURE_STORAGE_ACCOUNT_KEY or AZURE_STORAGE_SAS_KEY",
            )?;
            cloud!(MicrosoftAzureBuilder, AzureConfigKey, [Endpoint], root)
        }
        Some(("gs", place)) => {
            let root = root("gs", place, false).context(
                "a location at Google is gs://BUCKET/PREFIX and no more\n  \
                 hint: give credentials in GOOGLE_APPLICATION_CREDENTIALS, and a server in GOOGLE_BASE_URL",
            )?;
            cloud!(GoogleCloudStorageBuilder, GoogleConfigKey, [BaseUrl], root)
        }
        Some(("file", _)) => {
            let path = Url::parse(location).ok().and_then(|url| url.to_file_path().ok());
            folder(path.context("a file:// URL must have an absolute path")?)
        }
        Some((scheme, _)) => bail!(
            "a Delta table is a path, or an s3://, abfss://, az:// or gs:// URL, and not {scheme}://"
        ),
        None => folder(location.into()),
    }
}

/// `None` if the place has more than a bucket and a prefix, since that may be a secret.
fn root(scheme: &str, place: &str, may_name_account: bool) -> Option<Url> {
    let bucket = place.split('/').next().filter(|bucket| !bucket.is_empty())?;
    let has_more = place.contains(['?', '#'])
        || bucket.contains(':')
        || bucket.contains('@') && !may_name_account;
    Url::parse(&format!("{scheme}://{}/", place.trim_end_matches('/'))).ok().filter(|_| !has_more)
}

fn folder(path: PathBuf) -> Result<Backend> {
    ensure!(!path.as_os_str().is_empty(), "the Delta table has no path");
    ensure!(!path.is_file(), "{} is a file, and a Delta table is a folder", path.display());
    let absolute = path.canonicalize().or_else(|_| std::path::absolute(&path))?;
    let root = Url::from_directory_path(absolute)
        .ok()
        .with_context(|| format!("{} is no usable path", path.display()))?;
    // Parsing it again takes out any `..`, which an object's path may not have.
    Ok((Url::parse(root.as_str())?, Arc::new(LocalFileSystem::new().with_fsync(true))))
}
