CREATE VIEW public.points AS
SELECT e.point, e.track, e."row", e.col,
    nullif(e.lon, 'NaN') AS lon,
    nullif(e.lat, 'NaN') AS lat,
    nullif(e.height_m, 'NaN') AS height_m,
    nullif(e.incidence_deg, 'NaN') AS incidence_deg,
    nullif(e.dem_error_m, 'NaN') AS dem_error_m,
    nullif(e.dem_error_std_m, 'NaN') AS dem_error_std_m,
    nullif(e.velocity_mm_yr, 'NaN') AS velocity_mm_yr,
    nullif(e.velocity_std_mm_yr, 'NaN') AS velocity_std_mm_yr,
    nullif(e.thermal_mm_k, 'NaN') AS thermal_mm_k,
    nullif(e.annual_mm, 'NaN') AS annual_mm,
    nullif(e.displacement_mm, 'NaN') AS displacement_mm,
    nullif(e.coherence, 'NaN') AS coherence,
    CASE WHEN e.active THEN 'active' ELSE 'lost' END AS status,
    nullif(e.heading_deg, 'NaN') AS heading_deg,
    nullif(e.detectable_step_mm, 'NaN') AS detectable_step_mm,
    (ARRAY['steady', 'step', 'velocity_change', 'acceleration'])[e.behaviour + 1] AS behaviour,
    nullif(e.change_onset, '-infinity') AS change_onset,
    CASE WHEN e.behaviour = 1 THEN nullif(e.change_size, 'NaN') END AS step_mm,
    CASE WHEN e.behaviour = 1 THEN nullif(e.change_size_std, 'NaN') END AS step_std_mm,
    CASE WHEN e.behaviour = 2 THEN nullif(e.change_size, 'NaN') END AS velocity_change_mm_yr,
    CASE WHEN e.behaviour = 2 THEN nullif(e.change_size_std, 'NaN') END AS velocity_change_std_mm_yr,
    CASE WHEN e.behaviour = 3 THEN nullif(e.change_size, 'NaN') END AS acceleration_mm_yr2,
    CASE WHEN e.behaviour = 3 THEN nullif(e.change_size_std, 'NaN') END AS acceleration_std_mm_yr2
FROM sinkwatch.estimate e;
COMMENT ON VIEW public.points IS
    'Scatterers as now estimated. Motion is along the line of sight, positive toward the satellite';

CREATE VIEW public.series AS
SELECT p.id AS point, p.track, s.time,
    m.measured_mm
        + e.correction_offset * s.terms[1]
        + e.correction_years * s.terms[2]
        + e.correction_bperp_m * s.terms[3]
        + e.correction_warming_k * s.terms[4]
        + e.correction_annual_cos * s.terms[5]
        + e.correction_annual_sin * s.terms[6] AS los_mm,
    nullif(m.std_mm, 'NaN') AS los_std_mm,
    m.decided_by = 4 AS ambiguous,
    (ARRAY['continuity', 'neighbours', 'trough', 'sensor', 'nothing'])[m.decided_by + 1] AS decided_by
FROM (SELECT *, (slot & 63) + 1 AS i FROM sinkwatch.point) p
-- OFFSET takes a point's numbers out of its block at once, or the joins would carry whole arrays.
CROSS JOIN LATERAL (
    SELECT correction_offset[i], correction_years[i], correction_bperp_m[i],
        correction_warming_k[i], correction_annual_cos[i], correction_annual_sin[i]
    FROM sinkwatch.estimate_block WHERE block = p.slot / 64 AND point[i] = p.id OFFSET 0
) e
JOIN sinkwatch.scene s ON s.track = p.track
JOIN sinkwatch.measurement m ON m.time = s.time AND m.point = p.id;
COMMENT ON VIEW public.series IS
    'Measured motion in mm along the line of sight, positive toward the satellite';

CREATE VIEW public.scenes AS
SELECT track, time, source,
    nullif(bperp_m, 'NaN') AS bperp_m,
    nullif(temperature_c, 'NaN') AS temperature_c,
    nullif(coherence, 'NaN') AS coherence,
    nullif(weight, 'NaN') AS weight,
    nullif(atmosphere_std_mm, 'NaN') AS atmosphere_std_mm,
    nullif(alignment_residual_px, 'NaN') AS alignment_residual_px
FROM sinkwatch.scene;
COMMENT ON VIEW public.scenes IS 'Accepted passes of the satellite';

CREATE VIEW public.alerts AS
SELECT a.id AS alert, a.track, a.kind, a.state, a.level, a.onset, a.raised, a.updated,
    a.lon, a.lat, a.size_mm, a.asset, a.sensors, a.points, a.size_std_mm, a.alternatives_mm,
    a.assets, c.time AS acknowledged, c.acknowledged_by, c.note,
    a.value, a.value_std, a.threshold,
    CASE a.kind WHEN 'settlement' THEN 'mm' WHEN 'velocity' THEN 'mm/yr' WHEN 'tilt' THEN 'mm/m'
    END AS unit,
    a.evidence,
    coalesce(nullif(a.tracks, '{}'), array_remove(ARRAY[a.track], NULL)) AS tracks
FROM sinkwatch.alert a
LEFT JOIN sinkwatch.alert_change c ON c.alert = a.id AND c.position = a.acknowledgement;
COMMENT ON VIEW public.alerts IS 'Alerts as they now stand. A negative size_mm is subsidence';

CREATE VIEW public.alert_history AS
SELECT alert, row_number() OVER (PARTITION BY alert ORDER BY position) AS entry,
    time, state, level, size_mm, reason, acknowledged_by, note
FROM sinkwatch.alert_change;
COMMENT ON VIEW public.alert_history IS 'Each turn that an alert took, and each acknowledgement';

CREATE VIEW public.sensors AS
SELECT s.name AS sensor, s.lon, s.lat, s.last_reading, c.verdict, c.reason, c.track,
    cardinality(c.points) AS points, c.distance_m, c.bias_mm, c.rms_mm,
    c.velocity_difference_mm_yr, c.independent
FROM sinkwatch.sensor s
LEFT JOIN sinkwatch.comparison c ON c.sensor = s.name AND c.rank = 0;
COMMENT ON VIEW public.sensors IS
    'Ground sensors against the radar. Differences are radar minus sensor, along the line of sight';

CREATE VIEW public.readings AS
SELECT s.name AS sensor, r.time, r.up_mm,
    nullif(r.east_mm, 'NaN') AS east_mm,
    nullif(r.north_mm, 'NaN') AS north_mm,
    f.path AS source
FROM sinkwatch.reading r
JOIN sinkwatch.sensor s ON s.id = r.sensor
LEFT JOIN sinkwatch.sensor_file f ON f.id = r.source;
COMMENT ON VIEW public.readings IS 'Readings in mm from the sensor''s own zero, positive up';

CREATE VIEW public.assets AS
SELECT a.name AS asset, a.kind,
    CASE WHEN o.red THEN 'red' WHEN o.amber THEN 'amber'
        WHEN s.detectable_step_mm IS NULL THEN 'blind' ELSE 'green' END AS state,
    coalesce(o.alerts, '{}') AS alerts, s.time AS updated, a.baseline, s.points, s.sensors,
    s.settlement_mm, s.settlement_std_mm, s.velocity_mm_yr, s.velocity_std_mm_yr,
    s.tilt_mm_m, s.tilt_std_mm_m, s.detectable_step_mm
FROM sinkwatch.asset a
LEFT JOIN sinkwatch.asset_summary s ON s.asset = a.name
LEFT JOIN (
    SELECT name, array_agg(id ORDER BY id) AS alerts,
        bool_or(own AND level = 'red') AS red, bool_or(own) AS amber
    FROM sinkwatch.alert, unnest(assets) name,
        LATERAL (SELECT asset = name AND kind IN ('settlement', 'velocity', 'tilt') AS own) own
    WHERE state IN ('provisional', 'confirmed') GROUP BY name
) o USING (name);
COMMENT ON VIEW public.assets IS 'Assets against their trigger levels. Motion is vertical, positive up';

CREATE VIEW public.tunnels AS
SELECT asset, time, time = max(time) OVER (PARTITION BY asset) AS latest,
    bore, from_m, to_m, lon, lat, points, sensors, settlement_mm, settlement_std_mm,
    detectable_step_mm IS NULL AS blind, detectable_step_mm, fit, depth_mm, depth_std_mm,
    width_m, width_std_m, background_mm, volume_loss_percent, volume_loss_std_percent
FROM sinkwatch.section;
COMMENT ON VIEW public.tunnels IS
    'Tunnels section by section, at each pass and now. Motion is vertical, positive up';
