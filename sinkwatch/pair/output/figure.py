"""A product's maps side by side, as a picture."""

import io
import math
import textwrap

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from sinkwatch.pair.output.geocoding import Geocoding
from sinkwatch.pair.products import Band, Look, Product, facts_in_words
from sinkwatch.values import Floats

PANEL_INCHES, DOTS_PER_INCH = 5.0, 130
# Away from the satellite is red, as on the dashboard.
COLOURS: dict[Look, str] = {
    "cycle": "twilight_shifted_r",
    "compass": "twilight",
    "signed": "RdBu",
    "share": "magma",
    "level": "viridis",
    "grey": "gray",
}
FIXED_LIMITS: dict[Look, tuple[float, float]] = {
    "cycle": (-math.pi, math.pi),
    "compass": (0, 360),
    "share": (0, 1),
}
NO_DATA = "#b9c4b9"  # in none of the scales
# A few wild cells must not take the colours from all the others.
PERCENTILES = (0.2, 99.8)


def draw(product: Product, maps: dict[str, tuple[Band, Floats]], geocoding: Geocoding) -> bytes:
    shown = {name: both for name, both in maps.items() if both[0].pictured}
    height, width = geocoding.covered.shape
    aspect = min(max(height / width, 0.4), 1.6)
    across = 2 if len(shown) == 4 and aspect < 1.3 else min(len(shown), 4 if len(shown) == 4 else 3)
    down = math.ceil(len(shown) / across)
    size = across * PANEL_INCHES, down * (0.75 * PANEL_INCHES * aspect + 0.8) + 0.9
    figure = Figure(size, DOTS_PER_INCH, layout="constrained")
    t = geocoding.transform
    extent = t.c, t.c + width * t.a, t.f + height * t.e, t.f
    greys = [image for band, image in shown.values() if band.look == "grey"]
    for number, (name, (band, image)) in enumerate(shown.items(), 1):
        axes = figure.add_subplot(down, across, number)
        # Amplitudes share one scale, to be compared.
        low, high = _limits(band.look, greys[0] if band.look == "grey" else image)
        drawn = axes.imshow(
            image,
            colormaps[COLOURS[band.look]].with_extremes(bad=NO_DATA),
            aspect=-t.a / t.e,
            vmin=low,
            vmax=high,
            extent=extent,
            interpolation_stage="rgba",
        )
        axes.set_title(f"{name}\n{band.meaning}", fontsize=9)
        axes.ticklabel_format(useOffset=False)
        axes.locator_params(nbins=4)
        axes.tick_params(labelsize=8)
        figure.colorbar(drawn, shrink=0.8, label=band.unit).ax.tick_params(labelsize=8)
    days = ", ".join(f"{time:%Y-%m-%d}" for time in product.times)
    about = " · ".join([*facts_in_words(product), f"{width * geocoding.cell_m:,.0f} m across"])
    figure.suptitle("\n".join([days, *textwrap.wrap(about, 60 * across)]), fontsize=10)
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()


def _limits(look: Look, image: Floats) -> tuple[float, float]:
    known = image[np.isfinite(image)]
    if look in FIXED_LIMITS or not known.size:
        return FIXED_LIMITS.get(look, (0, 1))
    low, high = np.percentile(known, (5, 99.9) if look == "grey" else PERCENTILES).tolist()
    return (-max(-low, high), max(-low, high)) if look == "signed" else (low, high)
