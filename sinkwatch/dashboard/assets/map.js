// Tells the server what the map shows, and turns clicks on it into addresses.
(() => {
  const page = window.dash_clientside.sinkwatch;
  const EARTH_RADIUS_M = 6378137; // as in display/frame.py
  const RULER_PIXELS = 110;
  const RADIAN = 180 / Math.PI;
  let reported = null;

  // West, south, east and north of two ranges in metres.
  function box(plot, x, y) {
    const [lon, lat] = plot.layout.meta.origin;
    const radius = EARTH_RADIUS_M * Math.cos(lat / RADIAN);
    const north = Math.asinh(Math.tan(lat / RADIAN));
    const lons = x.map((m) => lon + (RADIAN * m) / radius).sort((a, b) => a - b);
    const lats = y.map((m) => RADIAN * Math.atan(Math.sinh(north + m / radius))).sort((a, b) => a - b);
    return [lons[0], lats[0], lons[1], lats[1]].map((degrees) => degrees.toFixed(6)).join();
  }

  function report(plot, byReader) {
    if (!plot.layout.meta || !plot.offsetWidth) return;
    const { xaxis, yaxis } = plot._fullLayout;
    const data = { revision: plot.layout.meta.revision, at: box(plot, xaxis.range, yaxis.range) };
    data.pixels = Math.round(Math.sqrt(plot.offsetWidth * plot.offsetHeight));
    drawRuler((xaxis.range[1] - xaxis.range[0]) / plot.offsetWidth);
    if (byReader) page.note({ at: data.at });
    if (JSON.stringify(data) === reported) return;
    reported = JSON.stringify(data);
    window.dash_clientside.set_props("viewport", { data });
  }

  function drawRuler(metresPerPixel) {
    const most = RULER_PIXELS * metresPerPixel;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find((step) => step * power <= most);
    const ruler = document.getElementById("ruler");
    ruler.style.width = `${metres / metresPerPixel}px`;
    ruler.dataset.length = metres < 1000 ? `${+metres.toPrecision(1)} m` : `${metres / 1000} km`;
  }

  function click({ points, event }) {
    const hit = points[0].customdata;
    if (typeof hit === "string") return page.go(hit);
    const adding = event.shiftKey || page.query().has("compare");
    const before = (adding && page.query().get("point")?.split(",")) || [];
    const others = before.filter((point) => point !== `${hit}`);
    const after = others.length < before.length ? others : [...before, hit];
    page.choose({ point: after.join(), area: null });
  }

  function select(plot, selection) {
    if (!selection?.range) return;
    const area = box(plot, selection.range.x, selection.range.y);
    page.choose({ area, point: null, compare: null });
    // The server draws the area, so Plotly's own outline and dimming go.
    window.Plotly.update(plot, { selectedpoints: null }, { selections: [], dragmode: "pan" });
  }

  page.watchMap = function watch(drawn) {
    const plot = document.querySelector("#map .js-plotly-plot");
    if (!drawn || plot?.isWatched) return;
    if (!plot?.on || !plot.layout?.meta) return void setTimeout(watch, 50, drawn);
    plot.isWatched = true;
    plot.on("plotly_afterplot", () => report(plot, false));
    plot.on("plotly_relayout", (change) => report(plot, /axis\./.test(Object.keys(change).join())));
    plot.on("plotly_click", click);
    plot.on("plotly_clickannotation", ({ annotation }) => page.go(annotation.name));
    plot.on("plotly_selected", (selection) => select(plot, selection));
    report(plot, false);
  };
})();
