//! Reads rows that arrive one to a message, each a JSON object.

use super::Batch;
use super::change::id_in_key;
use super::decode::Decoder;
use super::decode::survey::Survey;
use super::layout::Layout;
use super::limits::{MAX_ROW_BYTES, quoted};
use super::object::Objects;
use super::operation::Operation;
use super::tuple::Tuple;
use super::unwrap::Unwrapper;
use crate::read::rows::Rows;

pub struct MessageDecoder {
    layout: Layout,
    unwrapper: Unwrapper,
    objects: Objects,
    tuple: Tuple,
    decoder: Decoder,
}

impl MessageDecoder {
    /// `source` names the input in rejects.
    pub fn new(source: &str, layout: &Layout) -> Self {
        Self {
            layout: layout.clone(),
            unwrapper: Unwrapper::new(layout),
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

    /// Pushes the rows of a message to `batch.rows`. A reject gives `number` as its line. A message
    /// without a value is a tombstone, which deletes its key.
    ///
    /// Each form is settled by the first message that shows it. A value that is ambiguous before
    /// then is a reject, since no message may stop a topic from being read.
    pub fn decode(
        &mut self,
        key: Option<&[u8]>,
        value: Option<&[u8]>,
        number: u64,
        batch: &mut Batch,
    ) {
        if batch.rows.is_empty() {
            batch.rows = Rows::new(self.layout.dims.len());
        }
        self.parse(value.unwrap_or_default());
        self.tuple.line = number;
        self.unwrapper.start(&mut self.tuple);
        // Where a source keeps no old rows, only the key says which one is gone.
        let nameless = self.tuple.operation == Some(Ok(Operation::Delete))
            && self.tuple.value(self.tuple.columns.id).is_none();
        if value.is_none() || nameless && key.is_some() {
            self.delete(key);
        }
        self.take(batch);
        while self.unwrapper.has_more() {
            self.unwrapper.next(&mut self.tuple);
            self.take(batch);
        }
        batch.timestamps |= self.decoder.forms.timestamps;
        let remarks = self.decoder.forms.notes.drain(..).chain(self.unwrapper.take_note());
        batch.notes.extend(remarks.map(|remark| super::about(&self.decoder.source, &remark)));
    }

    fn take(&mut self, batch: &mut Batch) {
        while let Err(doubt) = self.decoder.decode(&self.tuple, batch) {
            let mut survey = Survey::new(&self.layout);
            survey.observe(&self.tuple);
            survey.settle_columns(&self.decoder.forms);
            if !survey.answer(doubt.question, &mut self.decoder.forms) {
                let (cause, hint) = doubt.explain();
                self.decoder.reject(&self.tuple, format!("{cause}; {hint}"), &mut batch.rows);
                break;
            }
        }
    }

    /// Makes the tuple a delete of the id in `key`.
    fn delete(&mut self, key: Option<&[u8]>) {
        let fault = match (&self.layout.id, key) {
            (None, _) => "a delete needs an id, and no --id column was named".to_owned(),
            (_, None) => "the message has neither a key nor a value".to_owned(),
            (Some(id), Some(key)) => match id_in_key(key, id) {
                Some(row) => {
                    self.unwrapper.delete(row, &mut self.tuple);
                    return;
                }
                None => format!(
                    "the key {} of a delete is neither text nor JSON that has {id:?}",
                    quoted(&String::from_utf8_lossy(key))
                ),
            },
        };
        self.tuple.fault = Some(fault);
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
