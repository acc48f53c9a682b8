// Draws a chart's JSON as SVG. Text only ever enters as textContent.

function scale(axis, from, to) {
  const warp = axis.log ? Math.log : (value) => value;
  const [low, high] = axis.limits.map(warp);
  return (value) => Math.round(10 * (from + ((warp(value) - low) / (high - low)) * (to - from))) / 10;
}

function evenTicks([low, high], most, whole) {
  const least = Math.max((high - low) / most, whole ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => {
    const value = (first + at) * step;
    return { value, text: value.toFixed(digits).replace("-", "−") };
  });
}

function logTicks([low, high], most) {
  const decades = Math.log10(high / low);
  const factors = 3 * decades <= most ? [1, 2, 5] : [1];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power += Math.ceil(decades / most)) {
    ticks.push(...factors.map((factor) => Number(`${factor}e${power}`)));
  }
  return ticks.filter((value) => value >= low && value <= high).map((value) => ({ value, text: `${value}` }));
}

function ticksOf(axis, most) {
  if (axis.names) return axis.names.map((text, value) => ({ value, text }));
  if (axis.ticks) return axis.ticks.map((value) => ({ value, text: `${value}`.replace("-", "−") }));
  return axis.log ? logTicks(axis.limits, most) : evenTicks(axis.limits, most, axis.whole);
}

// Decodes lines that were stored as whole steps along the axis, in one or two bytes a point. The highest step means no value.
function linesOf(y, axis) {
  if (Array.isArray(y)) return Array.isArray(y[0]) ? y : [y];
  const [low, high] = axis.limits;
  const bytes = Uint8Array.from(atob(y.levels), (byte) => byte.charCodeAt(0));
  const none = 256 ** y.depth - 1;
  const values = Array.from({ length: bytes.length / y.depth }, (_, at) => {
    const level = y.depth === 1 ? bytes[at] : bytes[2 * at] + 256 * bytes[2 * at + 1];
    return level === none ? null : low + (level / (none - 1)) * (high - low);
  });
  return Array.from({ length: values.length / y.length }, (_, at) =>
    values.slice(at * y.length, (at + 1) * y.length),
  );
}

// Colours are attributes, so that a saved chart needs no style sheet. On a dark screen the page overrides them.
const [INK, GREY, PALE, WHITE] = ["#1d2733", "#66717e", "#c3cad2", "#ffffff"];
const ANCHORS = { left: "start", center: "middle", right: "end" };
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `11px ${getComputedStyle(document.body).fontFamily}`;

function add(parent, name, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) {
    if (value !== undefined) element.setAttribute(key, value);
  }
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

const write = (parent, attributes, text) => add(parent, "text", { dy: "0.35em", ...attributes }, text);

function shortened(text, width) {
  let kept = text.slice(0, 80);
  while (kept && ruler.measureText(kept).width > width) kept = kept.slice(0, -1);
  return kept === text ? text : `${kept.slice(0, -1)}…`;
}

// The runs of points that have values, each as "x,y" pairs.
function runs(xs, ys, frame) {
  const pieces = [[]];
  xs.forEach((x, at) => {
    if (x === null || ys[at] === null) pieces.push([]);
    else pieces.at(-1).push(`${frame.x(x)},${frame.y(ys[at])}`);
  });
  return pieces.filter((run) => run.length);
}

function marker(parent, mark, x, y, extras = {}) {
  const r = mark.size / 2;
  const isRing = mark.shape === "ring";
  const rim = mark.size > 6 ? 0.6 : 0; // Small dots crowd, and their white rims would hide them.
  const paint = isRing
    ? { class: "ring", fill: "none", stroke: mark.colour, "stroke-width": 1.5 }
    : { class: "dot", fill: mark.colour, stroke: WHITE, "stroke-width": rim };
  if (mark.shape !== "diamond") return add(parent, "circle", { cx: x, cy: y, r, ...paint, ...extras });
  const d = 1.25 * r;
  return add(parent, "path", { d: `M${x},${y - d}l${d},${d} ${-d},${d} ${-d},${-d}z`, ...paint, ...extras });
}

// Finds the nearest place, within a few pixels, at which a dot leaves the middle of the earlier ones free.
function freePlace(taken, x, y) {
  for (let turn = 0; turn < 80; turn++) {
    const reach = 1.4 * Math.sqrt(turn);
    const place = [x + reach * Math.cos(2.4 * turn), y + reach * Math.sin(2.4 * turn)];
    if (taken.every(([left, top]) => Math.hypot(left - place[0], top - place[1]) >= 5)) {
      taken.push(place);
      return place;
    }
  }
  return [x, y];
}

const PAINTERS = {
  lines(svg, mark, frame) {
    const group = add(svg, "g", {
      fill: "none",
      stroke: mark.colour,
      "stroke-width": mark.width,
      "stroke-linejoin": "round",
      "stroke-opacity": mark.opacity,
      "stroke-dasharray": mark.dashed ? "4 3" : undefined,
    });
    linesOf(mark.y, frame.yAxis).forEach((ys, at) => {
      const d = runs(mark.x, ys, frame).map((run) => `M${run.join(" ")}`).join("");
      add(group, "path", { d, class: "line", "data-person": mark.people?.[at] });
    });
  },
  band(svg, mark, frame) {
    const lower = runs(mark.x, mark.low, frame);
    const outlines = runs(mark.x, mark.high, frame).map((run, at) => [...run, ...lower[at].reverse()]);
    const d = outlines.map((outline) => `M${outline.join(" ")}z`).join("");
    add(svg, "path", { d, fill: mark.colour, "fill-opacity": mark.opacity });
  },
  points(svg, mark, frame) {
    mark.x.forEach((x, at) => {
      if (x === null || mark.y[at] === null) return;
      const place = [frame.x(x), frame.y(mark.y[at])];
      marker(svg, mark, ...(mark.rows && frame.taken ? freePlace(frame.taken, ...place) : place), {
        "data-tip": mark.tips?.[at] ?? (mark.people && x.toFixed(3)),
        "data-pick": mark.rows?.[at],
        "data-person": mark.people?.[at],
      });
    });
  },
  shades(svg, mark, frame) {
    const rows = linesOf(mark.grid, { limits: [0, mark.colours.length - 1] });
    const canvas = Object.assign(document.createElement("canvas"), { width: rows[0].length, height: rows.length });
    const pixels = new ImageData(canvas.width, canvas.height);
    const stops = mark.colours.map((colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16)));
    rows.reverse().flat().forEach((value, at) => {
      if (value === null) return;
      const [below, above] = [stops[Math.floor(value)], stops[Math.ceil(value)]];
      pixels.data.set([...below.map((each, part) => each + (above[part] - each) * (value % 1)), 255], 4 * at);
    });
    canvas.getContext("2d").putImageData(pixels, 0, 0);
    const [[x, right], [bottom, y]] = [mark.x.map(frame.x), mark.y.map(frame.y)];
    const box = { x, y, width: right - x, height: bottom - y, preserveAspectRatio: "none" };
    add(svg, "image", { ...box, href: canvas.toDataURL(), "image-rendering": "pixelated" });
  },
  labels(svg, mark, frame) {
    const style = { class: "label", fill: mark.colour, "font-size": mark.size, "text-anchor": ANCHORS[mark.align] };
    mark.texts.forEach((text, at) => {
      if (mark.x[at] !== null) write(svg, { x: frame.x(mark.x[at]), y: frame.y(mark.y[at]), ...style }, text.replace(/^ +/, (gap) => "\u00a0".repeat(gap.length)));
    });
  },
};

function mapFrame(chart, width, height) {
  const [across, up] = [chart.x, chart.y].map(({ limits }) => limits[1] - limits[0]);
  const unit = Math.min(width / across, height / up);
  return {
    x: scale(chart.x, (width - unit * across) / 2, (width + unit * across) / 2),
    y: scale(chart.y, (height + unit * up) / 2, (height - unit * up) / 2),
  };
}

function axesFrame(svg, chart, width, height) {
  const [top, bottom, right] = [6, height - 42, width - 8];
  const yTicks = ticksOf(chart.y, (bottom - top) / 34);
  const tickWidth = Math.min(0.42 * width, Math.max(16, ...yTicks.map(({ text }) => ruler.measureText(text).width)));
  const left = Math.ceil(tickWidth) + (chart.y.label ? 30 : 10);
  const frame = { x: scale(chart.x, left, right), y: scale(chart.y, bottom, top) };
  const axes = add(svg, "g", { class: "axes", fill: GREY, "font-size": 11, "text-anchor": "middle" });
  for (const { value, text } of yTicks) {
    const y = frame.y(value);
    if (!chart.x.names) add(axes, "path", { d: `M${left},${y}H${right}`, stroke: PALE, "stroke-opacity": 0.35 });
    write(axes, { x: left - 7, y, "text-anchor": "end" }, shortened(text, tickWidth));
  }
  const xWidth = Math.max(20, ...ticksOf(chart.x, (right - left) / 40).map(({ text }) => ruler.measureText(text).width));
  for (const { value, text } of ticksOf(chart.x, (right - left) / (xWidth + 20))) {
    const x = frame.x(value);
    if (!chart.x.names) add(axes, "path", { d: `M${x},${bottom}v4`, stroke: GREY, "stroke-opacity": 0.7 });
    write(axes, { x, y: bottom + 13 }, shortened(text, (right - left) / 2));
  }
  if (!chart.x.names) add(axes, "path", { d: `M${left},${bottom}H${right}`, stroke: GREY, "stroke-opacity": 0.7 });
  const middle = Math.min((left + right) / 2, width - 0.55 * ruler.measureText(chart.x.label).width);
  write(axes, { x: middle, y: height - 9, fill: INK, "font-size": 12 }, shortened(chart.x.label, 0.9 * width));
  const rotation = `translate(8,${(top + bottom) / 2}) rotate(-90)`;
  write(axes, { transform: rotation, fill: INK, "font-size": 12 }, shortened(chart.y.label, 0.9 * (bottom - top)));
  return frame;
}

const legendMarks = (chart) => chart.marks.filter((mark) => mark.label && mark.x.some((x) => x !== null));

function drawKey(parent, mark) {
  const sample = { ...mark, x: [0, 18], y: [6.5, 6.5], low: [2, 2], high: [11, 11], people: undefined };
  if (mark.kind === "points") marker(parent, { ...mark, size: mark.shape === "ring" ? 11 : 9 }, 11, 6.5);
  else PAINTERS[mark.kind](parent, { ...sample, opacity: mark.people ? 1 : mark.opacity }, { x: Number, y: Number });
}

function legendEntry(mark) {
  const entry = document.createElement("span");
  drawKey(add(entry, "svg", { width: 18, height: 13 }), mark);
  entry.append(mark.label);
  return entry;
}

let gradients = 0; // Each gradient on the page needs an id of its own.

// Draws a colour bar with its label and its two ends, and returns the width that it takes.
function drawColourBar(parent, { label, limits, colours }) {
  const [low, high] = limits.map((value) => `${Number(value.toPrecision(3))}`.replace("-", "−"));
  const start = ruler.measureText(`${label}: ${low}`).width + 8;
  gradients += 1;
  const id = `ramp${colours.join("").replaceAll("#", "")}${gradients}`;
  const ramp = add(parent, "linearGradient", { id });
  colours.forEach((colour, at) => add(ramp, "stop", { offset: at / (colours.length - 1), "stop-color": colour }));
  write(parent, { x: start - 4, y: 6.5, fill: GREY, "font-size": 11, "text-anchor": "end" }, `${label}: ${low}`);
  add(parent, "rect", { class: "colour-bar", x: start, y: 1, width: 80, height: 11, fill: `url(#${id})` });
  write(parent, { x: start + 84, y: 6.5, fill: GREY, "font-size": 11 }, high);
  return start + 90 + ruler.measureText(high).width;
}

function colourBarEntry(bar) {
  const entry = document.createElement("span");
  const svg = add(entry, "svg", { height: 13 });
  svg.setAttribute("width", drawColourBar(svg, bar));
  return entry;
}

// With `taken`, dots that can be selected are moved off each other.
function paint(parent, chart, width, height, taken) {
  const frame = chart.isMap ? mapFrame(chart, width, height) : axesFrame(parent, chart, width, height);
  for (const mark of chart.marks) PAINTERS[mark.kind](parent, mark, { ...frame, yAxis: chart.y, taken });
  return frame;
}

function drawChart(figure, chart) {
  const plot = figure.querySelector(".plot");
  const [width, height] = [plot.clientWidth, plot.clientHeight];
  if (width < 100) return;
  const drawn = document.createDocumentFragment();
  figure.frame = { ...paint(add(drawn, "svg", { viewBox: `0 0 ${width} ${height}` }), chart, width, height, []), chart };
  plot.replaceChildren(drawn);
  figure.querySelector(".legend")?.replaceChildren(...legendMarks(chart).map(legendEntry), ...(chart.colourBar ? [colourBarEntry(chart.colourBar)] : []));
}

// Saving. A saved chart has the same size and colours on any screen, and its title says which people were scored.

const [SAVED_WIDTH, MARGIN, LINE, DPI] = [480, 10, 18, 300];

function savedSvg(chart, height) {
  const width = SAVED_WIDTH * chart.width;
  const svg = add(document.createDocumentFragment(), "svg", { "font-family": "Arial, Helvetica, sans-serif" });
  add(svg, "rect", { width: "100%", height: "100%", fill: WHITE });
  const titles = [""];
  for (const word of chart.title.split(" ")) {
    if (1.2 * ruler.measureText(titles.at(-1) + word).width > width) titles.push("");
    titles[titles.length - 1] += `${word} `;
  }
  titles.forEach((line, at) => write(svg, { x: MARGIN, y: MARGIN + LINE * (at + 0.4), fill: INK, "font-size": 13 }, line.trim()));
  let [x, y] = [width, MARGIN + LINE * (titles.length - 1)];
  for (const mark of legendMarks(chart)) {
    const label = shortened(mark.label, width - 40);
    const room = 36 + 1.1 * ruler.measureText(label).width; // The reader of the file may have a wider font.
    if (x + room > width) [x, y] = [0, y + LINE];
    const entry = add(svg, "g", { transform: `translate(${MARGIN + x},${y + 2})` });
    drawKey(entry, mark);
    write(entry, { x: 22, y: 6.5, fill: GREY, "font-size": 11 }, label);
    x += room;
  }
  if (chart.colourBar) {
    y += LINE;
    drawColourBar(add(svg, "g", { transform: `translate(${MARGIN},${y + 2})` }), chart.colourBar);
  }
  paint(add(svg, "g", { transform: `translate(${MARGIN},${y + LINE + 4})` }), chart, width, height);
  const size = { width: width + 2 * MARGIN, height: y + LINE + 4 + height + MARGIN };
  Object.entries({ ...size, viewBox: `0 0 ${size.width} ${size.height}` }).forEach((pair) => svg.setAttribute(...pair));
  return new XMLSerializer().serializeToString(svg);
}

function crc32(bytes) {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

// A canvas writes no resolution, so the chunk that holds it is put in after the PNG's header of 33 bytes.
function withDpi(png) {
  const chunk = new Uint8Array(21);
  const numbers = new DataView(chunk.buffer);
  numbers.setUint32(0, 9);
  chunk.set(new TextEncoder().encode("pHYs"), 4);
  [8, 12].forEach((at) => numbers.setUint32(at, Math.round(DPI / 0.0254)));
  chunk[16] = 1; // The unit is pixels a metre.
  numbers.setUint32(17, crc32(chunk.subarray(4, 17)));
  return new Blob([png.slice(0, 33), chunk, png.slice(33)], { type: "image/png" });
}

async function savedPng(svg) {
  const image = Object.assign(new Image(), { src: `data:image/svg+xml,${encodeURIComponent(svg)}` });
  await image.decode();
  const [width, height] = [image.width, image.height].map((pixels) => Math.round((pixels * DPI) / 96));
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  canvas.getContext("2d").drawImage(image, 0, 0, width, height);
  return withDpi(await new Promise((done) => canvas.toBlob(done)));
}

// One row for each point of each mark that has a label or a name.
function pointsOf(chart, people) {
  const named = (axis, value) => axis.names?.[Math.round(value)] ?? value;
  const rows = [["Series", chart.x.label || "State", chart.y.label]];
  for (const mark of chart.marks.filter((each) => each.label || each.name)) {
    const lines = mark.kind === "band" ? [mark.low, mark.high] : linesOf(mark.y, chart.y);
    lines.forEach((ys, line) => {
      const series = mark.kind === "band" ? `${mark.label}, ${line ? "high" : "low"}` : (people[mark.people?.[line]] ?? (mark.name || mark.label));
      mark.x.forEach((x, at) => {
        const y = mark.says?.[at % mark.says.length] ?? ys[at];
        if (x !== null && y !== null && y !== "") rows.push([series, named(chart.x, x), y]);
      });
    });
  }
  return rows;
}

function cellsOf(chart, mark) {
  const middle = ([low, high], at, count) => low + ((at + 0.5) / count) * (high - low);
  const cells = linesOf(mark.grid, { limits: mark.span }).flatMap((line, row, grid) =>
    line.map((value, at) => [middle(mark.x, at, line.length), chart.y.names?.[row] ?? middle(mark.y, row, grid.length), value]),
  );
  return [[chart.x.label, chart.y.label, "Power as drawn (dB)"], ...cells];
}

function savedCsv(chart, people) {
  const shades = chart.marks.find((mark) => mark.kind === "shades");
  const rows = chart.table.length ? chart.table : shades ? cellsOf(chart, shades) : pointsOf(chart, people);
  const cell = (value) => {
    if (typeof value !== "string") return value === null ? "" : Number(value.toPrecision(chart.table.length ? 7 : 5));
    // A spreadsheet would run such text as a formula.
    const text = /^'*[=+\-@\t\r]/.test(value) ? `'${value}` : value;
    return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
  };
  // The byte order mark makes Excel read Greek letters.
  return `\ufeff${rows.map((row) => row.map(cell).join(",")).join("\n")}\n`;
}

async function savedFile(chart, format, height, people) {
  if (format === "csv") return new Blob([savedCsv(chart, people)], { type: "text/csv" });
  const svg = savedSvg(chart, height);
  return format === "png" ? savedPng(svg) : new Blob([svg], { type: "image/svg+xml" });
}
