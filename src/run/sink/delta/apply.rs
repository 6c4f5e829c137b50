//! The files that a commit writes.
//!
//! Beside the table's columns, each has its records' ids and keys, which readers pass over. By
//! those a delete or a re-key finds its rows, and a merge sorts them.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{ArrayRef, BooleanArray, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use foldhash::{HashMap, HashSet};

use super::pending::Group;
use super::{APP, DeltaSink, Progress};
use crate::run::epoch::Epoch;
use crate::table::delta::plan::{Files, Placed, Rewrite};
use crate::table::delta::{
    Added, DeltaTable, Digest, FileChange, FileShape, Habits, Keeper, OWN_ID, OWN_KEY, Rewriter,
    each_at_once,
};

/// Records by their ids, each with a key.
type Keys = HashMap<String, u64>;

impl DeltaSink {
    /// The pending deletes and inserts. The table is made, or given more columns, as they need.
    pub(super) fn land(&mut self, progress: &mut Progress) -> Result<FileChange> {
        let groups = self.pending.groups()?;
        let records = || groups.iter().flat_map(|group| &group.records);
        let schema = self.keeper.as_ref().map(|keeper| keeper.table.snapshot.schema());
        let decoded = self.columns.decode(&groups, schema.as_deref(), &mut progress.members)?;
        match &mut self.keeper {
            Some(keeper) => keeper.add_columns(&decoded.new_columns)?,
            None => {
                let table = DeltaTable::create(&self.store, decoded.new_columns.clone())?;
                self.keeper = Some(Keeper::open::<Progress>(table, APP)?.0);
            }
        }
        if self.habits.is_none() {
            self.habits = Some(Habits::of(self.table()?, [])?);
        }
        let (shape, mut change) =
            (self.shape(progress)?, FileChange { changes_data: true, ..FileChange::default() });
        self.delete(&shape, progress, &mut change)?;

        let mut keys = Vec::from_iter(records().map(|record| record.key));
        keys.sort_unstable();
        let new = Placed::unplaced(keys.len() as u64, 0, &keys);
        let rewrite = Rewrite::of(&progress.files, BTreeSet::new(), Some(&new), self.file_rows());
        let rewriter = Rewriter::new(&shape, &rewrite, self.file_rows())?;
        for (nth, Group { records, .. }) in groups.iter().enumerate() {
            let keys = records.iter().map(|record| record.key);
            let own: [ArrayRef; 2] = [
                Arc::new(StringArray::from_iter_values(records.iter().map(|record| &record.id))),
                Arc::new(Int64Array::from_iter_values(keys.clone().map(|key| key as i64))),
            ];
            rewriter.push([nth, 0], decoded.batch(nth, &shape.columns, own)?, keys)?;
        }
        add(rewriter.finish()?, &mut progress.files, &mut change);

        if let Some(reached) = &self.pending.reached {
            (progress.next_epoch, progress.tally) = (reached.next_epoch, reached.tally);
            (progress.curve, progress.rekeyed_to) =
                (Some((reached.curve.to_json(), reached.version)), None);
        }
        progress.live = progress.live + keys.len() as u64 - self.pending.deletes.len() as u64;
        Ok(change)
    }

    /// Rewrites the files that hold a record which changes its key.
    pub(super) fn rekey(&self, epoch: &Epoch, progress: &mut Progress) -> Result<FileChange> {
        let moves = || epoch.moves.iter().filter(|record| record.changes_key());
        let moved = Keys::from_iter(
            moves().map(|record| (record.id.as_ref().to_string(), record.to.key.get())),
        );
        let from = moves().map(|record| record.from.key.get()).collect();
        let must_move = |id: &str, key| moved.get(id).is_some_and(|to| *to != key);
        let inputs = self.holders(&progress.files, from, must_move)?;
        progress.rekeyed_to = Some(epoch.curve.to_json());
        self.rewrite(
            &Rewrite::of(&progress.files, inputs, None, self.file_rows()),
            &moved,
            progress,
        )
    }

    /// Sorts some files anew. The records in `moved` get those keys first.
    pub(super) fn rewrite(
        &self,
        rewrite: &Rewrite,
        moved: &Keys,
        progress: &mut Progress,
    ) -> Result<FileChange> {
        let (table, shape) = (self.table()?, self.shape(progress)?);
        let rewriter = Rewriter::new(&shape, rewrite, self.file_rows())?;
        each_at_once(&Vec::from_iter(&rewrite.inputs), |nth, path| {
            let mut before = 0;
            table.carry(path, &shape.columns, |rows| {
                let now = |(id, key)| moved.get(id).copied().unwrap_or(key);
                let keys = Vec::from_iter(identities(&rows)?.map(now));
                let mut columns = rows.columns().to_vec();
                columns.pop();
                columns.push(Arc::new(Int64Array::from_iter_values(
                    keys.iter().map(|key| *key as i64),
                )));
                before += keys.len();
                rewriter.push(
                    [nth, before - keys.len()],
                    RecordBatch::try_new(rows.schema(), columns)?,
                    keys.into_iter(),
                )
            })
        })?;
        let mut change = FileChange { removed: rewrite.inputs.clone(), ..FileChange::default() };
        progress.files.retain(|path, _| !rewrite.inputs.contains(path));
        add(rewriter.finish()?, &mut progress.files, &mut change);
        Ok(change)
    }

    /// Writes each file that holds a deleted record again without it. A file keeps its place.
    fn delete(
        &self,
        shape: &FileShape,
        progress: &mut Progress,
        change: &mut FileChange,
    ) -> Result<()> {
        let deletes = &self.pending.deletes;
        let holders =
            self.holders(&progress.files, deletes.values().copied().collect(), |id, _| {
                deletes.contains_key(id)
            })?;
        let (holders, mut found) = (Vec::from_iter(holders), HashSet::default());
        let copies = each_at_once(&holders, |_, path| self.copy_without(path, shape, OWN_ID))?;
        for (path, copy) in holders.into_iter().zip(copies) {
            let placed = progress.files.remove(&path).context("a file has no place")?;
            let left = copy.left.map(|added| {
                let placed = Placed {
                    rows: added.file.rows.unwrap_or(0),
                    bytes: added.file.bytes,
                    ..placed
                };
                (added, placed)
            });
            add(Vec::from_iter(left), &mut progress.files, change);
            change.removed.insert(path);
            found.extend(copy.deleted);
        }
        match self.columns.id_column(&progress.members) {
            Some(id) if progress.has_strays && found.len() < deletes.len() => {
                self.delete_strays(id, progress, change)
            }
            _ => Ok(()),
        }
    }

    /// The same for the files of other writers, in which a record is known by its column of ids.
    fn delete_strays(&self, id: &str, progress: &Progress, change: &mut FileChange) -> Result<()> {
        let (table, clustered) = (self.table()?, self.columns.clustered(&progress.members));
        let is_theirs =
            |path: &&String| !progress.files.contains_key(*path) && !change.removed.contains(*path);
        let (theirs, column) =
            (Vec::from_iter(table.files.keys().filter(is_theirs)), table.columns.project(&[id])?);
        let copies = each_at_once(&theirs, |_, path| {
            let mut holds = false;
            table.read(path, &column, |rows| {
                holds |= self.survivors(&rows, id)?.0.false_count() > 0;
                Ok(())
            })?;
            let copy = || {
                let (habits, columns) =
                    (Habits::of(table, [*path])?, Arc::clone(&table.columns.schema));
                self.copy_without(path, &FileShape::new(table, &habits, columns, &clustered)?, id)
            };
            holds.then(copy).transpose()
        })?;
        for (path, copy) in
            theirs.into_iter().zip(copies).filter_map(|(path, copy)| Some((path, copy?)))
        {
            change.removed.insert(path.clone());
            change.added.extend(copy.left);
        }
        Ok(())
    }

    fn copy_without(&self, path: &String, shape: &FileShape, id: &str) -> Result<Copy> {
        let (mut file, mut deleted, mut meant) = (None, Vec::new(), Digest::default());
        self.table()?.carry(path, &shape.columns, |rows| {
            let (stays, ids) = self.survivors(&rows, id)?;
            let rows = arrow_select::filter::filter_record_batch(&rows, &stays)?;
            deleted.extend(ids);
            meant.add(&Digest::of(&rows));
            let file = match &mut file {
                _ if rows.num_rows() == 0 => return Ok(()),
                Some(file) => file,
                None => file.insert(shape.begin()?),
            };
            file.write(rows.num_rows(), |column| Ok(Arc::clone(rows.column(column))))
        })?;
        let left = file.map(|file| file.finish()).transpose()?;
        shape.verify(&meant, left.as_slice(), [path])?;
        Ok(Copy { left, deleted })
    }

    /// For each row whether it stays, and the ids of those that do not.
    fn survivors(&self, rows: &RecordBatch, id: &str) -> Result<(BooleanArray, Vec<String>)> {
        let ids = rows.column_by_name(id).context("its column of ids is gone")?;
        let ids = arrow_cast::cast(ids, &DataType::Utf8)?;
        let goes = |id: &&str| self.pending.deletes.contains_key(*id);
        let stays =
            ids.as_string::<i32>().iter().map(|id| Some(id.filter(goes).is_none())).collect();
        Ok((
            stays,
            ids.as_string::<i32>().iter().flatten().filter(goes).map(str::to_owned).collect(),
        ))
    }

    /// Of the files whose ranges have one of `keys`, those with a record that `is_sought`.
    fn holders(
        &self,
        files: &Files,
        mut keys: Vec<u64>,
        is_sought: impl Fn(&str, u64) -> bool + Sync,
    ) -> Result<BTreeSet<String>> {
        keys.sort_unstable();
        let may_hold = |(_, file): &(&String, &Placed)| {
            let [first, last] = file.range();
            keys.get(keys.partition_point(|key| *key < first)).is_some_and(|key| *key <= last)
        };
        let (table, own) = (self.table()?, with_own(&[]));
        let holders =
            each_at_once(&Vec::from_iter(files.iter().filter(may_hold)), |_, (path, _)| {
                let mut holds = false;
                table.read(path, &own, |rows| {
                    holds = holds || identities(&rows)?.any(|(id, key)| is_sought(id, key));
                    Ok(())
                })?;
                Ok(holds.then(|| (*path).clone()))
            })?;
        Ok(holders.into_iter().flatten().collect())
    }

    fn table(&self) -> Result<&DeltaTable> {
        Ok(&self.keeper.as_ref().context("it does not exist")?.table)
    }

    /// That of its own files, which have the ids and keys too.
    fn shape(&self, progress: &Progress) -> Result<FileShape> {
        let (table, clustered) = (self.table()?, self.columns.clustered(&progress.members));
        let habits = self.habits.clone().map_or_else(|| Habits::of(table, []), Ok)?;
        FileShape::new(table, &habits, with_own(table.columns.schema.fields()), &clustered)
    }
}

/// What is left of a file, and the ids that were taken out.
struct Copy {
    left: Option<Added>,
    deleted: Vec<String>,
}

fn with_own(columns: &[FieldRef]) -> SchemaRef {
    let own =
        [Field::new(OWN_ID, DataType::Utf8, false), Field::new(OWN_KEY, DataType::Int64, false)];
    Arc::new(Schema::new(Vec::from_iter(columns.iter().cloned().chain(own.map(Arc::new)))))
}

/// The id and the key of each row.
fn identities(rows: &RecordBatch) -> Result<impl Iterator<Item = (&str, u64)>> {
    let ids = rows.column_by_name(OWN_ID).and_then(|ids| ids.as_string_opt::<i32>());
    let keys = rows.column_by_name(OWN_KEY).and_then(|keys| keys.as_primitive_opt::<Int64Type>());
    let (ids, keys) = ids.zip(keys).context("it has no ids and keys")?;
    Ok(ids.iter().zip(keys.values()).map(|(id, key)| (id.unwrap_or_default(), *key as u64)))
}

fn add(written: Vec<(Added, Placed)>, files: &mut Files, change: &mut FileChange) {
    for (added, placed) in written {
        files.insert(added.path.clone(), placed);
        change.added.push(added);
    }
}
