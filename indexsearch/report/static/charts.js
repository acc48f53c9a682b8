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
  if (axis.ticks) return axis.ticks.map((value) => ({ value, text: `${value}` }));
  return axis.log ? logTicks(axis.limits, most) : evenTicks(axis.limits, most, axis.whole);
}

// Many lines come as one byte a point, from 0 to 254 along the axis; 255 is no value.
function linesOf(y, axis) {
  if (Array.isArray(y)) return [y];
  const [low, high] = axis.limits;
  const values = Array.from(atob(y.levels), (byte) => {
    const level = byte.charCodeAt(0);
    return level === 255 ? null : low + (level / 254) * (high - low);
  });
  return Array.from({ length: values.length / y.length }, (_, at) =>
    values.slice(at * y.length, (at + 1) * y.length),
  );
}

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

function shortened(text, width) {
  let kept = text.slice(0, 80);
  while (kept && ruler.measureText(kept).width > width) kept = kept.slice(0, -1);
  return kept === text ? text : `${kept.slice(0, -1)}…`;
}

// The runs of points that have values, each as "x,y" pairs.
function runs(xs, ys, frame) {
  const found = [[]];
  xs.forEach((x, at) => {
    if (x === null || ys[at] === null) found.push([]);
    else found.at(-1).push(`${frame.x(x)},${frame.y(ys[at])}`);
  });
  return found.filter((run) => run.length);
}

function marker(parent, mark, x, y, extras = {}) {
  const r = mark.size / 2;
  const isRing = mark.shape === "ring";
  const rim = mark.size > 6 ? 0.6 : 0; // Small dots crowd, and their white rims would hide them.
  const paint = isRing ? { class: "ring", stroke: mark.colour } : { class: "dot", fill: mark.colour, "stroke-width": rim };
  if (mark.shape !== "diamond") return add(parent, "circle", { cx: x, cy: y, r, ...paint, ...extras });
  const d = 1.25 * r;
  return add(parent, "path", { d: `M${x},${y - d}l${d},${d} ${-d},${d} ${-d},${-d}z`, ...paint, ...extras });
}

const PAINTERS = {
  lines(svg, mark, frame) {
    const group = add(svg, "g", {
      fill: "none",
      stroke: mark.colour,
      "stroke-width": mark.width,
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
      marker(svg, mark, frame.x(x), frame.y(mark.y[at]), {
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
      if (mark.x[at] !== null) add(svg, "text", { x: frame.x(mark.x[at]), y: frame.y(mark.y[at]), ...style }, text);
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
  const axes = add(svg, "g", { class: "axes" });
  for (const { value, text } of yTicks) {
    const y = frame.y(value);
    if (!chart.x.names) add(axes, "path", { d: `M${left},${y}H${right}`, class: "grid" });
    add(axes, "text", { x: left - 7, y, "text-anchor": "end" }, shortened(text, tickWidth));
  }
  for (const { value, text } of ticksOf(chart.x, (right - left) / 44)) {
    const x = frame.x(value);
    if (!chart.x.names) add(axes, "path", { d: `M${x},${bottom}v4`, class: "edge" });
    add(axes, "text", { x, y: bottom + 13 }, shortened(text, (right - left) / 2));
  }
  if (!chart.x.names) add(axes, "path", { d: `M${left},${bottom}H${right}`, class: "edge" });
  const middle = Math.min((left + right) / 2, width - 0.55 * ruler.measureText(chart.x.label).width);
  add(axes, "text", { x: middle, y: height - 9, class: "title" }, shortened(chart.x.label, 0.9 * width));
  const turned = `translate(8,${(top + bottom) / 2}) rotate(-90)`;
  add(axes, "text", { transform: turned, class: "title" }, shortened(chart.y.label, 0.9 * (bottom - top)));
  return frame;
}

function legendEntry(mark) {
  const entry = document.createElement("span");
  const svg = add(entry, "svg", { width: mark.kind === "points" ? 13 : 18, height: 13 });
  const sample = { ...mark, x: [0, 18], y: [6.5, 6.5], low: [2, 2], high: [11, 11], people: undefined };
  if (mark.kind === "points") marker(svg, { ...mark, size: mark.shape === "ring" ? 11 : 9 }, 6.5, 6.5);
  else PAINTERS[mark.kind](svg, mark.people ? { ...sample, opacity: 1 } : sample, { x: Number, y: Number });
  entry.append(mark.label);
  return entry;
}

function drawChart(figure) {
  const chart = JSON.parse(figure.querySelector("script").textContent);
  const plot = figure.querySelector(".plot");
  const [width, height] = [plot.clientWidth, plot.clientHeight];
  if (width < 100) return;
  const drawn = document.createDocumentFragment();
  const svg = add(drawn, "svg", { viewBox: `0 0 ${width} ${height}` });
  const frame = chart.isMap ? mapFrame(chart, width, height) : axesFrame(svg, chart, width, height);
  for (const mark of chart.marks) PAINTERS[mark.kind](svg, mark, { ...frame, yAxis: chart.y });
  plot.replaceChildren(drawn);
  figure.querySelector(".legend")?.replaceChildren(...chart.marks.filter((mark) => mark.label).map(legendEntry));
}
