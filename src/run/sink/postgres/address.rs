//! The servers that a URL names, and how to log in to each. Nothing here ever shows a password.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use postgres::Config;
use postgres::config::{LoadBalanceHosts, TargetSessionAttrs};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use super::parameters::Parameters;
use super::passfile;
use super::tls::Tls;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const RECONNECT_TIMEOUT: Duration = Duration::from_secs(60);
/// The parameters that mean to the driver what they do to libpq, each with our default if we have
/// one. Left to the system, a host that vanishes is missed only after hours.
const DRIVERS: [(&str, Option<&str>); 11] = [
    ("dbname", None),
    ("options", None),
    ("connect_timeout", None),
    ("channel_binding", None),
    ("sslnegotiation", None),
    ("load_balance_hosts", None),
    ("keepalives", None),
    ("keepalives_idle", Some("10")),
    ("keepalives_interval", Some("5")),
    ("keepalives_retries", None),
    ("tcp_user_timeout", Some("30000")),
];
/// Where builds of libpq look for a socket by default. A password file calls these `localhost`.
const SOCKET_FOLDERS: [&str; 3] = ["/tmp", "/var/run/postgresql", "/run/postgresql"];

#[derive(Clone)]
pub struct Address {
    servers: Vec<Server>,
    /// What is the same for them all.
    common: Config,
    /// It is read for each connection, so that a password can change under a run.
    passfile: Option<PathBuf>,
    pub tls: Tls,
    /// How long a lost server is tried again.
    pub reconnect_timeout: Duration,
}

#[derive(Clone)]
struct Server {
    /// A name, an address, or the folder of a socket.
    host: String,
    address: Option<std::net::IpAddr>,
    port: u16,
}

/// What it takes to log in to one server.
pub struct Login {
    pub config: Config,
    pub is_socket: bool,
    /// The time in which it must have let us in.
    pub timeout: Duration,
    /// Why the password file gave nothing, if it was asked.
    pub passfile_fault: Option<anyhow::Error>,
}

impl Address {
    pub fn parse(url: &str) -> Result<Self> {
        Self::with_environment(url, |name| std::env::var(name).ok().filter(|text| !text.is_empty()))
    }

    fn with_environment(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let given = Parameters::gather(url, variable)?;
        let reconnect_timeout = match given.get("reconnect_timeout") {
            Some(seconds) => Duration::from_secs(seconds.parse().map_err(|_| {
                anyhow!("reconnect_timeout in the PostgreSQL URL must be a whole number of seconds")
            })?),
            None => RECONNECT_TIMEOUT,
        };
        let passfile = given.get("passfile").map(PathBuf::from);
        let unreadable = "cannot read the PostgreSQL URL";
        Ok(Self {
            servers: servers(&given).context(unreadable)?,
            common: common(&given).context(unreadable)?,
            passfile: passfile.or_else(|| Some(given.home.as_ref()?.join(".pgpass"))),
            tls: Tls::new(&given)?,
            reconnect_timeout,
        })
    }

    /// One for each server, in the order in which they are to be tried.
    pub fn logins(&self) -> Vec<Login> {
        let mut logins: Vec<Login> = self.servers.iter().map(|server| self.login(server)).collect();
        if self.common.get_load_balance_hosts() == LoadBalanceHosts::Random {
            let seed = getrandom::u64().unwrap_or_default();
            logins.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        }
        logins
    }

    fn login(&self, Server { host, address, port }: &Server) -> Login {
        let mut config = self.common.clone();
        let timeout = *config.get_connect_timeout().unwrap_or(&CONNECT_TIMEOUT);
        config.host(host).port(*port).connect_timeout(timeout);
        if let Some(address) = address {
            config.hostaddr(*address);
        }
        let passfile = self.passfile.as_ref().filter(|_| config.get_password().is_none());
        let passfile_fault = passfile.and_then(|path| {
            let host = if SOCKET_FOLDERS.contains(&host.as_str()) { "localhost" } else { host };
            let user = self.common.get_user().unwrap_or_default();
            let wanted = [host, &port.to_string(), self.common.get_dbname().unwrap_or(user), user];
            passfile::password(path, wanted).map(|password| config.password(password)).err()
        });
        let is_socket = address.is_none() && host.starts_with('/');
        Login { config, is_socket, timeout, passfile_fault }
    }
}

fn servers(given: &Parameters) -> Result<Vec<Server>> {
    let lists = ["host", "hostaddr", "port"].map(|name| given.get(name).unwrap_or_default());
    let [hosts, addresses, ports] = lists.each_ref().map(|list| Vec::from_iter(list.split(',')));
    let count = hosts.len().max(addresses.len());
    ensure!(
        [&hosts, &addresses].iter().all(|list| list.len() == count || **list == [""])
            && (ports.len() == count || ports.len() == 1),
        "its lists of hosts, addresses and ports differ in length"
    );
    let server = |nth: usize| {
        let [host, address, port] = [&hosts, &addresses, &ports]
            .map(|list| Some(*list.get(nth).unwrap_or(&list[0])).filter(|item| !item.is_empty()));
        Ok(Server {
            host: host.or(address).unwrap_or("localhost").to_owned(),
            address: address.map(str::parse).transpose().context("hostaddr is not an address")?,
            port: port.unwrap_or("5432").parse().context("its port, or PGPORT, is not a port")?,
        })
    };
    (0..count).map(server).collect()
}

fn common(given: &Parameters) -> Result<Config> {
    let settings = DRIVERS.iter().filter_map(|(name, default)| {
        let value = given.get(name).or(default.map(str::to_owned))?;
        Some(format!("{name}='{}' ", value.replace('\\', "\\\\").replace('\'', "\\'")))
    });
    let mut config: Config = settings.collect::<String>().parse()?;
    let user = given.get("user").map_or_else(whoami::username, Ok);
    config.user(&user.ok().context("it names no user, and the system gives no name")?);
    if let Some(password) = given.password() {
        config.password(password);
    }
    let name = given.get("application_name").or(given.get("fallback_application_name"));
    config.application_name(name.as_deref().unwrap_or("bmtree"));
    config.target_session_attrs(match given.get("target_session_attrs").as_deref() {
        None | Some("any") => TargetSessionAttrs::Any,
        Some("read-write" | "primary" | "prefer-standby") => TargetSessionAttrs::ReadWrite,
        Some(_) => {
            bail!("bmtree writes, so target_session_attrs must be any, read-write or primary")
        }
    });
    Ok(config)
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let servers = self.servers.iter().map(|server| format!("{}:{}", server.host, server.port));
        f.write_str(&servers.collect::<Vec<_>>().join(","))?;
        self.common.get_dbname().map_or(Ok(()), |name| write!(f, "/{name}"))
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
        assert_eq!(address.common.get_password(), Some(&b"s@cret"[..]));
        assert_eq!(address.to_string(), "one:1,two:5432/geo");
        assert_eq!(address.reconnect_timeout, Duration::from_secs(5));
        assert_eq!(parse("postgres://one").unwrap().common.get_password(), Some(&b"other"[..]));
    }

    #[test]
    fn each_form_of_url_names_the_servers_that_it_does_in_libpq() {
        for (url, servers) in [
            ("postgresql://", "localhost:5432"),
            ("postgresql://:1", "localhost:1"),
            ("postgresql://[::1]:1,[::2]/geo", "::1:1,::2:5432/geo"),
            ("postgresql://%2Frun%2Fpg/it's%20%5C", "/run/pg:5432/it's \\"),
            ("postgresql://one:1/geo?host=two,three&port=2&port=3", "two:3,three:3/geo"),
            ("postgresql://?hostaddr=::1&dbname=geo&user=ann@site", "::1:5432/geo"),
        ] {
            assert_eq!(parse(url).expect(url).to_string(), servers);
        }
    }

    #[test]
    fn a_refusal_shows_no_part_of_a_password() {
        for url in [
            "postgres://ann:top@secret@one/geo",
            "postgres://ann:top/secret@one/geo",
            "postgres://ann:top?secret@one/geo",
            "postgres://ann:1/top?secret=x@one/geo",
            "postgres://ann:secret@one:port/geo",
            "postgres://ann:secret/geo",
            "postgres://one/geo?password=top&secret",
            "postgres://one/geo?password=secret&sslmode=always",
        ] {
            let error = format!("{:#}", parse(url).err().expect(url));
            assert!(!error.contains("secret"), "{error}");
        }
    }
}
