//! What libpq's `sslmode` and `sslrootcert` mean, on rustls.
//!
//! The mode says whether to encrypt and whether to check the host's name. The certificate's chain
//! is checked whenever there are roots to check it against, in any mode.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use postgres::config::SslMode;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    SupportedProtocolVersion,
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::parameters::Parameters;

#[derive(Clone)]
pub struct Tls {
    pub mode: SslMode,
    /// What to try if the server turns the first down.
    pub fallback: Option<SslMode>,
    pub connector: MakeRustlsConnect,
}

impl Tls {
    pub fn new(parameters: &Parameters) -> Result<Self> {
        let setting = |name| parameters.get(name);
        let root = setting("sslrootcert");
        let system = root.as_deref() == Some("system");
        let given = setting("sslmode");
        let name = given.as_deref().unwrap_or(if system { "verify-full" } else { "prefer" });
        let (mode, fallback) = match name {
            "disable" => (SslMode::Disable, None),
            "allow" => (SslMode::Disable, Some(SslMode::Require)),
            "prefer" => (SslMode::Prefer, Some(SslMode::Disable)),
            "require" | "verify-ca" | "verify-full" => (SslMode::Require, None),
            _ => bail!("sslmode must be disable, allow, prefer, require, verify-ca or verify-full"),
        };
        ensure!(
            !system || name == "verify-full",
            "sslrootcert=system needs sslmode=verify-full, since anyone can get a public certificate"
        );

        let usual = parameters.home.as_ref().map(|home| home.join(".postgresql/root.crt"));
        let roots = match root.map(PathBuf::from).or(usual.filter(|path| path.exists())) {
            _ if name == "disable" => None,
            _ if system => Some(rustls_native_certs::load_native_certs().certs),
            path => path.map(|path| certificates(&path)).transpose()?,
        };
        ensure!(
            roots.is_some() || !name.starts_with("verify"),
            "sslmode={name} has no root certificate to verify the server with\n  \
             hint: add sslrootcert=FILE to the URL, or sslrootcert=system for the system's roots"
        );

        let provider = Arc::new(crypto::aws_lc_rs::default_provider());
        let verifier = Verifier {
            roots: roots.map(Roots::new),
            checks_name: name == "verify-full",
            algorithms: provider.signature_verification_algorithms,
        };
        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&versions(parameters)?)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match (setting("sslcert"), setting("sslkey")) {
            _ if setting("sslcertmode").is_some_and(|mode| mode == "disable") => {
                builder.with_no_client_auth()
            }
            (None, None) => builder.with_no_client_auth(),
            (Some(chain), Some(key)) => {
                let secret = PrivateKeyDer::from_pem_file(&key).with_context(|| {
                    format!("cannot read an unencrypted private key from {key}")
                })?;
                (builder.with_client_auth_cert(certificates(chain.as_ref())?, secret))
                    .with_context(|| format!("cannot use {chain} with the key {key}"))?
            }
            _ => bail!("sslcert and sslkey go together"),
        };
        config.enable_sni = setting("sslsni").is_none_or(|sni| sni == "1");
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(Self { mode, fallback, connector: MakeRustlsConnect::new(config) })
    }
}

/// The versions of TLS that we have and the parameters allow.
fn versions(parameters: &Parameters) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let minor = |name: &str, default: usize| {
        let Some(given) = parameters.get(name) else { return Ok(default) };
        let known = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];
        (known.iter().position(|version| version.eq_ignore_ascii_case(&given)))
            .with_context(|| format!("{name} must be one of {}", known.join(", ")))
    };
    let allowed = minor("ssl_min_protocol_version", 2)?..=minor("ssl_max_protocol_version", 3)?;
    let ours = [(2, &rustls::version::TLS12), (3, &rustls::version::TLS13)].into_iter();
    let versions =
        Vec::from_iter(ours.filter_map(|(minor, tls)| allowed.contains(&minor).then_some(tls)));
    ensure!(
        !versions.is_empty(),
        "ssl_min_protocol_version and ssl_max_protocol_version must allow TLSv1.2 or TLSv1.3"
    );
    Ok(versions)
}

fn certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>> {
    let found: Vec<_> = CertificateDer::pem_file_iter(path)
        .and_then(Iterator::collect)
        .with_context(|| format!("cannot read certificates from {}", path.display()))?;
    ensure!(!found.is_empty(), "{} holds no certificate in PEM form", path.display());
    Ok(found)
}

#[derive(Debug)]
struct Roots {
    store: RootCertStore,
    certificates: Vec<CertificateDer<'static>>,
}

impl Roots {
    fn new(certificates: Vec<CertificateDer<'static>>) -> Self {
        let mut store = RootCertStore::empty();
        store.add_parsable_certificates(certificates.iter().cloned());
        Self { store, certificates }
    }
}

#[derive(Debug)]
struct Verifier {
    roots: Option<Roots>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(Roots { store, certificates }) = &self.roots else {
            return Ok(ServerCertVerified::assertion());
        };
        let (parsed, all) = (ParsedCertificate::try_from(certificate)?, self.algorithms.all);
        match verify_server_cert_signed_by_trust_anchor(&parsed, store, intermediates, now, all) {
            // A self-signed certificate may be its own root. Its dates have been checked by the
            // time rustls objects that a server presents an authority's certificate.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(_)))
                if certificates.contains(certificate) => {}
            checked => checked?,
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
