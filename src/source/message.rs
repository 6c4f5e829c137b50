//! Reads rows that arrive one to a message, each a JSON object.

use super::Batch;
use super::decode::Decoder;
use super::decode::survey::Survey;
use super::layout::Layout;
use super::limits::MAX_ROW_BYTES;
use super::object::Objects;
use super::tuple::Tuple;
use crate::rows::Rows;

pub struct MessageDecoder {
    dims: usize,
    objects: Objects,
    tuple: Tuple,
    decoder: Decoder,
}

impl MessageDecoder {
    /// `source` names the input in rejects.
    pub fn new(source: &str, layout: &Layout) -> Self {
        Self {
            dims: layout.dims.len(),
            objects: Objects::new(layout),
            tuple: Tuple::default(),
            decoder: Decoder::new(source, layout),
        }
    }

    /// Names the input anew, for the messages from here on.
    #[cfg(feature = "kafka")]
    pub fn rename(&mut self, source: &str) {
        source.clone_into(&mut self.decoder.source);
    }

    /// Pushes exactly one row to `batch.rows`. A reject gives `number` as its line.
    ///
    /// Each form is settled by the first message that shows it. A value that is ambiguous before
    /// then is a reject, since no message may stop a topic from being read.
    pub fn decode(&mut self, message: &[u8], number: u64, batch: &mut Batch) {
        if batch.rows.is_empty() {
            batch.rows = Rows::new(self.dims);
        }
        self.parse(message);
        self.tuple.line = number;
        while let Err(doubt) = self.decoder.decode(&self.tuple, &mut batch.rows) {
            let mut survey = Survey::new(&self.decoder.forms);
            survey.observe(&self.tuple);
            if !survey.answer(doubt.question, &mut self.decoder.forms) {
                let (cause, hint) = doubt.explain();
                self.decoder.reject(&self.tuple, format!("{cause}; {hint}"), &mut batch.rows);
                break;
            }
        }
        batch.timestamps |= self.decoder.forms.timestamps;
    }

    fn parse(&mut self, message: &[u8]) {
        let fault = match str::from_utf8(message) {
            _ if message.len() > MAX_ROW_BYTES => {
                format!("the message is longer than the limit of {} MiB", MAX_ROW_BYTES >> 20)
            }
            Ok(text) => {
                let json = text.trim_start_matches('\u{feff}').trim_ascii();
                return self.objects.parse(json, &mut self.tuple);
            }
            Err(error) => format!("the message is not UTF-8: {error}"),
        };
        self.tuple.start(&String::from_utf8_lossy(&message[..message.len().min(MAX_ROW_BYTES)]));
        self.tuple.columns = Default::default();
        self.tuple.fault = Some(fault);
    }
}
