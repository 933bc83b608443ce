CREATE TABLE sinkwatch.point (
    id integer PRIMARY KEY,
    "row" integer NOT NULL,
    col integer NOT NULL,
    generation integer NOT NULL,
    slot integer NOT NULL,
    track text NOT NULL,
    -- Checked at a statement's end, so that a rebuild can shift all of a track's points.
    CONSTRAINT point_place UNIQUE (track, "row", col, generation) DEFERRABLE
);

CREATE TABLE sinkwatch.point_batch (
    first_id integer PRIMARY KEY,
    last_id integer NOT NULL,
    track text NOT NULL,
    records bytea NOT NULL
);
ALTER TABLE sinkwatch.point_batch ALTER records SET STORAGE EXTERNAL;  -- not compressed

CREATE TABLE sinkwatch.estimate_block (
    block integer,
    point integer[] NOT NULL,
    active boolean[] NOT NULL,
    lon double precision[] NOT NULL,
    lat double precision[] NOT NULL,
    correction_offset real[] NOT NULL,
    correction_years real[] NOT NULL,
    correction_bperp_m real[] NOT NULL,
    correction_warming_k real[] NOT NULL,
    correction_annual_cos real[] NOT NULL,
    correction_annual_sin real[] NOT NULL,
    height_m real[] NOT NULL,
    incidence_deg real[] NOT NULL,
    heading_deg real[] NOT NULL,
    dem_error_m real[] NOT NULL,
    dem_error_std_m real[] NOT NULL,
    velocity_mm_yr real[] NOT NULL,
    velocity_std_mm_yr real[] NOT NULL,
    thermal_mm_k real[] NOT NULL,
    annual_mm real[] NOT NULL,
    displacement_mm real[] NOT NULL,
    coherence real[] NOT NULL,
    detectable_step_mm real[] NOT NULL,
    change_size real[] NOT NULL,
    change_size_std real[] NOT NULL,
    behaviour smallint[] NOT NULL,
    change_onset timestamptz[] NOT NULL,
    track text,
    PRIMARY KEY (block, track)
) WITH (
    vacuum_truncate = false,  -- the next scene needs the space, and truncating locks readers
    autovacuum_vacuum_cost_delay = 0  -- while it dawdled, the daemon's own VACUUM would be skipped
);

-- The arrays stay in their row as they are, so that reading one item costs no unpacking. The
-- planner needs only their width, and full statistics of their items would take seconds.
DO $$ DECLARE name text; BEGIN
    FOR name IN SELECT attname FROM pg_attribute
        WHERE attrelid = 'sinkwatch.estimate_block'::regclass AND attnum > 0
    LOOP
        EXECUTE 'ALTER TABLE sinkwatch.estimate_block ALTER ' || name || ' SET STORAGE PLAIN,'
            || ' ALTER ' || name || ' SET STATISTICS 1';
    END LOOP;
END $$;
ALTER TABLE sinkwatch.estimate_block ALTER track SET STORAGE MAIN;

CREATE TABLE sinkwatch.estimate_summary (
    track text PRIMARY KEY,
    active_points integer NOT NULL,
    lost_points integer NOT NULL,
    blocks integer[] NOT NULL,
    west double precision[] NOT NULL,
    south double precision[] NOT NULL,
    east double precision[] NOT NULL,
    north double precision[] NOT NULL,
    revised integer[]
) WITH (vacuum_truncate = false);

-- Without CASE the planner would expect the last condition to leave a single row.
CREATE VIEW sinkwatch.estimate AS
SELECT p.id AS point, p.track, p."row", p.col,
    active[i], lon[i], lat[i], correction_offset[i], correction_years[i], correction_bperp_m[i],
    correction_warming_k[i], correction_annual_cos[i], correction_annual_sin[i], height_m[i],
    incidence_deg[i], heading_deg[i], dem_error_m[i], dem_error_std_m[i], velocity_mm_yr[i],
    velocity_std_mm_yr[i], thermal_mm_k[i], annual_mm[i], displacement_mm[i], coherence[i],
    detectable_step_mm[i], change_size[i], change_size_std[i], behaviour[i], change_onset[i]
FROM (SELECT *, (slot & 63) + 1 AS i FROM sinkwatch.point) p
JOIN sinkwatch.estimate_block b ON b.block = p.slot / 64
WHERE CASE WHEN b.point[i] = p.id THEN true ELSE false END;
