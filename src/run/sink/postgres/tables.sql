-- The constraints' names mark the tables as ours, and survive a dump and a restore.
CREATE TABLE {rows} (
    id text COLLATE "C" NOT NULL,
    {definitions},
    key bigint NOT NULL CONSTRAINT bmtree_rows CHECK (key >= 0),
    payload jsonb NOT NULL,
    PRIMARY KEY (key, id){include}
) WITH (
    -- The index answers alone only for pages that vacuum has seen.
    autovacuum_vacuum_scale_factor = 0.05,
    autovacuum_vacuum_insert_scale_factor = 0.02,
    -- Vacuum would pass over the few pages that a small re-key leaves dead rows in, and every box
    -- that meets their rows would go on reading them.
    vacuum_index_cleanup = on
);

-- One row, read by every query. It changes seldom, and stays in one page if it can.
CREATE TABLE {curve} (
    one boolean PRIMARY KEY DEFAULT true CONSTRAINT bmtree_curve CHECK (one),
    version bigint NOT NULL,
    curve json NOT NULL,
    steps integer[] NOT NULL,
    records bigint NOT NULL,
    quantiles bigint[] NOT NULL
);
ALTER TABLE {curve} ALTER steps SET STORAGE MAIN, ALTER quantiles SET STORAGE MAIN;

-- One row, changed by every epoch. Its lock lets in one writer at a time.
CREATE TABLE {progress} (
    one boolean PRIMARY KEY DEFAULT true CONSTRAINT bmtree_progress CHECK (one),
    layout integer NOT NULL,
    shape text NOT NULL,
    run text NOT NULL,
    writer bigint NOT NULL,
    next_epoch bigint NOT NULL DEFAULT 0,
    tally text NOT NULL DEFAULT '',
    records bigint NOT NULL DEFAULT 0,
    unsampled bigint NOT NULL DEFAULT 0,
    written_at timestamptz NOT NULL DEFAULT now()
);
