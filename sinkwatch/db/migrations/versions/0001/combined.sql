CREATE TABLE sinkwatch.sighting (
    id integer PRIMARY KEY,
    alert integer NOT NULL REFERENCES sinkwatch.alert,
    track text NOT NULL REFERENCES sinkwatch.track,
    event_key bigint,
    kind text NOT NULL,
    state text NOT NULL,
    level text NOT NULL,
    onset timestamptz NOT NULL,
    raised timestamptz NOT NULL,
    updated timestamptz NOT NULL,
    lon double precision,
    lat double precision,
    size_mm double precision,
    size_std_mm double precision,
    alternatives_mm double precision[] NOT NULL,
    points integer[] NOT NULL,
    assets text[] NOT NULL
);

CREATE TABLE sinkwatch.combination (
    digest text PRIMARY KEY,
    since timestamptz,
    until timestamptz,
    cell_m double precision NOT NULL,
    datum text
);

CREATE TABLE sinkwatch.cell (
    id bigint PRIMARY KEY,
    lon double precision NOT NULL,
    lat double precision NOT NULL,
    up_mm_yr double precision NOT NULL,
    up_std_mm_yr double precision NOT NULL,
    east_mm_yr double precision NOT NULL,
    east_std_mm_yr double precision NOT NULL,
    correlation double precision NOT NULL
);

CREATE TABLE sinkwatch.cell_share (
    cell bigint,
    track text,
    points integer[] NOT NULL,
    zeros_mm double precision[] NOT NULL,
    up_gain double precision NOT NULL,
    east_gain double precision NOT NULL,
    datum_mm_yr double precision NOT NULL,
    spread_mm_yr double precision NOT NULL,
    drift_mm_yr double precision NOT NULL,
    shared_mm double precision NOT NULL,
    PRIMARY KEY (cell, track)
);

CREATE VIEW public.alert_tracks AS
SELECT alert, track, kind, state, onset, raised, updated, lon, lat, size_mm, size_std_mm,
    alternatives_mm, points
FROM sinkwatch.sighting;
COMMENT ON VIEW public.alert_tracks IS
    'What each track sees of an alert. Sizes are along that track''s line of sight';

CREATE VIEW public.cells AS
SELECT c.id AS cell, c.lon, c.lat, c.up_mm_yr, c.up_std_mm_yr, c.east_mm_yr, c.east_std_mm_yr,
    c.correlation, k.points, k.tracks, p.since, p.until, p.cell_m, p.datum
FROM sinkwatch.cell c, sinkwatch.combination p, LATERAL (
    SELECT sum(cardinality(points))::integer AS points, array_agg(track ORDER BY track) AS tracks
    FROM sinkwatch.cell_share WHERE cell = c.id
) k;
COMMENT ON VIEW public.cells IS 'Velocities from several tracks together, positive up and east';

-- Worked out cell by cell on reading, so a scene stores nothing for it and revisions show at once.
CREATE VIEW public.cell_series AS
SELECT c.id AS cell, v.time, v.up_mm, v.up_std_mm, v.east_mm, v.east_std_mm, v.ambiguous
FROM sinkwatch.cell c, LATERAL (
    WITH mean AS (
        SELECT k.track, s.time, count(*) AS points, avg(v.los_mm) AS los_mm,
            var_samp(v.los_mm) AS scatter, avg(v.variance) AS noise, bool_or(v.ambiguous) AS ambiguous
        FROM sinkwatch.cell_share k,
            unnest(k.points, k.zeros_mm) AS member (point, zero_mm),
            -- OFFSET keeps each lookup on its index, even before the planner has statistics.
            LATERAL (SELECT * FROM sinkwatch.estimate WHERE point = member.point OFFSET 0) e,
            LATERAL (SELECT * FROM sinkwatch.scene WHERE track = k.track OFFSET 0) s,
            LATERAL (
                SELECT m.measured_mm - member.zero_mm
                        + e.correction_offset * s.terms[1]
                        + e.correction_years * s.terms[2]
                        + e.correction_bperp_m * s.terms[3]
                        + e.correction_warming_k * s.terms[4]
                        + e.correction_annual_cos * s.terms[5]
                        + e.correction_annual_sin * s.terms[6] AS los_mm,
                    nullif(m.std_mm, 'NaN') ^ 2 AS variance, m.decided_by = 4 AS ambiguous
                FROM sinkwatch.measurement m WHERE m.time = s.time AND m.point = e.point OFFSET 0
            ) v
        WHERE k.cell = c.id
        GROUP BY k.track, s.time
    ), seen AS (
        SELECT m.track, m.time, m.ambiguous, m.los_mm - k.datum_mm_yr * years AS los_mm,
            coalesce(m.noise, 0) / m.points + k.shared_mm ^ 2 AS noise,
            -- What the next pass shares: where the points happen to lie, and the error of the trend.
            greatest(m.scatter - coalesce(m.noise, 0), (k.spread_mm_yr * years) ^ 2) / m.points
                + (k.drift_mm_yr * years) ^ 2 AS lasting
        FROM mean m JOIN sinkwatch.cell_share k ON k.cell = c.id AND k.track = m.track,
            LATERAL (
                SELECT date_part('epoch', m.time - since) / 31557600 AS years
                FROM sinkwatch.combination
            ) p
    ), around AS (
        -- For each pass of any track: each track's values before and after it. Arrays order by
        -- their first element, the time.
        SELECT t.time, date_part('epoch', t.time) AS at, k.up_gain, k.east_gain,
            max(value) OVER (PARTITION BY k.track ORDER BY t.time) AS a,
            min(value) OVER (PARTITION BY k.track ORDER BY t.time DESC) AS b
        FROM (SELECT DISTINCT time FROM seen) t
        JOIN sinkwatch.cell_share k ON k.cell = c.id
        LEFT JOIN (
            SELECT track, time,
                ARRAY[date_part('epoch', time), los_mm, noise, lasting, ambiguous::integer] AS value
            FROM seen
        ) s ON s.track = k.track AND s.time = t.time
    ), interpolated AS (
        SELECT time, up_gain, east_gain, a[5] + b[5] > 0 AS ambiguous,
            (1 - f) * a[2] + f * b[2] AS los_mm,
            -- The last term: a change beyond the noise may have come at any moment in between.
            (1 - f) ^ 2 * a[3] + f ^ 2 * b[3] + (1 - f) * a[4] + f * b[4]
                + f * (1 - f) * greatest((b[2] - a[2]) ^ 2 - a[3] - b[3], 0) AS variance
        FROM around, LATERAL (SELECT coalesce((at - a[1]) / nullif(b[1] - a[1], 0), 0) AS f) share,
            sinkwatch.combination p
        WHERE time BETWEEN p.since AND p.until
    )
    SELECT time, sum(up_gain * los_mm) AS up_mm, sqrt(sum(up_gain ^ 2 * variance)) AS up_std_mm,
        sum(east_gain * los_mm) AS east_mm, sqrt(sum(east_gain ^ 2 * variance)) AS east_std_mm,
        bool_or(ambiguous) AS ambiguous
    FROM interpolated GROUP BY time HAVING count(los_mm) = count(*)
) v;
COMMENT ON VIEW public.cell_series IS 'Motion in mm from several tracks together, positive up and east';
