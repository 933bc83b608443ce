"""The parsers that the project wrote: each with sound files, and a check that takes any bytes.

A check may refuse its file. Any other error, and a result that is not finite, is a finding.
"""

import os
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from sinkwatch.config import ReadOptions
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import NoGridYetError, read_sensor_file
from sinkwatch.ingest.files.faults import ReaderFaultError
from tests.ingest.sensors.samples import PLAIN
from tests.ingest.stacks.truth import REFERENCE, hill, inbox_of, read_all, stamp
from tests.ingest.stacks.writers import write_dimap, write_gamma
from tests.ingest.tiled import truth
from tests.ingest.tiled.safes import TOWN, Pass

TABLES = (
    PLAIN,
    "Heave (mm)\nPunkt;Easting;Northing;05.01.2023;25.01.2023\nA;430100,5;4582000;-1,5;1.234,5\n",
    'Date\tTime\tP1 (mm)\tP2 (m)\n25/01/23\t1:30 PM\t(1.5)\t"2 mm"\n44951\t0.5\tn/a\t-999\n',
    "id|lat|lon|time|level|unit\nB|41°23'10\"N|2°10'E|1674604800|1'200.5|cm\n",
    '"TOA5","x"\n"TIMESTAMP","RECORD","S1"\n"TS","RN","mm"\n"","","Avg"\n'
    '"2023-10-29 02:30:00",1,0.5\n"2023-10-29 24:00:00",2,"NAN"\n',
    "BARC 23JAN05 2023.0110 59949 2243 4 2.2 -345 0.12 4583000 0.5 80 0.25 0.0 0.001 0.001 0.003 "
    "0.0 0.0 0.0 41.39 2.17 80.25\n",
    "PBO Station Position Time Series.\n4-character ID: BARC\n"
    "*YYYYMMDD HHMMSS NLat Elong Height Soln\n 20230105 120000 41.39 2.17 80.25 final\n",
)
SETTLED = ReadOptions(
    unit="mm", positive="up", date_order="dmy", timezone="Europe/Madrid", crs="EPSG:25831"
)


def refusable(work, *arguments):
    try:
        return work(*arguments)
    except ReaderFaultError as error:
        raise error.__cause__ from None
    except RefusedFileError:
        return None


def sensors(folder):
    def check(data):
        (folder / "table.csv").write_bytes(data)
        for options in (ReadOptions(), SETTLED):
            if found := refusable(read_sensor_file, folder / "table.csv", options):
                assert np.isfinite(found.readings.up_mm).all()
                assert not np.isinf([found.readings.east_mm, found.readings.north_mm]).any()
                assert all(abs(s.lon) <= 180 and abs(s.lat) <= 90 for s in found.sensors)
                assert all(1900 < time.year <= 2101 for time in found.readings.time.tolist())

    return [table.encode() for table in TABLES], check


def gamma(folder):
    write_gamma(folder, hill("right"), [REFERENCE])
    header = folder / f"rslc/{stamp(REFERENCE)}.rslc.par"
    return _scenes(inbox_of("gamma", folder), hill("right").area(), header)


def dimap(folder):
    header = write_dimap(folder / "a.dim", hill("right"), [0])
    return _scenes(inbox_of("snap", folder), hill("right").area(), header)


def annotation(folder):
    """A real one, cut down to what is read, so that changes are not wasted on the rest."""
    safe = Pass(Path(os.environ["SINKWATCH_TEST_DATA"]), 0).write_safe(folder, range(3, 4))
    header = next(safe.glob("annotation/*.xml"))
    root = ElementTree.parse(header).getroot()
    unread = ("antennaPattern", "qualityInformation", "processingInformation", "fineDceList")
    unread += ("downlinkInformationList", "attitudeList", "noiseList", "replicaInformationList")
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in unread]
        if parent.tag in ("geolocationGridPointList", "azimuthFmRateList", "dcEstimateList"):
            parent[:] = parent[:: len(parent) // 2]
    header.write_bytes(ElementTree.tostring(root))
    west, _, east, north = TOWN.box
    area = truth.read_area((west, north - 0.001, east, north))
    dem = TOWN.write_dem(folder / "dem.tif")
    return _scenes(truth.open_track("sentinel1", folder, dem=dem, geoid=45.0), area, header)


def _scenes(inbox, area, header):
    """The header is read as a later scene's, and as that of the first, which makes the grid."""
    grid, sound = read_all(inbox, area)[0], header.read_bytes()

    def check(data):
        header.write_bytes(data)
        entries = inbox.scan().entries
        for entry in entries:
            if taken := refusable(inbox.peek, entry):
                assert 1978 <= taken.time.year <= 2100
                if scene := refusable(inbox.read, entry, grid):
                    assert np.isfinite(scene.pixels).all() and abs(scene.bperp_m) < 30_000
        if len(data) % 4 == 0:  # it takes the longest
            with suppress(NoGridYetError, UserError):
                inbox.make_grid(entries, area)

    return [sound], check


TARGETS = {target.__name__: target for target in (sensors, gamma, dimap, annotation)}
