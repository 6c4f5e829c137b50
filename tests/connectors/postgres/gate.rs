//! Holds a writer inside the commit of a chosen epoch, so that a test never races with it.

use postgres::Client;

use super::database::Database;
use crate::process::{Folder, Run};

pub struct Gate {
    client: Client,
    /// The epochs of an unbroken run.
    pub epochs: i64,
}

impl Gate {
    /// Makes the table by an unbroken run, and empties it for the same run to write again. From
    /// then on, table `applied` gets the number of each epoch that is committed.
    pub fn new(database: &mut Database, folder: &Folder, words: &str) -> Self {
        database.start(folder, words).succeeds();
        database.execute(
            "TRUNCATE t;
             CREATE TABLE applied (epoch bigint);
             CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                 PERFORM pg_advisory_xact_lock(0, OLD.next_epoch::integer);
                 INSERT INTO applied VALUES (OLD.next_epoch);
                 RETURN NULL;
             END $$;
             CREATE CONSTRAINT TRIGGER gate AFTER UPDATE OF next_epoch ON t_progress
             INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION pass()",
        );
        Self {
            client: database.connect(),
            epochs: database.get("SELECT next_epoch FROM t_progress"),
        }
    }

    pub fn close(&mut self, epoch: i64) {
        self.client.batch_execute(&format!("SELECT pg_advisory_lock(0, {epoch})")).unwrap();
    }

    pub fn open(&mut self, epoch: i64) {
        self.client.batch_execute(&format!("SELECT pg_advisory_unlock(0, {epoch})")).unwrap();
    }

    /// Returns once the writer stands before the closed gate of this epoch.
    pub fn reached(&mut self, run: &mut Run, epoch: i64) {
        let query = format!(
            "SELECT FROM pg_locks JOIN pg_database AS d ON d.oid = database
             WHERE datname = current_database() AND NOT granted AND objsubid = 2 AND objid = {epoch}"
        );
        run.until("the gate", || !self.client.query(&query, &[]).unwrap().is_empty());
    }

    #[track_caller]
    pub fn assert_each_epoch_applied_once(&self, database: &mut Database) {
        let applied: Vec<i64> = database.get("SELECT ARRAY(SELECT epoch FROM applied ORDER BY 1)");
        assert_eq!(applied, Vec::from_iter(0..self.epochs));
    }
}
