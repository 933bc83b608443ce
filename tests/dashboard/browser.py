"""Headless Chromium, and the gestures that the pages' tests share."""

from contextlib import contextmanager

from sinkwatch.dashboard.maps.figure import POINTS
from tests.needs import need

try:
    from playwright.sync_api import expect, sync_playwright
except ImportError:
    expect = sync_playwright = None

PATIENCE_MS = 60_000
QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
MAP = "document.querySelector('#map .js-plotly-plot')"


@contextmanager
def browsing(chromium, address):
    """A page that must log no error and ask no other server for anything."""
    need(sync_playwright, "playwright is not installed")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET_BROWSER)
        page = browser.new_page(base_url=address, viewport={"width": 1280, "height": 900})
        page.set_default_timeout(PATIENCE_MS)
        faults = []
        page.on("console", lambda m: m.type == "error" and faults.append(m.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: r.url.startswith(address) or faults.append(r.url))
        yield page
        browser.close()
    assert not faults, faults


def trace(page, name, count=None, plot="plot-0"):
    """A plot's trace, once it is drawn and has that many values."""
    found = page.wait_for_function(
        """([plot, name, count]) => document.querySelector(`#${plot} .js-plotly-plot`)?.data
            ?.find(trace => trace.name === name && (count ?? trace.x.length) === trace.x.length)""",
        arg=[plot, name, count],
    )
    return found.json_value()


def wait_for_points(page, count):
    page.wait_for_function(f"() => {MAP}?._fullData?.[{POINTS}]?.x?.length === {count}")


def click_point(page, point):
    x, y = page.evaluate(
        f"""point => {{
            const plot = {MAP}, trace = plot._fullData[{POINTS}];
            const {{xaxis, yaxis}} = plot._fullLayout, box = plot.getBoundingClientRect();
            const i = trace.customdata.indexOf(point);
            return [box.x + xaxis._offset + xaxis.l2p(trace.x[i]),
                    box.y + yaxis._offset + yaxis.l2p(trace.y[i])];
        }}""",
        int(point),
    )
    page.mouse.move(x, y, steps=2)
    expect(page.locator("#map .hovertext")).to_contain_text(f"Point {point}")
    page.mouse.click(x, y)


def zoom(page):
    return page.evaluate(f"() => {MAP}._fullLayout.xaxis.range")


def fits(page):
    return page.evaluate("() => document.documentElement.scrollWidth === innerWidth")
