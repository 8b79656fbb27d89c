// What is known of one row of a layer: its tables, and its portrait. scene.py describes the data.

const scene = JSON.parse(document.getElementById("scene").textContent);
const quantities = scene.labels.map(([name]) => name);
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const AXIS = {
  zeroline: false,
  showline: true,
  linecolor: "#888",
  gridcolor: "#f0f0f0",
  exponentformat: "e",
  automargin: true,
};
const MOST_LISTED = 8;

const position = (name) => quantities.indexOf(name);
const labelOf = (name) => scene.labels[position(name)][1];
// Names of our own begin with a line break.
const shortOf = (name) => (name.startsWith("\n") ? labelOf(name) : name);
// Plotly reads some tags in its texts.
const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function element(tag, ...children) {
  const [name, style] = tag.split(".");
  const made = document.createElement(name);
  if (style) made.className = style;
  made.append(...children);
  return made;
}

function written(value, digits = 6) {
  if (typeof value !== "number") return value ?? "";
  const rounded = Number(value.toPrecision(digits));
  return rounded !== 0 && Math.abs(rounded) < 1e-4 ? rounded.toExponential() : String(rounded);
}

function table(rows, header) {
  const row = (tag, cells) => element("tr", ...cells.map((cell) => element(tag, written(cell))));
  return element("table", ...(header ? [row("th", header)] : []), ...rows.map((cells) => row("td", cells)));
}

function tablesOf(layer, row, most = Infinity) {
  const at = (columns, name) => columns?.[position(name)]?.[row] ?? null;
  const facts = [
    ...scene.parameters.map((name) => [shortOf(name), written(at(layer.values, name), 10)]),
    ...layer.facts.map(([key, fact]) => [key, Array.isArray(fact) ? fact[row] : fact]),
  ].filter(([, fact]) => fact != null);
  const told = new Set(facts.map(([key]) => `\n${key}`));
  const names = quantities.filter(
    (name) => !scene.parameters.includes(name) && !told.has(name) && at(layer.values, name) !== null,
  );
  const moves = names.some((name) => at(layer.low, name) !== at(layer.high, name));
  const rows = names
    .slice(0, most)
    .map((name) => [
      shortOf(name),
      at(layer.values, name),
      ...(moves ? [at(layer.low, name), at(layer.high, name)] : []),
    ]);
  return moves ? [table(facts), table(rows, ["", "mean", "min", "max"])] : [table([...facts, ...rows])];
}

function unpacked([low, high, logarithmic, text]) {
  const bytes = new DataView(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
  return Array.from({ length: bytes.byteLength / 2 }, (_, k) => {
    const value = low + ((high - low) * bytes.getUint16(2 * k, true)) / 65535;
    return logarithmic ? Math.exp(value) : value;
  });
}

function sketch(place, traces, [x, y], more = {}) {
  const axis = (text, own) => ({ ...AXIS, title: { text: literal(text), standoff: 3 }, nticks: 5, ...own });
  const layout = { height: 190, margin: { l: 45, r: 8, t: 8, b: 35 }, font: { size: 11 }, showlegend: false };
  Plotly.react(
    place,
    traces,
    { ...layout, ...more, xaxis: axis(x, more.xaxis), yaxis: axis(y, more.yaxis) },
    { displayModeBar: false },
  );
}

function menu(texts, chosen, onChange) {
  const made = element("select", ...texts.map((text) => element("option", text)));
  made.selectedIndex = chosen;
  made.addEventListener("change", onChange);
  return made;
}

function drawSeries(place, portrait, time, states, logarithmic) {
  const traces = states.map((y, k) => ({
    x: time,
    y,
    name: literal(scene.variables[k]),
    mode: portrait.discrete ? "lines+markers" : "lines",
    line: { color: COLOURS[k % COLOURS.length], width: portrait.discrete ? 0.5 : 1.5 },
    marker: { size: 4 },
    visible: k < COLOURS.length || "legendonly",
  }));
  // On an even scale, a small variable would look flat beside a large one.
  const peaks = states.map((y) => Math.max(...y)).filter((peak) => peak > 0);
  logarithmic ||= Math.max(...peaks) > 50 * Math.min(...peaks) && states.every((y) => Math.min(...y) >= 0);
  const legend = { font: { size: 10 }, itemwidth: 30 };
  sketch(place, traces, ["time", ""], {
    showlegend: true,
    legend,
    yaxis: { type: logarithmic ? "log" : "linear" },
  });
}

// With one variable, the orbit of a map is drawn against its next value.
function addOrbit(place, portrait, states) {
  const plot = element("div.orbit");
  const rests = (k) => states[k].every((value) => value === states[k][0]);
  const moving = states.map((_, k) => k).sort((a, b) => rests(a) - rests(b));
  const menus = moving.slice(0, 2).map((k) => menu(scene.variables, k, draw));
  function draw() {
    let [x, y] = menus.map((own) => states[own.selectedIndex]);
    const names = menus.map((own) => own.value);
    if (!y) {
      y = x.slice(1);
      names.push(`next ${names[0]}`);
    }
    const path = {
      x,
      y,
      mode: portrait.discrete ? "markers" : "lines",
      line: { width: 1.2, color: COLOURS[0] },
      marker: { size: 4 },
      hoverinfo: "x+y",
    };
    sketch(
      plot,
      [path, { x: [x[0]], y: [y[0]], mode: "markers", name: "start", marker: { color: "black", size: 5 } }],
      names,
    );
  }
  place.append(element("p.faint", "Orbit ", ...(states.length > 2 ? menus : [])), plot);
  draw();
}

function addSpectrum(place, card, { spectrum, multipliers, discrete }) {
  const plot = element("div.spectrum");
  const what = multipliers ? "Multipliers" : "Eigenvalues";
  place.append(element("p.faint", what), plot);
  const size = ([re, im]) => Math.hypot(re, im);
  const grows = (value) =>
    multipliers ? size(value) > 1 + 1e-6 : value[0] > 1e-6 * Math.max(...spectrum.map(size));
  // A multiplier far outside the circle is drawn at the edge, as a triangle.
  const shrink = spectrum.map((value) => (multipliers ? Math.min(1, 2.5 / size(value)) : 1));
  const marker = {
    size: 8,
    color: spectrum.map((value) => COLOURS[+grows(value)]),
    symbol: shrink.map((by) => (by < 1 ? "triangle-up-open" : "circle")),
  };
  const texts = spectrum.map(
    ([re, im]) =>
      written(re, 5) +
      (Math.abs(im) > 1e-12 * Math.abs(re) ? ` ${im < 0 ? "-" : "+"} ${written(Math.abs(im), 5)}i` : ""),
  );
  const [x, y] = [0, 1].map((part) =>
    spectrum.map((value, k) => (part && !texts[k].endsWith("i") ? 0 : value[part] * shrink[k])),
  );
  const border = multipliers
    ? { type: "circle", x0: -1, x1: 1, y0: -1, y1: 1 }
    : { type: "line", x0: 0, x1: 0, yref: "paper", y0: 0, y1: 1 };
  sketch(
    plot,
    [{ x, y, mode: "markers", marker, text: texts, hoverinfo: "text", cliponaxis: false }],
    ["real part", "imaginary part"],
    {
      shapes: [{ ...border, layer: "below", line: { color: "#888", width: 1 } }],
      yaxis: multipliers ? { scaleanchor: "x" } : {},
    },
  );
  const others = multipliers && !discrete && "Multipliers, besides any trivial 1";
  const listed = texts.slice(0, MOST_LISTED).join(",  ") + (texts.length > MOST_LISTED ? ", …" : "");
  card.append(element("p.values", `${others || what}: ${listed || "none"}`));
}

function addPortrait(card, layer, row, logarithmic) {
  const portrait = scene.portraits[layer.portraits[row]];
  if (!portrait)
    return card.append(element("p.faint", "The orbit could not be computed again from the result."));
  const own = scene.parameters.map((name) => layer.values[position(name)][row]);
  const place = scene.parameters.map((name, k) => `${name} = ${written(portrait.at[k], 8)}`).join(", ");
  const borrowed = own.some((value, k) => value !== portrait.at[k]);
  const [time, ...states] = portrait.columns.map(unpacked);
  const [series, left, right] = [element("div.series"), element("div"), element("div")];
  card.append(
    element(
      "p.caption",
      portrait.caption,
      ...(borrowed ? [", at the nearest stored point: ", element("b", place)] : []),
    ),
    series,
    element("div.pair", left, right),
  );
  drawSeries(series, portrait, time, states, logarithmic);
  if (states.length > 1 || portrait.discrete) addOrbit(left, portrait, states);
  if (portrait.spectrum) addSpectrum(right, card, portrait);
}

// `rows` are pairs of a layer and a row.
function showDetails(heading, rows, logarithmic) {
  const details = document.getElementById("details");
  details.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  details.replaceChildren(...(heading ? [element("h2", heading)] : []));
  details.scrollTop = 0;
  for (const [layer, row] of rows) {
    const card = element("div.card", element("h3", layer.title), ...tablesOf(layer, row));
    details.append(card);
    if (layer.portraits) addPortrait(card, layer, row, logarithmic);
  }
}
