//! Clusters a Delta table for the filters in a file of SQL.
//!
//!     cargo run --example cluster -- TABLE FILE.sql

use bmtree::api::{Cluster, Control, Workload};

fn main() -> anyhow::Result<()> {
    let [_, table, sql] = &Vec::from_iter(std::env::args())[..] else {
        anyhow::bail!("give a Delta table and a file of SQL");
    };
    let cluster = Cluster::new(table).dims(["auto"]).queries(Workload::file(sql));
    let done = cluster.run(&Control::new())?;
    println!("clustered {} rows by {}", done.rows, done.dims.join(", "));
    if let Some((before, after)) = done.share_read_before.zip(done.share_read_after) {
        println!("a query reads {after:.3} of the rows, against {before:.3} before");
    }
    Ok(())
}
