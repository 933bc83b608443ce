"""Writes the hill as SNAP, GAMMA and ISCE2 would."""

from datetime import timedelta

import numpy as np
import rasterio
from rasterio.transform import Affine
from scipy.interpolate import griddata

from tests.ingest.stacks.truth import (
    DATES,
    LINE_S,
    NEAR_M,
    PRF_HZ,
    REFERENCE,
    SHAPE,
    SPACING_M,
    WAVELENGTH_M,
    orbit,
    stamp,
    unit,
)

FREQUENCY_HZ = 299_792_458 / WAVELENGTH_M
SECONDARIES = [date for date in DATES if date != REFERENCE]


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content.tobytes())
    return path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def write_dem(path, truth):
    step = 5e-5
    lon = np.arange(truth.lon.min() - 0.001, truth.lon.max() + 0.001, step)
    lat = np.arange(truth.lat.max() + 0.001, truth.lat.min() - 0.001, -step)
    known = truth.lon.ravel(), truth.lat.ravel()
    heights = griddata(known, truth.height_m.ravel(), tuple(np.meshgrid(lon, lat)), fill_value=400)
    corner = Affine(step, 0, lon[0] - step / 2, 0, -step, lat[0] + step / 2)
    with rasterio.open(path, "w", "GTiff", lon.size, lat.size, 1, 4326, corner, "float32") as out:
        out.write(heights - 50, 1)
    return {"dem": path, "geoid": 50.0}


def _element(name, attributes=None, *inner):
    items = (f'<MDATTR name="{k}" mode="rw">{v}</MDATTR>' for k, v in (attributes or {}).items())
    return f'<MDElem name="{name}">{"".join(items)}{"".join(inner)}</MDElem>\n'


def _snap_time(time):
    return f"{time:%d-%b-%Y %H:%M:%S.%f}".upper()


def _abstracted(name, date, side, origin, rows):
    start = orbit(date).start + timedelta(seconds=origin[0] * LINE_S)
    keys = [f"{axis}_{kind}" for kind in ("pos", "vel") for axis in "xyz"]
    vectors = (
        _element(
            f"orbit_vector{n}", {"time": _snap_time(t), **dict(zip(keys, [*p, *v], strict=True))}
        )
        for n, (t, p, v) in enumerate(orbit(date).vectors(), 1)
    )
    about = {
        "SWATH": "IW2",
        "antenna_pointing": side,
        "first_line_time": _snap_time(start),
        "last_line_time": _snap_time(start + timedelta(seconds=(rows - 1) * LINE_S)),
        "line_time_interval": LINE_S,
        "range_spacing": SPACING_M,
        "radar_frequency": FREQUENCY_HZ / 1e6,
        "slant_range_to_first_pixel": NEAR_M + origin[1] * SPACING_M,
        "coregistered_stack": 1,
        "is_terrain_corrected": 0,
    }
    return _element(name, about, _element("Orbit_State_Vectors", None, *vectors))


def write_dimap(
    path, truth, dates=SECONDARIES, removed="images", layers=3, origin=(0, 0), snap14=False
):
    """`removed` is "images" for a stack of them, or the surface that flattened interferograms."""
    first, steps, bands = f"{orbit(REFERENCE).start:%d%b%Y}", {"Back-Geocoding": {}}, {}
    if removed == "images":
        bands[f"IW2_VV_{'ref' if snap14 else 'mst'}_{first}"] = truth.image(REFERENCE)
    else:
        steps["Interferogram"] = {"subtractFlatEarthPhase": str(bool(removed)).lower()}
        steps |= {"TopoPhaseRemoval": {}} if removed == "ground" else {}
    for n, date in enumerate(dates, 1):
        day = f"{orbit(date).start:%d%b%Y}"
        if removed == "images":
            bands[f"IW2_VV_{'sec' if snap14 else 'slv'}{n}_{day}"] = truth.image(date)
        else:
            bands[f"ifg_IW2_VV_{first}_{day}"] = truth.interferogram(date, removed)
    rasters = {
        f"{part}_{name}": values.round().astype(">i2") if "mst" in name else values.astype(">f4")
        for name, pixels in bands.items()
        for part, values in (("i", pixels.real), ("q", pixels.imag))
    }
    ground = ("elevation", truth.height_m), ("orthorectifiedLat", truth.lat)
    for name, values in (*ground, ("orthorectifiedLon", truth.lon))[:layers]:
        rasters[name] = values.astype(">f4")
    rows, cols = np.subtract(SHAPE, origin)
    files = infos = ""
    for index, (name, values) in enumerate(rasters.items()):
        image = put(path.with_suffix(".data") / f"{name}.img", values[origin[0] :, origin[1] :])
        envi = f"ENVI\nsamples = {cols}\nlines = {rows}\nbands = 1\nheader offset = 0\n"
        envi += f"data type = {values.itemsize}\ninterleave = bsq\nbyte order = 1\n"
        put(image.with_suffix(".hdr"), envi)
        number = f"<BAND_INDEX>{index}</BAND_INDEX>"
        files += f'<Data_File><DATA_FILE_PATH href="{path.stem}.data/{name}.hdr" />{number}'
        files += "</Data_File>\n"
        infos += f"<Spectral_Band_Info>{number}<BAND_NAME>{name}</BAND_NAME></Spectral_Band_Info>\n"
    nodes = (
        _element(f"node.{n}", {"operator": name}, _element("parameters", parameters))
        for n, (name, parameters) in enumerate(steps.items())
    )
    others = (_abstracted(f"S1A_{stamp(d)}", d, truth.side, (0, 0), SHAPE[0]) for d in dates)
    metadata = _element(
        "metadata",
        None,
        _abstracted("Abstracted_Metadata", REFERENCE, truth.side, origin, rows),
        _element("Processing_Graph", None, *nodes),
        _element("Secondary_Metadata" if snap14 else "Slave_Metadata", None, *others),
    )
    return put(
        path,
        f'<?xml version="1.0" encoding="ISO-8859-1"?>\n<Dimap_Document name="{path.name}">\n'
        f"<Raster_Dimensions><NCOLS>{cols}</NCOLS><NROWS>{rows}</NROWS></Raster_Dimensions>\n"
        f"<Data_Access>{files}</Data_Access><Image_Interpretation>{infos}</Image_Interpretation>\n"
        f"<Dataset_Sources>{metadata}</Dataset_Sources></Dimap_Document>\n",
    )


def _par(date, pace=1.0, **keys):
    own = orbit(date)
    clock_s = (
        own.start - own.start.replace(hour=0, minute=0, second=0, microsecond=0)
    ).total_seconds()
    lines = {
        "date": f"{own.start:%Y %m %d}",
        "start_time": f"{clock_s * pace}   s",
        "azimuth_line_time": f"{LINE_S}   s",
        "range_samples": SHAPE[1],
        "azimuth_lines": SHAPE[0],
        "image_format": "FCOMPLEX",
        "range_pixel_spacing": f"{SPACING_M}   m",
        "near_range_slc": f"{NEAR_M}   m",
        "far_range_slc": f"{NEAR_M + (SHAPE[1] - 1) * SPACING_M}   m",
        "radar_frequency": f"{FREQUENCY_HZ}   Hz",
        "prf": f"{PRF_HZ}   Hz",
        "number_of_state_vectors": len(own.vectors()),
        "time_of_first_state_vector": f"{(clock_s - 30) * pace}   s",
        "state_vector_interval": f"{10 * pace}   s",
        **keys,
    }
    for n, (_, position, velocity) in enumerate(own.vectors(), 1):
        lines[f"state_vector_position_{n}"] = "{:.4f} {:.4f} {:.4f}  m m m".format(*position)
        lines[f"state_vector_velocity_{n}"] = "{:.5f} {:.5f} {:.5f}  m/s".format(*velocity)
    return "".join(f"{key}:\t{value}\n" for key, value in lines.items())


def _write_geo(folder, truth, layers):
    names = "elevation_dem.rdc", f"{stamp(REFERENCE)}.lat", f"{stamp(REFERENCE)}.lon"
    for name, values in list(zip(names, (truth.height_m, truth.lat, truth.lon), strict=True))[
        :layers
    ]:
        put(folder / "geo" / name, values.astype(">f4"))


def write_export(folder, truth, dates=SECONDARIES, removed="level", layers=3):
    """With SNAP's faults: one header for all dates, half the clock, rounded spacing."""
    header = _par(REFERENCE, 0.5, range_pixel_spacing="2   m", far_range_slc=f"{NEAR_M}   m")
    for date in (REFERENCE, *dates):
        put(folder / f"rslc/{stamp(date)}.rslc", truth.image(date).astype(">c8"))
        put(folder / f"rslc/{stamp(date)}.rslc.par", header)
    for date in dates:
        stem = folder / f"diff0/{stamp(REFERENCE)}_{stamp(date)}"
        put(stem.with_suffix(".diff"), truth.interferogram(date, removed).astype(">c8"))
        put(stem.with_suffix(".diff.par"), header)
        first, last = truth.baseline(date, 0), truth.baseline(date, SHAPE[0] - 1)
        put(
            stem.with_suffix(".base"),
            "initial_baseline(TCN):\t0.0\t{}\t{}\tm   m   m\n".format(*(first + last) / 2)
            + "initial_baseline_rate:\t0.0\t{}\t{}\tm/s\n".format(
                *(last - first) / (SHAPE[0] - 1) * PRF_HZ
            )
            + "precision_baseline(TCN):\t0.0  0.0  0.0  m   m   m\n",
        )
    _write_geo(folder, truth, layers)


def write_gamma(folder, truth, dates=DATES, short=False, layers=3):
    for date in dates:
        pixels = truth.image(date)
        parts = np.stack([pixels.real, pixels.imag], axis=-1)
        put(
            folder / f"rslc/{stamp(date)}.rslc",
            parts.round().astype(">i2") if short else parts.astype(">f4"),
        )
        keys = {
            "image_format": "SCOMPLEX" if short else "FCOMPLEX",
            "azimuth_angle": f"{90 * truth.sign}   degrees",
            "range_scale_factor": 1 + 1e-5 * (date - REFERENCE),
        }
        banner = "Gamma Interferometric SAR Processor (ISP) - Image Parameter File\n\n"
        put(folder / f"rslc/{stamp(date)}.rslc.par", banner + _par(date, **keys))
    _write_geo(folder, truth, layers)


def write_multilooked_heights(folder, truth, looks=(2, 4)):
    rows, cols = SHAPE[0] // looks[0], SHAPE[1] // looks[1]
    coarse = truth.height_m.reshape(rows, looks[0], cols, looks[1]).mean(axis=(1, 3))
    put(folder / f"{stamp(REFERENCE)}.hgt", coarse.astype(">f4"))
    spacings = {"azimuth_line_time": LINE_S * looks[0], "range_pixel_spacing": SPACING_M * looks[1]}
    header = _par(REFERENCE, azimuth_lines=rows, range_samples=cols, **spacings)
    put(folder / f"{stamp(REFERENCE)}.mli.par", header)


def _properties(**keys):
    return "".join(f'<property name="{k}"><value>{v}</value></property>' for k, v in keys.items())


def write_isce_raster(path, *bands, header="vrt"):
    """Interleaved by line."""
    (rows, cols), size = bands[0].shape, bands[0].itemsize
    put(path, np.stack(bands, axis=1))
    gdal, isce, envi = {
        "float32": ("Float32", "FLOAT", 4),
        "float64": ("Float64", "DOUBLE", 5),
        "complex64": ("CFloat32", "CFLOAT", 6),
    }[bands[0].dtype.name]
    if header == "vrt":
        raw = "".join(
            f'<VRTRasterBand band="{n + 1}" dataType="{gdal}" subClass="VRTRawRasterBand">'
            f'<SourceFilename relativeToVRT="1">{path.name}</SourceFilename>'
            f"<ByteOrder>LSB</ByteOrder><ImageOffset>{n * cols * size}</ImageOffset>"
            f"<PixelOffset>{size}</PixelOffset><LineOffset>{len(bands) * cols * size}</LineOffset>"
            "</VRTRasterBand>"
            for n in range(len(bands))
        )
        text = f'<VRTDataset rasterXSize="{cols}" rasterYSize="{rows}">{raw}</VRTDataset>'
        put(path.with_name(f"{path.name}.vrt"), text)
    elif header == "xml":
        keys = {"width": cols, "length": rows, "number_bands": len(bands), "data_type": isce}
        text = _properties(**keys, scheme="BIL", byte_order="l", file_name="/scratch/gone")
        put(path.with_name(f"{path.name}.xml"), f"<imageFile>{text}</imageFile>")
    elif header == "hdr":
        text = f"ENVI\nsamples = {cols}\nlines   = {rows}\nbands   = {len(bands)}\n"
        put(path.with_suffix(".hdr"), f"{text}data type = {envi}\ninterleave = bil\nbyte order = 0")


def _write_mosaic(path, bursts, pixels):
    half, cols, sources = SHAPE[0] // 2, SHAPE[1], ""
    for n in range(2):
        burst = bursts / f"burst_0{n + 1}.slc"
        write_isce_raster(burst, pixels[n * half : (n + 1) * half])
        sources += (
            f'<SimpleSource><SourceFilename relativeToVRT="1">{burst}.vrt</SourceFilename>'
            f'<SourceBand>1</SourceBand><SrcRect xOff="0" yOff="0" xSize="{cols}" ySize="{half}"/>'
            f'<DstRect xOff="0" yOff="{n * half}" xSize="{cols}" ySize="{half}"/></SimpleSource>'
        )
    band = f'<VRTRasterBand dataType="CFloat32" band="1">{sources}</VRTRasterBand>'
    text = f'<VRTDataset rasterXSize="{cols}" rasterYSize="{SHAPE[0]}">{band}</VRTDataset>'
    put(path.with_name(f"{path.name}.vrt"), text)


def _isce_bperp(date, points):
    """By the law of cosines, with the sign of a cross product with the velocity."""
    own, other = orbit(REFERENCE).nearest(points), orbit(date).nearest(points)
    turn = np.cross(unit(points - own), other - own)
    return np.sign(turn @ orbit(REFERENCE).forward) * np.linalg.norm(turn, axis=-1)


def write_isce(folder, truth, dates=DATES, tops=True, header="vrt", baselines="grid"):
    merged, full = folder / "merged", ".full" if tops else ""
    lon, lat = np.radians(truth.lon), np.radians(truth.lat)
    x, y, z = np.moveaxis(unit(orbit(REFERENCE).nearest(truth.ground) - truth.ground), -1, 0)
    outward = x * np.cos(lon) + y * np.sin(lon)
    east, north = y * np.cos(lon) - x * np.sin(lon), z * np.cos(lat) - outward * np.sin(lat)
    los = np.degrees([np.arcsin(np.hypot(east, north)), np.arctan2(north, east) - np.pi / 2])
    layers = {
        "lon": [truth.lon],
        "lat": [truth.lat],
        "hgt": [truth.height_m],
        "los": los.astype("f4"),
    }
    for name, bands in layers.items():
        own = header if header in ("xml", "hdr") else "vrt"
        write_isce_raster(merged / f"geom_reference/{name}.rdr{full}", *bands, header=own)
    if tops:
        write_isce_raster(merged / "geom_reference/lat.rdr", truth.lat[::2, ::4].copy())
        for n in (1, 2):
            burst = _properties(
                radarwavelength=WAVELENGTH_M,
                sensingstart=orbit(REFERENCE).start.replace(tzinfo=None),
                startingrange=NEAR_M + 45_000 * (n - 2),
                rangepixelsize=SPACING_M,
                numberofsamples=SHAPE[1],
            )
            text = (
                f'<component name="bursts"><component name="burst1">{burst}</component></component>'
            )
            put(
                folder / f"reference/IW{n}.xml",
                f"<productmanager_name>{text}</productmanager_name>",
            )
    for date in dates:
        day, pixels = stamp(date), truth.flattened(date, "ground").astype("c8")
        image, pair = merged / f"SLC/{day}/{day}.slc{full}", f"{stamp(REFERENCE)}_{day}"
        if header == "mosaic":
            _write_mosaic(image, folder / f"coreg_secondarys/{day}/IW2", pixels)
        else:
            write_isce_raster(image, pixels, header=header)
        bperp_m = _isce_bperp(date, truth.level[:: SHAPE[0] - 1, :: SHAPE[1] - 1]).astype("f4")
        if baselines == "grid":
            write_isce_raster(merged / f"baselines/{day}/{day}", bperp_m)
        elif baselines == "text" and date != REFERENCE and tops:
            lines = "swath: IW{}\nBperp (average): {}\nBpar (average): 1.0\n"
            text = lines.format(1, bperp_m.mean() * 1.2) + lines.format(2, bperp_m.mean())
            put(folder / f"baselines/{pair}/{pair}.txt", text)
        elif baselines == "text" and date != REFERENCE:
            satellite = orbit(REFERENCE).nearest(truth.level[0, 0])
            cosine = unit(satellite) @ unit(satellite - truth.level[0, 0])
            weights = [truth.sign * cosine, np.sqrt(1 - cosine**2)]
            ends = [truth.baseline(date, row) @ weights for row in (-1, 0)]
            text = "PERP_BASELINE_BOTTOM {}\nPERP_BASELINE_TOP {}\n".format(*ends)
            put(folder / f"baselines/{pair}.txt", text)
