//! These tests need the server that `scripts/with-postgres` starts, and fail without one.

mod boxes;
mod database;
mod gate;
mod golden;
mod kinds;
mod link;
mod ownership;
mod recovery;
mod scales;
mod server;
mod table;
mod upgrade;
mod watch;
mod workload;
