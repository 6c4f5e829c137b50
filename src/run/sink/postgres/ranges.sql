{mark}
-- Covers a box with key ranges, under the curve that the caller's snapshot holds.
DECLARE
    -- Starting a range reads about as many pages as passing over this many rows.
    seek CONSTANT float8 := 320;
    -- A node with fewer rows than this is not worth halving.
    grain CONSTANT float8 := 40;
    effort CONSTANT integer := 1024;
    most_ranges CONSTANT integer := 64;

    -- The scales as straight pieces, one dimension after another.
{scales}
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
    queue_lasts bigint[] := ARRAY[{last_key}];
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
{checks}
    sides := ARRAY[{sides}];

    SELECT c.steps, c.quantiles, c.records / (cardinality(c.quantiles) - 1.0), c.scales,
        c.watch_channel, c.watch_share, c.watch_until
    INTO steps, quantiles, share, scales, watch_channel, watch_share, watch_until
    FROM {curve} AS c WHERE c.one;
    -- A snapshot from before the table was made or emptied has no rows either.
    IF NOT FOUND THEN
        RETURN;
    END IF;
    IF scales <> {scales_id} THEN
        SELECT c.pieces, c.starts, c.slopes, c.bases, c.tops, c.ends, c.last_cells
        INTO pieces, starts, slopes, bases, tops, ends, last_cells FROM {curve} AS c WHERE c.one;
    END IF;

{watch}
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
