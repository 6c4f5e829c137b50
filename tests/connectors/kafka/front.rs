//! A stand-in before the mock, for what the mock lacks: a topic's configuration, a limit on the size
//! of a batch, a login, and rights to groups. It passes every other request on.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;

use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr};

use super::broker::Broker;

const PRODUCE: i16 = RDKafkaApiKey::Produce as i16;
const FIND_COORDINATOR: i16 = RDKafkaApiKey::FindCoordinator as i16;
const API_VERSIONS: i16 = RDKafkaApiKey::ApiVersion as i16;
const SASL_HANDSHAKE: i16 = RDKafkaApiKey::SaslHandshake as i16;
const SASL_AUTHENTICATE: i16 = RDKafkaApiKey::SaslAuthenticate as i16;
const DESCRIBE_CONFIGS: i16 = RDKafkaApiKey::DescribeConfigs as i16;

pub const PASSWORD: &str = "open-sesame";

#[derive(Default)]
pub struct Rules {
    /// That of every topic. Without any, the right to ask for it is denied.
    pub config: Vec<(&'static str, &'static str)>,
    pub batch_bytes: Option<usize>,
    pub denies_groups: bool,
    /// How many batches were too large.
    pub refused: usize,
}

pub struct Front(Arc<Mutex<Rules>>);

impl Front {
    pub fn with_mock(rules: Rules) -> (Self, Broker) {
        let (mut broker, rules) = (Broker::mocked(), Arc::new(Mutex::new(rules)));
        // These versions have fields of fixed width.
        broker.mock().apiversion(RDKafkaApiKey::Produce, Some(0), Some(7)).unwrap();
        broker.mock().apiversion(RDKafkaApiKey::FindCoordinator, Some(0), Some(2)).unwrap();
        let (listener, mock) = (TcpListener::bind("127.0.0.1:0").unwrap(), broker.address.clone());
        broker.advertise(listener.local_addr().unwrap().port());
        let front = Self(Arc::clone(&rules));
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (front, Ok(mock)) = (Self(Arc::clone(&rules)), TcpStream::connect(&mock))
                else {
                    return;
                };
                thread::spawn(move || front.serve(client, mock));
            }
        });
        (front, broker)
    }

    pub fn rules(&self) -> MutexGuard<'_, Rules> {
        self.0.lock().unwrap()
    }

    fn serve(&self, mut client: TcpStream, mut mock: TcpStream) -> io::Result<()> {
        loop {
            let request = receive(&mut client)?;
            let mut fields = Fields(&request);
            let (key, version, correlation) = (fields.short(), fields.short(), fields.take(4));
            fields.text();
            let mut answer = match self.answer(key, fields) {
                Some(body) => [correlation, &body].concat(),
                None => send(&mut mock, &request).and_then(|()| receive(&mut mock))?,
            };
            if key == API_VERSIONS && version < 3 {
                for (key, newest) in
                    [(SASL_HANDSHAKE, 1), (SASL_AUTHENTICATE, 0), (DESCRIBE_CONFIGS, 0)]
                {
                    // The low byte of the list's length, and then its first entry.
                    answer[9] += 1;
                    answer.splice(10..10, [key, 0, newest].into_iter().flat_map(i16::to_be_bytes));
                }
            }
            send(&mut client, &answer)?;
        }
    }

    /// The body of the answer, if the request is not for the mock.
    fn answer(&self, key: i16, mut request: Fields) -> Option<Vec<u8>> {
        use RDKafkaRespErr::*;
        let (mut rules, fine) = (self.rules(), code(RD_KAFKA_RESP_ERR_NO_ERROR));
        let parts = match key {
            SASL_HANDSHAKE => vec![fine, int(1), text("PLAIN")],
            SASL_AUTHENTICATE if request.0.ends_with(PASSWORD.as_bytes()) => {
                vec![fine, text(""), int(0)]
            }
            SASL_AUTHENTICATE => {
                let why = text("Authentication failed: Invalid username or password");
                vec![code(RD_KAFKA_RESP_ERR_SASL_AUTHENTICATION_FAILED), why, int(0)]
            }
            FIND_COORDINATOR if rules.denies_groups && request.0.ends_with(&[0]) => {
                let denied = code(RD_KAFKA_RESP_ERR_GROUP_AUTHORIZATION_FAILED);
                vec![int(0), denied, text("denied"), int(-1), text(""), int(-1)]
            }
            DESCRIBE_CONFIGS => {
                let (kind, topic) = (request.take(5)[4], request.text());
                let denied = code(RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED);
                let outcome = if rules.config.is_empty() { denied } else { fine };
                let mut parts = vec![int(0), int(1), outcome, text(""), vec![kind], text(topic)];
                parts.push(int(rules.config.len() as i32));
                parts.extend(
                    rules.config.iter().flat_map(|it| [text(it.0), text(it.1), vec![0; 3]]),
                );
                parts
            }
            PRODUCE => {
                // The client puts one batch in a request.
                let (_, _, topic) = (request.text(), request.take(10), request.text());
                let (_, partition, _) = (request.take(4), request.take(4), request.take(4));
                rules.batch_bytes.filter(|limit| request.0.len() > *limit)?;
                rules.refused += 1;
                let refusal = code(RD_KAFKA_RESP_ERR_MSG_SIZE_TOO_LARGE);
                vec![int(1), text(topic), int(1), partition.into(), refusal, vec![255; 24], int(0)]
            }
            _ => return None,
        };
        Some(parts.concat())
    }
}

/// What is left of a request.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn take(&mut self, length: usize) -> &'a [u8] {
        self.0.split_off(..length).unwrap()
    }

    fn short(&mut self) -> i16 {
        i16::from_be_bytes(self.take(2).try_into().unwrap())
    }

    fn text(&mut self) -> &'a str {
        let length = self.short().max(0);
        str::from_utf8(self.take(length as usize)).unwrap()
    }
}

fn int(number: i32) -> Vec<u8> {
    number.to_be_bytes().into()
}

fn code(error: RDKafkaRespErr) -> Vec<u8> {
    (error as i16).to_be_bytes().into()
}

fn text(text: &str) -> Vec<u8> {
    [&(text.len() as i16).to_be_bytes(), text.as_bytes()].concat()
}

fn receive(stream: &mut TcpStream) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    let mut frame = vec![0; u32::from_be_bytes(length) as usize];
    stream.read_exact(&mut frame).map(|()| frame)
}

fn send(stream: &mut TcpStream, frame: &[u8]) -> io::Result<()> {
    stream.set_nodelay(true)?;
    stream.write_all(&[&int(frame.len() as i32), frame].concat())
}
