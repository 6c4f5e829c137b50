//! A connection URL, read as libpq reads it. Nothing here ever shows a password.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use percent_encoding::percent_decode_str;
use postgres::Config;
use postgres::config::Host;

use super::tls::Tls;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const RECONNECT_TIMEOUT: Duration = Duration::from_secs(60);
/// The parameters that the driver does not know, or knows only some values of.
const OURS: [&str; 5] = ["sslmode", "sslrootcert", "sslcert", "sslkey", "reconnect_timeout"];

#[derive(Clone)]
pub struct Address {
    pub config: Config,
    pub tls: Tls,
    /// How long a lost server is tried again.
    pub reconnect_timeout: Duration,
}

impl Address {
    pub fn parse(url: &str) -> Result<Self> {
        Self::with_environment(url, |name| std::env::var(name).ok().filter(|text| !text.is_empty()))
    }

    fn with_environment(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        // Otherwise a piece of the password would be taken for a host, and be shown as one.
        let rest = url.split_once("://").map_or(url, |(_, rest)| rest);
        ensure!(
            rest.rsplit_once('@').is_none_or(|(user, _)| !user.contains(['@', '/', '?'])),
            "the PostgreSQL URL can be read in more than one way\n  \
             hint: in names and passwords write @ as %40, / as %2F and ? as %3F, or set PGPASSWORD"
        );
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut ours, mut theirs) = (HashMap::new(), Vec::new());
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            match parameter.split_once('=').filter(|(name, _)| OURS.contains(name)) {
                Some((name, value)) => {
                    ours.insert(name, percent_decode_str(value).decode_utf8_lossy().into_owned());
                }
                None => theirs.push(parameter),
            }
        }
        let mut config: Config = (format!("{base}?{}", theirs.join("&")).parse())
            .context("cannot read the PostgreSQL URL")?;
        fill_in(&mut config, &variable)?;

        let reconnect_timeout = match ours.get("reconnect_timeout") {
            Some(seconds) => Duration::from_secs(seconds.parse().map_err(|_| {
                anyhow!("reconnect_timeout in the PostgreSQL URL must be a whole number of seconds")
            })?),
            None => RECONNECT_TIMEOUT,
        };
        let setting = |name: &str| {
            ours.get(name).cloned().or_else(|| variable(&format!("PG{}", name.to_uppercase())))
        };
        let tls = Tls::new(setting, variable("HOME"))?;
        Ok(Self { config, tls, reconnect_timeout })
    }

    /// The time in which some host must have let us in.
    pub fn connect_timeout(&self) -> Duration {
        let each = self.config.get_connect_timeout().unwrap_or(&CONNECT_TIMEOUT);
        each.saturating_mul(self.config.get_hosts().len().max(1) as u32)
    }

    pub fn is_socket(&self) -> bool {
        self.config.get_hostaddrs().is_empty()
            && !self.config.get_hosts().iter().any(|host| matches!(host, Host::Tcp(_)))
    }
}

/// Takes what the URL leaves out from the environment, or else from our defaults.
fn fill_in(config: &mut Config, variable: impl Fn(&str) -> Option<String>) -> Result<()> {
    if config.get_hosts().is_empty() && config.get_hostaddrs().is_empty() {
        config.host(variable("PGHOST").as_deref().unwrap_or("localhost"));
    }
    if let Some(port) = variable("PGPORT").filter(|_| config.get_ports().is_empty()) {
        config.port(port.parse().context("PGPORT is not a port")?);
    }
    if let Some(user) = variable("PGUSER").filter(|_| config.get_user().is_none()) {
        config.user(&user);
    }
    if let Some(password) = variable("PGPASSWORD").filter(|_| config.get_password().is_none()) {
        config.password(password);
    }
    if let Some(name) = variable("PGDATABASE").filter(|_| config.get_dbname().is_none()) {
        config.dbname(&name);
    }
    if config.get_application_name().is_none() {
        config.application_name("bmtree");
    }
    if config.get_connect_timeout().is_none() {
        config.connect_timeout(CONNECT_TIMEOUT);
    }
    // Left to the system, a host that vanishes is missed only after hours.
    if config.get_keepalives_idle() == Config::new().get_keepalives_idle() {
        config.keepalives_idle(Duration::from_secs(10));
    }
    if config.get_keepalives_interval().is_none() {
        config.keepalives_interval(Duration::from_secs(5));
    }
    if config.get_tcp_user_timeout().is_none() {
        config.tcp_user_timeout(Duration::from_secs(30));
    }
    Ok(())
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut hosts: Vec<String> = (self.config.get_hosts().iter())
            .map(|host| match host {
                Host::Tcp(name) => name.clone(),
                #[cfg(unix)]
                Host::Unix(folder) => folder.display().to_string(),
            })
            .collect();
        if hosts.is_empty() {
            hosts.extend(self.config.get_hostaddrs().iter().map(ToString::to_string));
        }
        let ports = self.config.get_ports();
        for (nth, host) in hosts.iter_mut().enumerate() {
            *host += &format!(":{}", ports.get(nth).or(ports.first()).unwrap_or(&5432));
        }
        f.write_str(&hosts.join(","))?;
        self.config.get_dbname().map_or(Ok(()), |name| write!(f, "/{name}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str) -> Result<Address> {
        Address::with_environment(url, |name| (name == "PGPASSWORD").then(|| "other".to_owned()))
    }

    #[test]
    fn the_url_comes_before_the_environment() {
        let address = parse("postgres://ann:s%40cret@one:1,two/geo?reconnect_timeout=5").unwrap();
        assert_eq!(address.config.get_password(), Some(&b"s@cret"[..]));
        assert_eq!(address.to_string(), "one:1,two:5432/geo");
        assert_eq!(address.reconnect_timeout, Duration::from_secs(5));
        assert_eq!(parse("postgres://one").unwrap().config.get_password(), Some(&b"other"[..]));
    }

    #[test]
    fn a_refusal_shows_no_part_of_a_password() {
        for url in [
            "postgres://ann:top@secret@one/geo",
            "postgres://ann:top/secret@one/geo",
            "postgres://ann:top?secret@one/geo",
            "postgres://ann:secret@one:port/geo",
            "postgres://ann:secret/geo",
            "postgres://one/geo?password=secret&sslmode=always",
        ] {
            let error = format!("{:#}", parse(url).err().expect(url));
            assert!(!error.contains("secret"), "{error}");
        }
    }
}
