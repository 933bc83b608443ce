"""How large an input may be. Each limit lies well above real use, and bounds what a file can cost.

docs/inputs.md lists them.
"""

_MIB, _GIB = 2**20, 2**30

# Rasters. A DEM of the whole Earth at 30 m has 1.3 million columns.
MAX_RASTER_SIDE = 2_000_000
# A TIFF's strip or tile, or an HDF5 chunk, is unpacked whole for a single pixel. Most have 1 MB.
MAX_BLOCK_BYTES = 512 * _MIB
# All of it is searched for the area. A whole Sentinel-1 scene has a thousand million.
MAX_GEOMETRY_PIXELS = 2_000_000_000
# A mosaic of that DEM has 26,000 tiles. Real VRTs nest once or twice; more is a loop.
MAX_VRT_SOURCES, MAX_VRT_DEPTH = 100_000, 4
# Axes and orbits take a megabyte at most.
MAX_HDF5_METADATA_BYTES = 16 * _MIB

# The window around the area. Of the `raster` format, whose geometry then takes 6.6 GB:
MAX_RASTER_PIXELS = 200_000_000
# Some 40 × 50 km of Sentinel-1. Its geometry takes several gigabytes to make.
MAX_STACK_PIXELS = 40_000_000
# Some 27 × 27 km of Sentinel-1, for which reading takes about 2.5 GB.
MAX_PRODUCT_PIXELS = 15_000_000
# Five hundred pairs of this size fill 2 GB while they are inverted.
MAX_PAIR_PIXELS = 500_000

# Zips. A Sentinel-1 product unpacks to 8 GB.
MAX_UNPACKED_BYTES = 32 * _GIB
# Images pack to a half and tables to a tenth. Up to `FEW_UNPACKED_BYTES` any ratio is harmless.
MAX_PACKING_RATIO, FEW_UNPACKED_BYTES = 100, 256 * _MIB
# A Sentinel-1 product has about fifty files.
MAX_ZIP_FILES = 10_000

# Far above any typed file or drawn outline; a raster named by mistake is not read whole.
MAX_TEXT_BYTES = 64 * _MIB
# ASF's bundle of all of a product's annotations has about 10 MB.
MAX_ANNOTATION_BYTES = 64 * _MIB
# SNAP copies every date's annotation into a stack's header, at some megabytes each.
MAX_HEADER_BYTES = 512 * _MIB
# As many tags and attributes as such a header has. Each takes some 100 bytes of memory.
MAX_XML_ITEMS = 30_000_000

# Tables. As many columns as a spreadsheet has, and room for them.
MAX_COLUMNS, MAX_LINE_CHARS = 2**14, 2**19
# Ten years of hourly readings from twenty sensors; the result then takes at most some 600 MB.
MAX_READINGS = 2_000_000
# Each of those readings on a line of its own, with blank lines between them.
MAX_SENSOR_LINES = 5_000_000
# Amsterdam's whole network has 13,000 bolts.
MAX_SENSORS = 200_000
# A million points of five years have 300 million values. They fill 1.2 GB when they are read,
# and several times that in the estimator.
MAX_POINTS, MAX_POINT_VALUES = 1_000_000, 500_000_000

# Workbooks. This unpacks to some five million filled cells.
MAX_WORKBOOK_BYTES = 256 * _MIB
# A sheet is held as a full rectangle, at 32 bytes a cell, however few of them are filled.
MAX_SHEET_CELLS = 10_000_000
# A text is stored once, but unpacked for each cell that shows it.
MAX_WORKBOOK_TEXT_BYTES = _GIB

# A large city's centre; each becomes an asset that is checked on every pass.
MAX_FEATURES = 100_000

# Some 40,000 readings. A longer history belongs in a file.
MAX_POST_BYTES = 4 * _MIB
# The server takes in a whole body before any route sees it. A near miss gets the API's words.
MAX_REQUEST_BYTES = 16 * _MIB
