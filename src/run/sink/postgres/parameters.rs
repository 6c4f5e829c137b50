//! Connection parameters, gathered as libpq gathers them: from the URL, then from a service file,
//! and then from the environment. No message here shows a value, since any could be a password.

use std::collections::HashMap;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::percent_decode_str;

/// The parameters that have a variable, each with its name.
const VARIABLES: [(&str, &str); 22] = [
    ("host", "PGHOST"),
    ("hostaddr", "PGHOSTADDR"),
    ("port", "PGPORT"),
    ("dbname", "PGDATABASE"),
    ("user", "PGUSER"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("service", "PGSERVICE"),
    ("options", "PGOPTIONS"),
    ("application_name", "PGAPPNAME"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("target_session_attrs", "PGTARGETSESSIONATTRS"),
    ("load_balance_hosts", "PGLOADBALANCEHOSTS"),
    ("sslmode", "PGSSLMODE"),
    ("sslnegotiation", "PGSSLNEGOTIATION"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("sslsni", "PGSSLSNI"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
];
const WITHOUT_VARIABLES: [&str; 7] = [
    "fallback_application_name",
    "keepalives",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_retries",
    "tcp_user_timeout",
    "reconnect_timeout",
];
/// These change nothing here. We always speak UTF-8, so the caller's encoding is among them.
const WITHOUT_EFFECT: [&str; 8] = [
    "client_encoding",
    "sslcompression",
    "sslpassword",
    "sslkeylogfile",
    "krbsrvname",
    "gsslib",
    "gssdelegation",
    "max_protocol_version",
];
/// These ask for what we cannot do, but for the values beside them. Most are safeguards, which must
/// not be dropped in silence.
const UNSUPPORTED: [(&str, &[&str]); 8] = [
    ("gssencmode", &["disable", "prefer"]),
    ("sslcertmode", &["allow", "disable"]),
    ("min_protocol_version", &["3.0"]),
    ("replication", &["0", "false", "off", "no"]),
    ("sslcrl", &[]),
    ("sslcrldir", &[]),
    ("require_auth", &[]),
    ("requirepeer", &[]),
];

#[derive(Default)]
pub struct Parameters {
    /// None is empty. They are bytes, as a password may be.
    values: HashMap<String, Vec<u8>>,
    pub home: Option<PathBuf>,
}

impl Parameters {
    /// `variable` gives a variable of the environment, unless it is empty.
    pub fn gather(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let mut all = Self { home: variable("HOME").map(PathBuf::from), ..Self::default() };
        all.read_url(url).context("cannot read the PostgreSQL URL")?;
        if let Some(service) = all.get("service").or_else(|| variable("PGSERVICE")) {
            let own = variable("PGSERVICEFILE").map(PathBuf::from);
            let own = own.or_else(|| Some(all.home.as_ref()?.join(".pg_service.conf")));
            let shared = variable("PGSYSCONFDIR").map(|at| Path::new(&at).join("pg_service.conf"));
            all.read_service(&service, own.into_iter().chain(shared))?;
        }
        for (name, value) in VARIABLES.map(|(name, source)| (name, variable(source))) {
            all.offer(name, value.unwrap_or_default().into())?;
        }
        Ok(all)
    }

    pub fn get(&self, name: &str) -> Option<String> {
        self.values.get(name).map(|value| String::from_utf8_lossy(value).into_owned())
    }

    pub fn password(&self) -> Option<&[u8]> {
        self.values.get("password").map(Vec::as_slice)
    }

    /// Takes a value, unless the parameter has one already.
    fn offer(&mut self, name: &str, value: Vec<u8>) -> Result<()> {
        let (name, value) = match (name, &value[..]) {
            ("ssl", b"true") | ("requiressl", b"1") => ("sslmode", "require".into()),
            ("requiressl", _) => ("sslmode", "prefer".into()),
            ("keepalives_count", _) => ("keepalives_retries", value),
            _ => (name, value),
        };
        ensure!(is_known(name), "it has the parameter {name:?}, which is not one of libpq's");
        if value.is_empty() || self.values.contains_key(name) {
            return Ok(());
        }
        if let Some((_, harmless)) = UNSUPPORTED.iter().find(|(other, _)| *other == name) {
            ensure!(
                harmless.iter().any(|harmless| harmless.as_bytes() == value),
                "bmtree cannot do what its {name} asks\n  hint: leave it out{}",
                harmless.first().map(|value| format!(", or give {value}")).unwrap_or_default()
            );
        }
        self.values.insert(name.to_owned(), value);
        Ok(())
    }

    /// What comes later in a URL overrides what came before, so it is read from the end.
    fn read_url(&mut self, url: &str) -> Result<()> {
        let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
        let (base, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (user, place) = base.rsplit_once('@').unwrap_or(("", base));
        let pairs = query.rsplit('&').filter(|pair| !pair.is_empty());
        let has_stray_at = |pair: &str| {
            pair.contains('@') && !pair.split_once('=').is_some_and(|(name, _)| is_known(name))
        };
        // Otherwise a piece of the password would be taken for a host, and be shown as one.
        ensure!(
            !user.contains(['@', '/']) && !pairs.clone().any(has_stray_at),
            "it can be read in more than one way\n  \
             hint: in names and passwords write @ as %40, / as %2F and ? as %3F, or set PGPASSWORD"
        );
        let decode = |text: &str| percent_decode_str(text).collect();
        for pair in pairs {
            let (name, value) = pair.split_once('=').context("a parameter has no =")?;
            self.offer(&percent_decode_str(name).decode_utf8_lossy(), decode(value))?;
        }
        let (user, password) = user.split_once(':').unwrap_or((user, ""));
        let (servers, database) = place.split_once('/').unwrap_or((place, ""));
        let (hosts, ports): (Vec<&str>, Vec<&str>) = servers.split(',').map(host_and_port).unzip();
        [
            ("user", user),
            ("password", password),
            ("host", &hosts.join(",")),
            ("port", &ports.join(",")),
            ("dbname", database),
        ]
        .into_iter()
        .try_for_each(|(name, value)| self.offer(name, decode(value)))
    }

    /// Reads the service's section in the first of these files that has one.
    fn read_service(&mut self, service: &str, files: impl Iterator<Item = PathBuf>) -> Result<()> {
        let heading = format!("[{service}]");
        for path in files {
            let bytes = match fs::read(&path) {
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                read => read.with_context(|| format!("cannot read {}", path.display()))?,
            };
            let text = String::from_utf8_lossy(&bytes);
            let mut lines = text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..);
            if !lines.any(|(line, _)| line.starts_with(&heading)) {
                continue;
            }
            let section = lines.take_while(|(line, _)| !line.starts_with('['));
            for (line, number) in section.filter(|(line, _)| !line.starts_with('#')) {
                let taken = match line.split_once('=') {
                    Some((name, value)) => self.offer(name.trim(), value.trim().into()),
                    None if line.is_empty() => Ok(()),
                    None => Err(anyhow::anyhow!("it is not NAME=VALUE")),
                };
                taken.with_context(|| format!("cannot read {}, line {number}", path.display()))?;
            }
            return Ok(());
        }
        bail!(
            "no file defines the PostgreSQL service {service:?}\n  \
             hint: give it a section in ~/.pg_service.conf, or name its file in PGSERVICEFILE"
        )
    }
}

fn is_known(name: &str) -> bool {
    VARIABLES.iter().any(|(known, _)| *known == name)
        || UNSUPPORTED.iter().any(|(known, _)| *known == name)
        || WITHOUT_VARIABLES.contains(&name)
        || WITHOUT_EFFECT.contains(&name)
}

fn host_and_port(server: &str) -> (&str, &str) {
    match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, rest)) => (address, rest.strip_prefix(':').unwrap_or(rest)),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}
