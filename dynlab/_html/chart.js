// The main chart, its controls, and what hovering and clicking do.

const [chart, tip, vertical, horizontal, colour, logarithmic] = [
  "chart",
  "tip",
  "vertical",
  "horizontal",
  "colour",
  "logarithmic",
].map((id) => document.getElementById(id));
logarithmic.checked = scene.many_decades;
const found = quantities.filter((name) => !scene.parameters.includes(name) && !scene.panels.includes(name));
// In pixels: a special point within this distance takes the click, and a curve on a map within this.
const SPECIAL_REACH = 9,
  CURVE_REACH = 4,
  REACH = 14;
const PANEL_HEIGHT = Math.min(0.24, 0.56 / scene.panels.length),
  PANEL_GAP = 0.03;
const DOUBLE_CLICK_MS = 500;
let drawn = [],
  picked = null;

const chosenX = () => scene.horizontal[horizontal.selectedIndex];
const chosenY = () => scene.vertical[vertical.selectedIndex];
const suffix = (panel) => (panel ? String(panel + 1) : "");

// The rows and heights of each curve that a layer gives. Against a parameter, a cycle shows its extremes.
function curvesOf(layer, x, y) {
  const [across, along] = [
    layer.values[position(x)],
    position(layer.panel ? scene.panels[layer.panel - 1] : y),
  ];
  if (!across || !layer.values[along] || (layer.only !== null && layer.only !== y)) return [];
  const spread = scene.parameters.includes(x);
  if (spread && layer.peaks?.[along]) {
    const rows = layer.peaks[along].flatMap((heights, row) => heights.map(() => row));
    return [{ rows, heights: layer.peaks[along].flat(), style: layer.strokes[0][2] }];
  }
  return ((spread && layer.curves?.[along]) || [layer.values[along]]).flatMap((heights) =>
    layer.strokes.map(([first, end, style]) => ({
      rows: Array.from({ length: end - first }, (_, k) => first + k),
      heights: heights.slice(first, end),
      style,
    })),
  );
}

function tracesOf(x, y) {
  const named = new Set();
  drawn = scene.layers.flatMap((layer) => curvesOf(layer, x, y).map((curve) => ({ layer, ...curve })));
  const traces = drawn.map(({ layer, rows, heights, style }) => ({
    ...structuredClone(style),
    x: rows.map((row) => layer.values[position(x)][row]),
    y: heights,
    yaxis: `y${suffix(layer.panel)}`,
    legendgroup: layer.legend ?? "",
    showlegend: false,
    hoverinfo: "skip",
  }));
  const key = (entry, name) => ({
    ...structuredClone(entry),
    name: literal(name),
    x: [null],
    y: [null],
    showlegend: true,
    hoverinfo: "skip",
  });
  // An entry of the legend is filled if any of its marks is.
  const keys = drawn
    .toReversed()
    .filter(({ layer }) => layer.legend && !named.has(layer.legend) && named.add(layer.legend))
    .reverse()
    .map(({ layer, style }) => {
      const solid = layer.varies ? { line: { color: style.line.color, width: 2.5 } } : {};
      const marker = style.marker
        ? { marker: { ...style.marker, size: 8, symbol: [style.marker.symbol].flat()[0] } }
        : {};
      return key({ ...style, ...solid, ...marker, legendgroup: layer.legend }, layer.legend);
    });
  const further = colour.selectedIndex > 0 ? scene.keys.filter((entry) => entry.line) : scene.keys;
  const bands = new Map(
    bandsOf(x, y).map((band) => [
      band.name,
      { mode: "markers", marker: { symbol: "square", size: 13, color: band.colour } },
    ]),
  );
  return [
    ...traces,
    ...keys,
    ...further.map((entry) => key(entry, entry.name)),
    ...[...bands].map(([name, style]) => key(style, name)),
  ];
}

const bandsOf = (x, y) => scene.bands.filter((band) => x === scene.parameters[0] && (band.only ?? y) === y);

// What attracts, in bars above the chart. Their heights are in pixels.
const STRIP_ROW = 16,
  stripRows = Math.max(0, ...scene.strip.map((bar) => bar.row + 1));

function barShape({ low, high, row, colour: fillcolor, text }) {
  const [first, last] = scene.ranges[position(scene.parameters[0])];
  const along = scene.logarithmic.includes(scene.parameters[0]) ? Math.log : (value) => value;
  const x0 = Math.max(low, first);
  const roomy = (along(high) - along(x0)) / (along(last) - along(first)) > 0.011 * (text.length + 1);
  return {
    type: "rect",
    name: "bar",
    x0,
    x1: high,
    yref: "paper",
    ysizemode: "pixel",
    yanchor: 1,
    y0: 3 + STRIP_ROW * row,
    y1: 1 + STRIP_ROW * (row + 1),
    fillcolor,
    line: { width: 0.5, color: fillcolor === "#FFFFFF" ? "#999999" : fillcolor },
    label: { text: roomy ? literal(text) : "", font: { size: 10.5, color: fillcolor === "#555555" ? "white" : "black" } },
  };
}

function heatmap() {
  const {
    axes: [x, y],
    kinds,
    kind,
  } = scene.cells;
  const grid = (values) => y.map((_, j) => x.map((_, i) => values[i * y.length + j] ?? null));
  const map = { type: "heatmap", x, y, hoverinfo: "skip" };
  if (colour.selectedIndex === 0) {
    const colorscale = kinds.flatMap(([, fill], k) => [
      [k / kinds.length, fill],
      [(k + 1) / kinds.length, fill],
    ]);
    return { ...map, z: grid(kind), zmin: -0.5, zmax: kinds.length - 0.5, colorscale, showscale: false };
  }
  const [layer, name, largest] = [scene.layers[0], found[colour.selectedIndex - 1], []];
  layer.values[position(name)]?.forEach((value, row) => {
    if (value !== null) largest[layer.groups[row]] = Math.max(value, largest[layer.groups[row]] ?? -Infinity);
  });
  const title = { text: literal(`${shortOf(name)}: the largest among a cell's attractors`), side: "right" };
  return {
    ...map,
    z: grid(largest),
    colorscale: "Viridis",
    colorbar: { title, thickness: 14, exponentformat: "e" },
  };
}

// With `keepX`, a zoom along the horizontal axis outlasts a change of the vertical one.
function draw(keepX) {
  const [x, y, panels] = [chosenX(), chosenY(), scene.panels.length];
  const onAxis = (name, value) => (scene.logarithmic.includes(name) ? Math.log10(value) : value);
  const axis = (name, fitted, more) => ({
    ...AXIS,
    title: { text: literal(labelOf(name)), standoff: 8, font: { size: 13 } },
    ...(scene.logarithmic.includes(name) && { type: "log" }),
    // Undoing a zoom returns to these limits.
    ...(fitted &&
      scene.ranges[position(name)] && {
        autorangeoptions: {
          minallowed: onAxis(name, scene.ranges[position(name)][0]),
          maxallowed: onAxis(name, scene.ranges[position(name)][1]),
        },
      }),
    ...more,
  });
  const usual = x === scene.parameters[0];
  const layout = {
    margin: { l: 70, r: 15, t: 28 + STRIP_ROW * (usual ? stripRows : 0), b: 45 },
    hovermode: false,
    legend: {
      orientation: "h",
      yref: "container",
      y: 0,
      yanchor: "bottom",
      font: { size: 11.5 },
      tracegroupgap: 0,
    },
    xaxis: axis(x, scene.parameters.includes(x), { anchor: `y${suffix(panels)}` }),
    yaxis: axis(y, usual && !logarithmic.checked, {
      type: (logarithmic.checked && !scene.cells) || scene.logarithmic.includes(y) ? "log" : "linear",
      domain: [panels * PANEL_HEIGHT || 0, 1],
    }),
    shapes: bandsOf(x, y).map(({ ends: [x0, x1], colour: fillcolor }) => ({
      type: "rect",
      x0,
      x1,
      yref: "paper",
      y0: 0,
      y1: 1,
      fillcolor,
      line: { width: 1, color: fillcolor },
      layer: "below",
    })),
  };
  if (usual) layout.shapes.push(...scene.strip.map(barShape));
  scene.panels.forEach((name, k) => {
    const bottom = (panels - 1 - k) * PANEL_HEIGHT;
    layout[`yaxis${suffix(k + 1)}`] = axis(name, true, {
      domain: [bottom, bottom + PANEL_HEIGHT - PANEL_GAP],
      nticks: 4,
    });
    layout[`yaxis${suffix(k + 1)}`].title.font.size = panels > 1 ? 10.5 : 13;
  });
  if (keepX && !chart.layout.xaxis.autorange) layout.xaxis.range = chart.layout.xaxis.range;
  const config = {
    responsive: true,
    displaylogo: false,
    doubleClick: false,
    showTips: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d", "resetScale2d", "sendChartToCloud"],
    toImageButtonOptions: { format: "svg" },
  };
  return Plotly.react(chart, [...tracesOf(x, y), ...(scene.cells ? [heatmap()] : [])], layout, config);
}

// Plotly's own search sees only samples, and so misses the line between two that are far apart.
function nearest(event) {
  const box = chart.getBoundingClientRect(),
    across = chart._fullLayout.xaxis;
  const px = event.clientX - box.left - across._offset;
  let best = null;
  drawn.forEach((curve, k) => {
    const up = chart._fullLayout[`yaxis${suffix(curve.layer.panel)}`],
      { x, y, visible } = chart.data[k];
    const py = event.clientY - box.top - up._offset,
      joined = curve.style.mode.includes("lines");
    if (visible === "legendonly" || px < -5 || px > across._length + 5 || py < -5 || py > up._length + 5)
      return;
    let before = null;
    for (let m = 0; m < x.length; m++) {
      const here = y[m] === null ? [NaN, NaN] : [across.d2p(x[m]) - px, up.d2p(y[m]) - py];
      const [from, chord] =
        joined && before ? [before, [here[0] - before[0], here[1] - before[1]]] : [here, [0, 0]];
      const part = Math.min(
        1,
        Math.max(0, -(from[0] * chord[0] + from[1] * chord[1]) / (chord[0] ** 2 + chord[1] ** 2) || 0),
      );
      const gap = Math.hypot(from[0] + part * chord[0], from[1] + part * chord[1]);
      const rank =
        gap -
        (curve.layer.special && gap < SPECIAL_REACH ? 100 : 0) -
        (curve.style.line?.dash === "solid" ? 0.5 : 0);
      if (gap < (scene.cells ? CURVE_REACH : REACH) && !(best?.rank <= rank)) {
        const at = from !== here && part < 0.5 ? m - 1 : m;
        best = { rank, layer: curve.layer, row: curve.rows[at], spot: [x[at], y[at]] };
      }
      before = Number.isFinite(here[0] + here[1]) ? here : null;
    }
  });
  return best;
}

function cellAt(event) {
  const box = chart.getBoundingClientRect(),
    { xaxis, yaxis } = chart._fullLayout;
  const pixels = [event.clientX - box.left - xaxis._offset, event.clientY - box.top - yaxis._offset];
  if (!scene.cells || [xaxis, yaxis].some((own, k) => pixels[k] < 0 || pixels[k] > own._length)) return null;
  const { axes, kinds, kind } = scene.cells;
  // The cells are even along each axis, whether that is linear or logarithmic.
  const [i, j] = [xaxis, yaxis].map((own, k) =>
    Math.round((pixels[k] - own.d2p(axes[k][0])) / ((own.d2p(axes[k].at(-1)) - own.d2p(axes[k][0])) / (axes[k].length - 1))),
  );
  if (axes[0][i] === undefined || axes[1][j] === undefined) return null;
  const cell = i * axes[1].length + j;
  return { cell, text: kinds[kind[cell]][0], spot: [axes[0][i], axes[1][j]] };
}

const rowsOf = (group) =>
  scene.layers
    .filter((layer) => layer.groups && !layer.panel)
    .flatMap((layer) => layer.groups.flatMap((own, row) => (own === group ? [[layer, row]] : [])));

function hover(event) {
  const [hit, cell] = event.buttons ? [] : [nearest(event), cellAt(event)];
  tip.hidden = !hit && !cell;
  if (hit) tip.replaceChildren(element("h3", hit.layer.title), ...tablesOf(hit.layer, hit.row, MOST_LISTED));
  else if (cell)
    tip.replaceChildren(
      element("h3", cell.text),
      table(scene.parameters.map((name, k) => [name, cell.spot[k]])),
    );
  tip.style.left = `${Math.min(event.clientX + 16, innerWidth - tip.offsetWidth - 20)}px`;
  tip.style.top = `${Math.max(0, Math.min(event.clientY + 16, innerHeight - tip.offsetHeight - 8))}px`;
}

function click(event) {
  const cell = cellAt(event),
    hit = cell ? null : nearest(event);
  if (!hit && !cell) return;
  if (cell) picked = [cell.text, rowsOf(cell.cell)];
  else picked = [null, hit.layer.groups ? rowsOf(hit.layer.groups[hit.row]) : [[hit.layer, hit.row]]];
  tip.hidden = true;
  showDetails(...picked, logarithmic.checked);
  const [x, y] = (cell ?? hit).spot,
    yref = `y${suffix(hit?.layer.panel)}`;
  const ring = {
    name: "ring",
    type: "circle",
    yref,
    xsizemode: "pixel",
    ysizemode: "pixel",
    xanchor: x,
    yanchor: y,
    x0: -9,
    x1: 9,
    y0: -9,
    y1: 9,
    line: { color: "#C00000", width: 2 },
  };
  Plotly.relayout(chart, {
    shapes: [...(chart.layout.shapes ?? []).filter((shape) => shape.name !== "ring"), ring],
  });
}

function unzoom() {
  const axes = Object.keys(chart.layout).filter((key) => /^[xy]axis/.test(key));
  Plotly.relayout(chart, Object.fromEntries(axes.map((axis) => [`${axis}.autorange`, true])));
}

function offer(select, names, texts, chosen, shown, keepX) {
  select.append(...texts.map((text) => element("option", text)));
  select.selectedIndex = Math.max(names.indexOf(chosen), 0);
  select.parentElement.hidden = !shown || names.length < 2;
  select.addEventListener("change", () => draw(keepX));
}

offer(
  horizontal,
  scene.horizontal,
  scene.horizontal.map(labelOf),
  scene.cells ? null : scene.chosen[0],
  !scene.cells,
  false,
);
offer(
  vertical,
  scene.vertical,
  scene.vertical.map(labelOf),
  scene.cells ? null : scene.chosen[1],
  !scene.cells,
  true,
);
offer(
  colour,
  ["", ...found],
  ["attractors", ...found.map(labelOf)],
  scene.cells && scene.chosen[1],
  scene.cells,
  true,
);
logarithmic.addEventListener("change", () => {
  draw(true);
  if (picked) showDetails(...picked, logarithmic.checked);
});

// Plotly covers the page while a button is down, so the release is heard on the window.
// Its own double click is not used, because it pairs any two presses in a row, however far apart.
let pressed = null,
  clicked = null;
const together = (a, b) => a && Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) < 5;
chart.addEventListener("pointerdown", (event) => {
  pressed = event.target.closest(".nsewdrag") ? event : null;
});
addEventListener(
  "pointerup",
  (event) => {
    if (together(pressed, event)) {
      const twice = together(clicked, pressed) && pressed.timeStamp - clicked.timeStamp < DOUBLE_CLICK_MS;
      setTimeout(twice ? unzoom : click, 0, pressed);
      clicked = twice ? null : pressed;
    }
    pressed = null;
  },
  true,
);
chart.addEventListener("pointerleave", () => {
  tip.hidden = true;
});
const ready = () => (document.body.dataset.ready = Math.round(performance.now()));
if (scene.layers.length) {
  draw(false).then(() => {
    chart.addEventListener("pointermove", hover);
    ready();
  });
} else {
  document.querySelector("main").replaceWith(element("h2", "Nothing was found to draw."));
  ready();
}
