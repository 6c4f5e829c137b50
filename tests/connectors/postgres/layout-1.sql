-- A table of layout 1 after three epochs, as pg_dump gave it. Never edit it.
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
    pieces CONSTANT integer[] := '{1,2,3}';
    starts CONSTANT float8[] := '{0e0,0e0}';
    slopes CONSTANT float8[] := '{2.56e0,2.56e0}';
    bases CONSTANT bigint[] := '{0,0}';
    tops CONSTANT bigint[] := '{255,255}';
    ends CONSTANT float8[] := '{1e2,1e2}';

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

    sides := ARRAY[coalesce($1, '-infinity'), coalesce($2, 'infinity'), coalesce($3, '-infinity'), coalesce($4, 'infinity')];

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
        IF cells[side] <> (CASE side % 2 WHEN 1 THEN 0 ELSE 255 END) THEN
            queue_cuts[1] := queue_cuts[1] | (1 << (side - 1));
        END IF;
    END LOOP;

    SELECT c.steps, c.quantiles, c.records / (cardinality(c.quantiles) - 1.0)
    INTO steps, quantiles, share FROM "public"."t_curve" AS c WHERE c.one;
    -- A snapshot from before the table was made or emptied has no rows either.
    IF NOT FOUND THEN
        RETURN;
    END IF;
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
	('p14', 13, 2, 1043, '{"x": 13, "y": 2}'),
	('p9', 30, 16, 6496, '{"x": 30, "y": 16}'),
	('p11', 3, 31, 8319, '{"x": 3, "y": 31}'),
	('p4', 47, 30, 11728, '{"x": 47, "y": 30}'),
	('p6', 20, 45, 14735, '{"x": 20, "y": 45}'),
	('p1', 37, 59, 19197, '{"x": 37, "y": 59}'),
	('p3', 10, 74, 22995, '{"x": 10, "y": 74}'),
	('p17', 23, 76, 25036, '{"x": 23, "y": 76}'),
	('p12', 40, 90, 31292, '{"x": 40, "y": 90}'),
	('p15', 50, 61, 33392, '{"x": 50, "y": 61}'),
	('p7', 57, 1, 36870, '{"x": 57, "y": 1}'),
	('p18', 60, 32, 38275, '{"x": 60, "y": 32}'),
	('p10', 67, 75, 43906, '{"x": 67, "y": 75}'),
	('p2', 74, 15, 47414, '{"x": 74, "y": 15}'),
	('p16', 87, 17, 50925, '{"x": 87, "y": 17}'),
	('p13', 77, 46, 54067, '{"x": 77, "y": 46}'),
	('p8', 94, 60, 59201, '{"x": 94, "y": 60}'),
	('p5', 84, 89, 62767, '{"x": 84, "y": 89}'),
	('p19', 97, 91, 65216, '{"x": 97, "y": 91}'),
	('p28', 26, 4, 2124, '{"x": 26, "y": 4}'),
	('p23', 43, 18, 7420, '{"x": 43, "y": 18}'),
	('p25', 16, 33, 9872, '{"x": 16, "y": 33}'),
	('p39', 29, 35, 10697, '{"x": 29, "y": 35}'),
	('p20', 33, 47, 15696, '{"x": 33, "y": 47}'),
	('p34', 46, 49, 16339, '{"x": 46, "y": 49}'),
	('p22', 6, 62, 19582, '{"x": 6, "y": 62}'),
	('p36', 19, 64, 20869, '{"x": 19, "y": 64}'),
	('p33', 9, 93, 27262, '{"x": 9, "y": 93}'),
	('p31', 36, 78, 29365, '{"x": 36, "y": 78}'),
	('p26', 53, 92, 34775, '{"x": 53, "y": 92}'),
	('p37', 56, 20, 35247, '{"x": 56, "y": 20}'),
	('p29', 63, 63, 42243, '{"x": 63, "y": 63}'),
	('p21', 70, 3, 45583, '{"x": 70, "y": 3}'),
	('p32', 73, 34, 47773, '{"x": 73, "y": 34}'),
	('p35', 83, 5, 50288, '{"x": 83, "y": 5}'),
	('p30', 100, 19, 53162, '{"x": 100, "y": 19}'),
	('p27', 90, 48, 56684, '{"x": 90, "y": 48}'),
	('p24', 80, 77, 61617, '{"x": 80, "y": 77}'),
	('p38', 93, 79, 63724, '{"x": 93, "y": 79}'),
	('p42', 39, 6, 3167, '{"x": 39, "y": 6}'),
	('p44', 12, 21, 5049, '{"x": 12, "y": 21}'),
	('p58', 25, 23, 6340, '{"x": 25, "y": 23}'),
	('p53', 42, 37, 11998, '{"x": 42, "y": 37}'),
	('p41', 2, 50, 16402, '{"x": 2, "y": 50}'),
	('p55', 15, 52, 17049, '{"x": 15, "y": 52}'),
	('p50', 32, 66, 22146, '{"x": 32, "y": 66}'),
	('p52', 5, 81, 25205, '{"x": 5, "y": 81}'),
	('p47', 22, 95, 28549, '{"x": 22, "y": 95}'),
	('p45', 49, 80, 31986, '{"x": 49, "y": 80}'),
	('p56', 52, 8, 33834, '{"x": 52, "y": 8}'),
	('p48', 59, 51, 38958, '{"x": 59, "y": 51}'),
	('p59', 62, 82, 40617, '{"x": 62, "y": 82}'),
	('p40', 66, 94, 43488, '{"x": 66, "y": 94}'),
	('p51', 69, 22, 45168, '{"x": 69, "y": 22}'),
	('p49', 96, 7, 52515, '{"x": 96, "y": 7}'),
	('p46', 86, 36, 54768, '{"x": 86, "y": 36}'),
	('p43', 76, 65, 59420, '{"x": 76, "y": 65}'),
	('p57', 89, 67, 60175, '{"x": 89, "y": 67}'),
	('p54', 79, 96, 63129, '{"x": 79, "y": 96}');
INSERT INTO public.t_curve VALUES
	(true, 0, '{"format":"bmtree-curve","version":1,"bits":8,"dimensions":[{"name":"x","timestamp":false,"scale":{"linear":[0.0,100.0]}},{"name":"y","timestamp":false,"scale":{"linear":[0.0,100.0]}}],"tree":"XYYY.X.XXx...YXy.X.y.Y.Y.y.YYYYy..y.Yy..XYYy...X.x.XXXXX.x..Y.x.XX.Xx..XXx...YYxx.Xx..YY.Yy..XY.y..","quantiles":[0,65216]}', '{1,0,8,64,17,129,24,193,33,258,40,322,49,387,56,451,65,516,72,580,80,645,88,710,57,452,104,835,112,580,120,645,88,1030,97,1093,64,516,152,1221,161,1284,153,1220,80,1413,168,1478,160,1286,48,387,208,1668,216,1733,224,1798,32,258,240,1923,248,1988,256,2053,264,2118,273,2178,233,2243,201,2308,193,2373,145,2438,281,1859,233,1859,321,2628,329,1604,337,2757,225,1795,361,1284,369,709,81,645,73,581,392,3140,384,3205,376,3270,353,3334,313,3399,41,323,441,3524,449,3589,457,3654,465,3719,25,194,481,3843,489,3908,497,3973,505,4038,513,4103,520,4161,472,4226,105,837,545,4358,553,4423,536,4483,393,3142,552,4419,577,4679,568,4740,528,3778,560,4867,608,4483,616,4996,600,5061,400,3205,400,3077,649,5254,89,2949,81,1413,680,3077,673,5510,665,5575,640,5638,432,5703}', 0, '{0,65535}');
INSERT INTO public.t_progress VALUES
	(true, 1, '"x" double precision, "y" double precision', '0e2a9b6f529d9aa04a0bf839dcd2786e', -4002522706311673406, 3, '60 points, 0 queries, 0 deletes, curve 0', 60, 60, '2026-12-18 23:05:17.255833+00');
ALTER TABLE ONLY public.t_curve
    ADD CONSTRAINT t_curve_pkey PRIMARY KEY (one);
ALTER TABLE ONLY public.t
    ADD CONSTRAINT t_pkey PRIMARY KEY (key, id) INCLUDE (x, y);
ALTER TABLE ONLY public.t_progress
    ADD CONSTRAINT t_progress_pkey PRIMARY KEY (one);
