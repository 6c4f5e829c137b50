//! A topic's URL and the user's settings, as the configuration of a client.
//!
//! A secret is never shown, even where librdkafka quotes one. Nor is a value that the client refuses,
//! since it may be a secret in the wrong place.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};
use rdkafka::ClientConfig;
use rdkafka::config::{FromClientConfigAndContext, RDKafkaLogLevel};
use rdkafka::error::KafkaError;
use rdkafka::types::RDKafkaConfRes;

use super::faults::Faults;

/// The one setting that is ours: how long a broker that does not answer is waited for.
const TIMEOUT: &str = "bmtree.timeout.ms";
const USUAL_TIMEOUT: Duration = Duration::from_secs(30);

/// What exactly-once delivery rests on.
const FIXED: [(&str, &str); 6] = [
    ("isolation.level", "read_committed"),
    ("enable.auto.commit", "false"),
    ("enable.auto.offset.store", "false"),
    ("enable.partition.eof", "true"),
    ("auto.offset.reset", "error"),
    ("enable.idempotence", "true"),
];

/// How the names of the settings end that hold secrets.
const SECRET: [&str; 5] = [".password", ".passphrase", ".secret", ".key.pem", ".config"];

#[derive(Clone)]
pub struct Settings {
    /// It holds no secret.
    pub url: String,
    pub topic: String,
    pub timeout: Duration,
    brokers: String,
    given: BTreeMap<String, String>,
}

impl Settings {
    pub fn new(url: &str, settings: &[(String, String)]) -> Result<Self> {
        ensure!(
            !url.contains(['@', '?']),
            "a Kafka URL takes no user, password or parameters\n  \
             hint: give them as settings, such as --kafka-option sasl.password=env:NAME"
        );
        let is_legal = |letter: char| letter.is_ascii_alphanumeric() || "._-".contains(letter);
        let (brokers, topic) = (url.strip_prefix("kafka://").and_then(|rest| rest.split_once('/')))
            .filter(|(brokers, topic)| !brokers.is_empty() && !topic.is_empty())
            .filter(|(_, topic)| topic.chars().all(is_legal))
            .with_context(|| {
                format!("{url} does not name a topic\n  hint: write kafka://HOST:PORT/TOPIC")
            })?;

        let mut given = BTreeMap::new();
        for (key, value) in settings {
            let value = resolve(value).with_context(|| format!("--kafka-option {key}"))?;
            ensure!(
                FIXED.iter().all(|fixed| fixed.0 != key || fixed.1 == value),
                "--kafka-option {key} cannot be changed, or rows could be lost or doubled"
            );
            given.insert(key.clone(), value);
        }
        let timeout = match given.remove(TIMEOUT).map(|text| text.parse()) {
            None => USUAL_TIMEOUT,
            Some(millis) => (millis.ok().filter(|millis| (1000..=900_000).contains(millis)))
                .map(Duration::from_millis)
                .with_context(|| format!("--kafka-option {TIMEOUT} must be from 1000 to 900000"))?,
        };
        let [url, topic, brokers] = [url, topic, brokers].map(str::to_owned);
        Ok(Self { url, topic, timeout, brokers, given })
    }

    pub fn has(&self, key: &str) -> bool {
        self.given.contains_key(key)
    }

    /// The value of `group.id` or `transactional.id`.
    pub fn id(&self, key: &str) -> String {
        self.given.get(key).cloned().unwrap_or_else(|| format!("bmtree-{}", self.topic))
    }

    /// A length of time that the user gave in milliseconds.
    pub fn millis(&self, key: &str) -> Option<Duration> {
        self.given.get(key)?.parse().ok().map(Duration::from_millis)
    }

    /// A consumer or a producer. Each passes over the settings that are meant for the other.
    pub fn client<T: FromClientConfigAndContext<Faults>>(
        &self,
        defaults: &[(&str, &str)],
    ) -> Result<T> {
        let mut config = ClientConfig::new();
        config.set_log_level(RDKafkaLogLevel::Emerg);
        config.set("bootstrap.servers", &self.brokers).set("client.id", "bmtree");
        // A producer would have the broker create a topic whose name is mistyped.
        config.set("allow.auto.create.topics", "false");
        let given = self.given.iter().map(|(key, value)| (key.as_str(), value.as_str()));
        for (key, value) in defaults.iter().copied().chain(given).chain(FIXED) {
            config.set(key, value);
        }
        config.create_with_context(Faults::default()).map_err(|error| match error {
            KafkaError::ClientConfig(outcome, _, key, _) => anyhow!(
                "--kafka-option {key} {}\n  hint: librdkafka's CONFIGURATION.md lists the settings",
                match outcome {
                    RDKafkaConfRes::RD_KAFKA_CONF_UNKNOWN => "is not a setting of the Kafka client",
                    _ => "has a value that the Kafka client does not take",
                }
            ),
            other => anyhow!("cannot make a client for {}: {}", self.url, self.hide(other)),
        })
    }

    /// A message of librdkafka's, with the name of a setting wherever its secret stood as a word.
    pub fn hide(&self, message: impl ToString) -> String {
        let mut message = message.to_string();
        for (key, value) in self.secrets() {
            let is_word = |at: &usize| {
                !message[..*at].ends_with(char::is_alphanumeric)
                    && !message[at + value.len()..].starts_with(char::is_alphanumeric)
            };
            let places: Vec<usize> =
                message.rmatch_indices(value).map(|(at, _)| at).filter(is_word).collect();
            for at in places {
                message.replace_range(at..at + value.len(), &format!("<{key}>"));
            }
        }
        message
    }

    /// Each with the name of its setting.
    fn secrets(&self) -> Vec<(&str, &str)> {
        let mut secrets = Vec::new();
        for (key, value) in &self.given {
            if SECRET.iter().any(|end| key.ends_with(end)) {
                secrets.push((key.as_str(), value.as_str()));
            }
            // Such a value is a list, which librdkafka quotes from the item that it stumbles on.
            if key.ends_with(".config") {
                secrets.extend(value.split_whitespace().map(|item| (key.as_str(), item)));
            }
        }
        secrets.retain(|(_, secret)| !secret.is_empty());
        secrets
    }
}

/// `env:NAME` and `file:PATH` keep a secret off the command line; `text:` escapes them.
fn resolve(value: &str) -> Result<String> {
    match value.split_once(':') {
        Some(("env", name)) => {
            std::env::var(name).ok().context("the environment variable that it names is not set")
        }
        Some(("file", path)) => {
            let text =
                std::fs::read_to_string(path).context("cannot read the file that it names")?;
            Ok(text.trim_end_matches(['\r', '\n']).to_owned())
        }
        Some(("text", text)) => Ok(text.to_owned()),
        _ => Ok(value.to_owned()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_comes_from_where_it_says() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "top secret\n").unwrap();
        assert_eq!(resolve(&format!("file:{}", file.path().display())).unwrap(), "top secret");
        assert_eq!(resolve("env:CARGO_PKG_NAME").unwrap(), "bmtree");
        assert_eq!(resolve("text:env:HOME").unwrap(), "env:HOME");
        assert_eq!(resolve("one:1").unwrap(), "one:1");
    }

    #[test]
    fn only_secrets_are_hidden() {
        let hides = |key: &str, value: &str, quoted: &str| {
            let given = [(key.to_owned(), value.to_owned())];
            Settings::new("kafka://one:1/rows", &given).unwrap().hide(quoted) != quoted
        };
        for key in ["security.protocol", "sasl.username", "ssl.key.location", "group.id"] {
            assert!(!hides(key, "SSL", "SSL handshake failed"), "{key}");
        }
        for key in [
            "sasl.password",
            "ssl.key.password",
            "ssl.key.pem",
            "ssl.keystore.password",
            "sasl.oauthbearer.client.secret",
            "sasl.oauthbearer.assertion.private.key.passphrase",
            "sasl.oauthbearer.assertion.private.key.pem",
        ] {
            assert!(hides(key, "hunter2", "cannot use hunter2"), "{key}");
        }
        assert!(hides("sasl.oauthbearer.config", "a=b c=hunter2", "beginning at: c=hunter2"));
    }

    #[test]
    fn a_value_is_hidden_only_where_it_is_a_word() {
        let given = [("sasl.password".to_owned(), "not".to_owned())];
        let settings = Settings::new("kafka://one:1/rows", &given).unwrap();
        assert_eq!(settings.hide("cannot use \"not\""), "cannot use \"<sasl.password>\"");
    }
}
