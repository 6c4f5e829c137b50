-- A watched table of layout 3 after three epochs, as pg_dump gave it. Never edit it.
SET check_function_bodies = false;
CREATE FUNCTION public.t_ranges(x_min double precision DEFAULT NULL::double precision, x_max double precision DEFAULT NULL::double precision, y_min double precision DEFAULT NULL::double precision, y_max double precision DEFAULT NULL::double precision) RETURNS TABLE(first_key bigint, last_key bigint)
    LANGUAGE plpgsql STABLE ROWS 4 PARALLEL SAFE
    SET enable_seqscan TO 'off'
    SET jit TO 'off'
    SET plan_cache_mode TO 'force_generic_plan'
    AS $_$
-- Made by bmtree.
-- Covers a box with key ranges, under the curve that the caller's snapshot holds.
DECLARE
    -- Starting a range reads about as many pages as passing over this many rows.
    seek CONSTANT float8 := 320;
    -- A node with fewer rows than this is not worth halving.
    grain CONSTANT float8 := 24;
    effort CONSTANT integer := 1024;
    most_ranges CONSTANT integer := 64;
    -- The scales as straight pieces, one dimension after another.
    pieces integer[] := '{1,2,4}';
    starts float8[] := '{0e0,0e0,2e1}';
    slopes float8[] := '{1.28e0,1.28e1,3.1875e0}';
    bases bigint[] := '{0,0,256}';
    tops bigint[] := '{127,256,511}';
    ends float8[] := '{1e2,1e2}';
    last_cells bigint[] := '{127,511}';
    scales bigint;
    -- Dimension d, counted from 0, has its two sides at 2d + 1 and 2d + 2.
    sides float8[];
    cells bigint[];
    piece integer;
    along float8;
    steps integer[];
    quantiles bigint[];
    -- The rows from one quantile to the next.
    share float8;
    -- A queue of the nodes that meet the box: each one's step, its keys, and a bit for each side of
    -- the box that cuts through it.
    queue_steps integer[];
    queue_firsts bigint[] := ARRAY[0];
    queue_lasts bigint[] := ARRAY[65535];
    queue_cuts integer[] := ARRAY[0];
    head integer := 0;
    tail integer := 1;
    spread boolean := false;
    -- The nodes that are read whole.
    firsts bigint[];
    lasts bigint[];
    dim integer;
    step integer;
    cuts integer;
    low bigint;
    high bigint;
    middle bigint;
    half bigint;
    below bigint;
    above bigint;
    low_cut integer;
    high_cut integer;
    watch_channel text;
    watch_share float8;
    watch_until timestamptz;
    tick integer;
    is_client boolean;
BEGIN
    IF 'NaN' IN ($1, $2) THEN
        RAISE invalid_parameter_value USING MESSAGE = E'a side of the box in x is NaN', HINT = 'An open side is NULL.';
    END IF;
    IF $1 > $2 THEN
        RAISE invalid_parameter_value USING MESSAGE = E'x_min is above x_max; split a box that wraps round into two', HINT = 'Ask for each part, and join them with UNION ALL.';
    END IF;
    IF 'NaN' IN ($3, $4) THEN
        RAISE invalid_parameter_value USING MESSAGE = E'a side of the box in y is NaN', HINT = 'An open side is NULL.';
    END IF;
    IF $3 > $4 THEN
        RAISE invalid_parameter_value USING MESSAGE = E'y_min is above y_max; split a box that wraps round into two', HINT = 'Ask for each part, and join them with UNION ALL.';
    END IF;
    sides := ARRAY[coalesce($1, '-infinity'),
        coalesce($2, 'infinity'), coalesce($3, '-infinity'),
        coalesce($4, 'infinity')];
    SELECT c.steps, c.quantiles, c.records / (cardinality(c.quantiles) - 1.0), c.scales,
        c.watch_channel, c.watch_share, c.watch_until
    INTO steps, quantiles, share, scales, watch_channel, watch_share, watch_until
    FROM "public"."t_curve" AS c WHERE c.one;
    -- A snapshot from before the table was made or emptied has no rows either.
    IF NOT FOUND THEN
        RETURN;
    END IF;
    IF scales <> 33900481739584181 THEN
        SELECT c.pieces, c.starts, c.slopes, c.bases, c.tops, c.ends, c.last_cells
        INTO pieces, starts, slopes, bases, tops, ends, last_cells FROM "public"."t_curve" AS c WHERE c.one;
    END IF;
    -- A run that watches the queries is told a sample of the boxes. A notification must never fail
    -- the caller or hold it up, so none is sent wherever it could.
    IF watch_until > clock_timestamp() THEN
        -- The clock draws the sample, since random() would disturb a caller who has set its seed.
        tick := date_part('microseconds', clock_timestamp());
        IF tick % 9973 < watch_share * 9973
            AND NOT pg_is_in_recovery()
            -- Notifications pile up in a transaction, and its commit keeps the others' waiting. So
            -- it must be young, and have written nothing that the commit would have to flush.
            AND clock_timestamp() < now() + interval '20 seconds'
            AND pg_current_xact_id_if_assigned() IS NULL
            -- The commit may have to wait for a synchronous standby.
            AND (current_setting('synchronous_standby_names') = ''
                OR current_setting('synchronous_commit') IN ('local', 'off'))
            -- A transaction that has notified cannot be prepared. A lone statement never is.
            AND (current_setting('max_prepared_transactions') = '0'
                OR statement_timestamp() = now() AND current_query() !~* '[[:<:]](begin|transaction)[[:>:]]')
            -- A full queue would fail the commit.
            AND coalesce(current_setting('max_notify_queue_pages', true)::integer >= 131072, true)
            AND pg_notification_queue_usage() < 0.25
            AND has_function_privilege('pg_notify(text, text)'::regprocedure, 'EXECUTE')
        THEN
            -- A parallel worker cannot notify. It has no port, but nor has a client on a socket.
            is_client := inet_client_port() IS NOT NULL;
            IF NOT is_client AND has_function_privilege('pg_stat_get_activity(integer)'::regprocedure, 'EXECUTE') THEN
                is_client := (SELECT a.backend_type = 'client backend' FROM pg_stat_get_activity(pg_backend_pid()) AS a);
            END IF;
            IF is_client THEN
                -- The tick keeps equal boxes of one transaction from being folded into one.
                PERFORM pg_notify(watch_channel, array_to_string(sides, ' ') || ' ' || tick);
            END IF;
        END IF;
    END IF;
    -- The arithmetic that gave each row its cell, less the overflow and underflow that are errors here.
    FOR side IN 1 .. cardinality(sides) LOOP
        dim := (side + 1) / 2;
        piece := pieces[dim] - 1 + width_bucket(sides[side], starts[pieces[dim] : pieces[dim + 1] - 1]);
        IF sides[side] >= ends[dim] THEN
            cells[side] := tops[piece];
        ELSIF piece < pieces[dim] THEN
            cells[side] := bases[piece + 1];
        ELSE
            along := sides[side] - starts[piece];
            along := CASE WHEN along < 1 AND slopes[piece] < 1 THEN 0 ELSE floor(along * slopes[piece]) END;
            cells[side] := CASE WHEN along >= 2::float8 ^ 63 THEN tops[piece]
                ELSE bases[piece] + least(along::bigint, tops[piece] - bases[piece]) END;
        END IF;
        IF cells[side] <> (CASE side % 2 WHEN 1 THEN 0 ELSE last_cells[dim] END) THEN
            queue_cuts[1] := queue_cuts[1] | (1 << (side - 1));
        END IF;
    END LOOP;
    queue_steps[1] := cardinality(steps) / 2;
    WHILE head < tail LOOP
        head := head + 1;
        cuts := queue_cuts[head];
        low := queue_firsts[head];
        high := queue_lasts[head];
        -- The quantiles lag behind the rows, so the box is cut into a few nodes whatever they say.
        spread := spread OR tail - head >= 8;
        piece := least(width_bucket(low, quantiles), cardinality(quantiles) - 1);
        IF cuts = 0 OR head > effort
            OR spread AND share * (high - low) < grain * (quantiles[piece + 1] - quantiles[piece])
                AND high <= quantiles[piece + 1]
        THEN
            firsts := firsts || low;
            lasts := lasts || high;
            CONTINUE;
        END IF;
        step := 2 * queue_steps[head];
        dim := steps[step - 1] & 7;
        half := 1::bigint << (steps[step] & 63);
        middle := low + (high - low) / 2;
        low_cut := 1 << (2 * dim);
        high_cut := 2 * low_cut;
        -- The first and last cell of the box along this dimension, counted from the node's own first.
        below := CASE WHEN cuts & low_cut = 0 THEN 0 ELSE cells[2 * dim + 1] & (half - 1 + half) END;
        above := CASE WHEN cuts & high_cut = 0 THEN -1 ELSE cells[2 * dim + 2] END & (half - 1 + half);
        cuts := cuts & ~(low_cut | high_cut);
        IF below < half THEN
            tail := tail + 1;
            queue_steps[tail] := steps[step - 1] >> 3;
            queue_firsts[tail] := low;
            queue_lasts[tail] := middle;
            queue_cuts[tail] := cuts + low_cut * (below > 0)::integer + high_cut * (above < half - 1)::integer;
        END IF;
        IF above >= half THEN
            tail := tail + 1;
            queue_steps[tail] := steps[step] >> 6;
            queue_firsts[tail] := middle + 1;
            queue_lasts[tail] := high;
            queue_cuts[tail] := cuts + low_cut * (below > half)::integer + high_cut * (above - half < half - 1)::integer;
        END IF;
    END LOOP;
    -- A gap between nodes is skipped if it holds more rows than a seek costs, or, in case the
    -- quantiles have missed them, more keys than all the nodes together.
    RETURN QUERY
    WITH node AS (
        SELECT lag(n.upto) OVER (ORDER BY n.since) AS previous, n.since,
            sum(n.upto - n.since) OVER () AS covered, max(n.upto) OVER () AS final
        FROM unnest(firsts, lasts) AS n (since, upto)
    ), gap AS (
        SELECT n.*, share * (b.nth - a.nth
            + (n.since - quantiles[b.nth])::float8 / greatest(quantiles[b.nth + 1] - quantiles[b.nth], 1)
            - (n.previous - quantiles[a.nth])::float8 / greatest(quantiles[a.nth + 1] - quantiles[a.nth], 1)
        ) AS weight
        FROM node AS n, width_bucket(n.previous, quantiles) AS a (nth), width_bucket(n.since, quantiles) AS b (nth)
        WHERE n.previous IS NULL OR n.since - n.previous > 1
    ), skipped AS (
        SELECT * FROM gap AS g
        WHERE g.previous IS NULL OR g.weight > seek OR g.since - g.previous > g.covered
        ORDER BY g.weight DESC NULLS FIRST LIMIT most_ranges
    )
    SELECT s.since, lead(s.previous, 1, s.final) OVER (ORDER BY s.since) FROM skipped AS s;
END
$_$;
CREATE FUNCTION public.t_within(x_min double precision DEFAULT NULL::double precision, x_max double precision DEFAULT NULL::double precision, y_min double precision DEFAULT NULL::double precision, y_max double precision DEFAULT NULL::double precision) RETURNS TABLE(id text, x double precision, y double precision, key bigint, payload jsonb)
    LANGUAGE sql STABLE PARALLEL SAFE
    AS $_$
-- Made by bmtree.
SELECT found.* FROM "public"."t_ranges"($1, $2, $3, $4) AS r, LATERAL (
    SELECT id, "x", "y", key, payload FROM "public"."t" AS t
    WHERE t.key BETWEEN r.first_key AND r.last_key
        AND t."x" BETWEEN coalesce($1, '-infinity') AND coalesce($2, 'infinity')
        AND t."y" BETWEEN coalesce($3, '-infinity') AND coalesce($4, 'infinity')
    OFFSET 0
) AS found
$_$;
CREATE TABLE public.t (
    id text NOT NULL COLLATE pg_catalog."C",
    x double precision NOT NULL,
    y double precision NOT NULL,
    key bigint NOT NULL,
    payload jsonb NOT NULL,
    CONSTRAINT bmtree_rows CHECK ((key >= 0))
)
WITH (autovacuum_vacuum_scale_factor='0.05', autovacuum_vacuum_insert_scale_factor='0.02', vacuum_index_cleanup='on');
CREATE TABLE public.t_curve (
    one boolean DEFAULT true NOT NULL,
    version bigint NOT NULL,
    curve json NOT NULL,
    steps integer[] NOT NULL,
    records bigint NOT NULL,
    quantiles bigint[] NOT NULL,
    scales bigint DEFAULT '33900481739584181'::bigint NOT NULL,
    pieces integer[] DEFAULT '{1,2,4}'::integer[] NOT NULL,
    starts double precision[] DEFAULT '{0,0,20}'::double precision[] NOT NULL,
    slopes double precision[] DEFAULT '{1.28,12.8,3.1875}'::double precision[] NOT NULL,
    bases bigint[] DEFAULT '{0,0,256}'::bigint[] NOT NULL,
    tops bigint[] DEFAULT '{127,256,511}'::bigint[] NOT NULL,
    ends double precision[] DEFAULT '{100,100}'::double precision[] NOT NULL,
    last_cells bigint[] DEFAULT '{127,511}'::bigint[] NOT NULL,
    watch_channel text,
    watch_share double precision,
    watch_until timestamp with time zone,
    CONSTRAINT bmtree_curve CHECK (one)
);
ALTER TABLE ONLY public.t_curve ALTER COLUMN steps SET STORAGE MAIN;
ALTER TABLE ONLY public.t_curve ALTER COLUMN quantiles SET STORAGE MAIN;
CREATE TABLE public.t_progress (
    one boolean DEFAULT true NOT NULL,
    layout integer NOT NULL,
    shape text NOT NULL,
    run text NOT NULL,
    writer bigint NOT NULL,
    next_epoch bigint DEFAULT 0 NOT NULL,
    tally text DEFAULT ''::text NOT NULL,
    records bigint DEFAULT 0 NOT NULL,
    unsampled bigint DEFAULT 0 NOT NULL,
    written_at timestamp with time zone DEFAULT now() NOT NULL,
    CONSTRAINT bmtree_progress CHECK (one)
);
INSERT INTO public.t VALUES
	('p0', 0, 0, 0, '{"x": 0, "y": 0}'),
	('p14', 13, 2, 833, '{"x": 13, "y": 2}'),
	('p9', 30, 16, 14456, '{"x": 30, "y": 16}'),
	('p11', 3, 31, 17423, '{"x": 3, "y": 31}'),
	('p4', 47, 30, 19445, '{"x": 47, "y": 30}'),
	('p6', 20, 45, 21207, '{"x": 20, "y": 45}'),
	('p1', 37, 59, 24058, '{"x": 37, "y": 59}'),
	('p3', 10, 74, 25840, '{"x": 10, "y": 74}'),
	('p17', 23, 76, 26534, '{"x": 23, "y": 76}'),
	('p12', 40, 90, 31583, '{"x": 40, "y": 90}'),
	('p7', 57, 1, 32976, '{"x": 57, "y": 1}'),
	('p2', 74, 15, 40104, '{"x": 74, "y": 15}'),
	('p18', 60, 32, 42164, '{"x": 60, "y": 32}'),
	('p15', 50, 61, 45060, '{"x": 50, "y": 61}'),
	('p10', 67, 75, 46711, '{"x": 67, "y": 75}'),
	('p16', 87, 17, 52715, '{"x": 87, "y": 17}'),
	('p13', 77, 46, 59660, '{"x": 77, "y": 46}'),
	('p8', 94, 60, 61397, '{"x": 94, "y": 60}'),
	('p5', 84, 89, 63951, '{"x": 84, "y": 89}'),
	('p19', 97, 91, 65188, '{"x": 97, "y": 91}'),
	('p28', 26, 4, 3335, '{"x": 26, "y": 4}'),
	('p23', 43, 18, 15934, '{"x": 43, "y": 18}'),
	('p25', 16, 33, 18017, '{"x": 16, "y": 33}'),
	('p39', 29, 35, 19575, '{"x": 29, "y": 35}'),
	('p20', 33, 47, 22940, '{"x": 33, "y": 47}'),
	('p34', 46, 49, 23512, '{"x": 46, "y": 49}'),
	('p22', 6, 62, 24635, '{"x": 6, "y": 62}'),
	('p36', 19, 64, 25296, '{"x": 19, "y": 64}'),
	('p31', 36, 78, 28136, '{"x": 36, "y": 78}'),
	('p33', 9, 93, 29898, '{"x": 9, "y": 93}'),
	('p21', 70, 3, 37526, '{"x": 70, "y": 3}'),
	('p37', 56, 20, 41002, '{"x": 56, "y": 20}'),
	('p32', 73, 34, 42738, '{"x": 73, "y": 34}'),
	('p29', 63, 63, 45633, '{"x": 63, "y": 63}'),
	('p26', 53, 92, 48155, '{"x": 53, "y": 92}'),
	('p35', 83, 5, 50312, '{"x": 83, "y": 5}'),
	('p30', 100, 19, 57263, '{"x": 100, "y": 19}'),
	('p27', 90, 48, 60235, '{"x": 90, "y": 48}'),
	('p24', 80, 77, 62777, '{"x": 80, "y": 77}'),
	('p38', 93, 79, 63354, '{"x": 93, "y": 79}'),
	('p42', 39, 6, 6738, '{"x": 39, "y": 6}'),
	('p44', 12, 21, 16559, '{"x": 12, "y": 21}'),
	('p58', 25, 23, 18497, '{"x": 25, "y": 23}'),
	('p53', 42, 37, 20278, '{"x": 42, "y": 37}'),
	('p41', 2, 50, 20829, '{"x": 2, "y": 50}'),
	('p55', 15, 52, 22046, '{"x": 15, "y": 52}'),
	('p50', 32, 66, 27012, '{"x": 32, "y": 66}'),
	('p45', 49, 80, 28669, '{"x": 49, "y": 80}'),
	('p52', 5, 81, 28716, '{"x": 5, "y": 81}'),
	('p47', 22, 95, 30453, '{"x": 22, "y": 95}'),
	('p56', 52, 8, 34332, '{"x": 52, "y": 8}'),
	('p51', 69, 22, 41620, '{"x": 69, "y": 22}'),
	('p48', 59, 51, 44174, '{"x": 59, "y": 51}'),
	('p59', 62, 82, 47291, '{"x": 62, "y": 82}'),
	('p40', 66, 94, 48741, '{"x": 66, "y": 94}'),
	('p49', 96, 7, 54729, '{"x": 96, "y": 7}'),
	('p46', 86, 36, 58797, '{"x": 86, "y": 36}'),
	('p43', 76, 65, 61527, '{"x": 76, "y": 65}'),
	('p57', 89, 67, 62227, '{"x": 89, "y": 67}'),
	('p54', 79, 96, 64806, '{"x": 79, "y": 96}');
INSERT INTO public.t_curve VALUES
	(true, 0, '{"format":"bmtree-curve","version":2,"bits":[7,9],"dimensions":[{"name":"x","timestamp":false,"scale":{"linear":[0.0,100.0]}},{"name":"y","timestamp":false,"scale":{"knots":[[0.0,0],[20.0,256],[100.0,511]]}}],"tree":"X.xYx..","quantiles":[]}', '{1,0,8,64,17,129,24,193,33,258,40,322,49,387,56,451,65,516,72,580,81,645,88,709,97,774,105,839,113,904,73,581,129,1030,137,1095,144,1156,89,710,161,1287,153,1352,176,1413,120,1478}', 0, '{0,65535}', 33900481739584181, '{1,2,4}', '{0,0,20}', '{1.28,12.8,3.1875}', '{0,0,256}', '{127,256,511}', '{100,100}', '{127,511}', 'bmtree_bf195ac08bf80bf5', 1, '2026-12-19 22:16:41.343827+00');
INSERT INTO public.t_progress VALUES
	(true, 3, '"x" double precision, "y" double precision', 'fa51d38e96586bd378e2217bab073f98', -6571041616033726238, 3, '60 points, 0 queries, 0 deletes, curve 0', 60, 60, '2026-12-19 22:15:41.384678+00');
ALTER TABLE ONLY public.t_curve
    ADD CONSTRAINT t_curve_pkey PRIMARY KEY (one);
ALTER TABLE ONLY public.t
    ADD CONSTRAINT t_pkey PRIMARY KEY (key, id) INCLUDE (x, y);
ALTER TABLE ONLY public.t_progress
    ADD CONSTRAINT t_progress_pkey PRIMARY KEY (one);
