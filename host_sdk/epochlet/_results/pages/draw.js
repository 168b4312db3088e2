// Draws each plot from the JSON after it. A day has far more steps than a screen has pixels, so evenly
// stepped lines are averaged to fit the part in view, and again after each zoom.
const PIXELS_PER_POINT = 3;
// The buttons are listed, because Plotly's own set has one that uploads the chart.
const config = {
  responsive: true,
  displaylogo: false,
  doubleClick: "reset",
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

function stepped(trace) {
  const bytes = Uint8Array.from(atob(trace.y.bdata), character => character.charCodeAt(0));
  // A filled area would run on across a NaN, so there the unknown is drawn as 0, under the gap's shade.
  return {values: new Float32Array(bytes.buffer), step: trace.dx, unknown: trace.stackgroup ? 0 : NaN};
}

function inView({values, step, unknown}, [from, to], width) {
  const size = Math.max(1, Math.ceil((to - from) / step / (width / PIXELS_PER_POINT)));
  const first = Math.max(0, Math.floor(from / step / size) - 1) * size;
  const y = [];
  for (let start = first; start < Math.min(values.length, to / step + size); start += size) {
    const known = values.subarray(start, start + size).filter(value => !Number.isNaN(value));
    y.push(known.length ? known.reduce((sum, value) => sum + value, 0) / known.length : unknown);
  }
  // A point between two unknowns has no line to show it.
  const alone = y.some((value, i) => !Number.isNaN(value) && Number.isNaN(y[i - 1] ?? NaN) && Number.isNaN(y[i + 1] ?? NaN));
  return {x0: (first + size / 2) * step, dx: size * step, y, alone};
}

const lanes = [];

async function draw(plot) {
  const {data, layout} = JSON.parse(plot.nextElementSibling.textContent);
  if (!plot.classList.contains("lane")) {
    return Plotly.newPlot(plot, data, layout, config);
  }
  const lines = data.filter(trace => trace.dx).map(trace => [trace, stepped(trace), trace.mode]);
  const fit = range => lines.forEach(([trace, line, mode]) => {
    const {alone, ...points} = inView(line, range, plot.clientWidth || document.body.clientWidth);
    Object.assign(trace, points, {mode: mode === "lines" && alone ? "lines+markers" : mode});
  });
  fit(layout.xaxis.range);
  await Plotly.newPlot(plot, data, layout, config);
  lanes.push({plot, fit});
  plot.on("plotly_relayout", changes => Object.keys(changes).some(key => key.startsWith("xaxis")) && zoomAll(plot.layout.xaxis.range));
}

function zoomAll(range) {
  for (const {plot, fit} of lanes) {
    Object.assign(plot.layout.xaxis, {range: [...range], autorange: false});
    fit(range);
    Plotly.redraw(plot);
  }
}

function fitWidths(within) {
  within.querySelectorAll(".js-plotly-plot").forEach(plot => plot.clientWidth && Plotly.relayout(plot, {autosize: true}));
}

// A browser lays a page out for paper without telling the plots, so the body takes the paper's width beforehand.
function onPaper(printing) {
  document.body.classList.toggle("paper", printing);
  for (const table of document.querySelectorAll("table")) {
    table.style.zoom = "";
    if (printing) {  // paper does not scroll, and a cell that is cut off would read as another number
      table.style.zoom = Math.min(1, 0.97 * document.body.clientWidth / table.offsetWidth);
    }
  }
  fitWidths(document);
}

addEventListener("beforeprint", () => onPaper(true));
addEventListener("afterprint", () => onPaper(false));
document.querySelectorAll("details").forEach(fold => fold.addEventListener("toggle", () => fitWidths(fold)));
Promise.all([...document.querySelectorAll(".plot")].map(draw)).then(() => document.body.dataset.drawn = "yes");
