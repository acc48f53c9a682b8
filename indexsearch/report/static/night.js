// The page of a night: zooming, clock times, and reading off values. It builds on charts.js and page.js.

addEventListener("DOMContentLoaded", () => {
  const stage = document.querySelector("[data-stage]");
  const figures = () => all("figure[data-chart]", stage);
  const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 240, 480, 1440];
  const [ONSET_MINUTES, NARROWEST_EPOCHS] = [40, 10];
  let night, view, dragged;

  // Times are in seconds from the start of the recording.
  function timeText(seconds, parts = 3) {
    const whole = Math.round(night.clock === null ? seconds : (night.clock + seconds + 86400) % 86400);
    const fields = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
    return fields.slice(0, parts).map((each) => `${each}`.padStart(2, "0")).join(":");
  }

  function croppedShades(mark, [from, to]) {
    const { length, depth, levels } = mark.grid;
    const width = (mark.x[1] - mark.x[0]) / length;
    const [first, last] = [from, to].map((x) => Math.min(length, Math.max(0, Math.round((x - mark.x[0]) / width))));
    if (first === last) return [];
    const bytes = atob(levels);
    let kept = "";
    for (let row = 0; row < bytes.length; row += length * depth) kept += bytes.slice(row + first * depth, row + last * depth);
    const x = [first, last].map((column) => mark.x[0] + column * width);
    return { ...mark, x, grid: { levels: btoa(kept), length: last - first, depth } };
  }

  // A point outside is moved to the edge if its line enters the view, and is dropped otherwise.
  function cropped(mark, [from, to]) {
    if (mark.kind === "shades") return croppedShades(mark, [from, to]);
    if (mark.kind === "labels") return { ...mark, x: mark.x.map(() => from + 0.003 * (to - from)) };
    const side = (x) => (x > to) - (x < from);
    const enters = (x, other) => mark.label !== "Index" && typeof other === "number" && side(other) !== side(x);
    const x = mark.x.map((each, at) => {
      const isSeen = each !== null && (!side(each) || enters(each, mark.x[at - 1]) || enters(each, mark.x[at + 1]));
      return isSeen ? Math.min(to, Math.max(from, each)) : null;
    });
    return { ...mark, x };
  }

  function timeTicks(chart, figure) {
    const plot = figure.querySelector(".plot");
    const least = ((view[1] - view[0]) * 60) / Math.min(plot.clientWidth, 960);
    const step = 60 * (TICK_MINUTES.find((minutes) => 60 * minutes >= least) ?? TICK_MINUTES.at(-1));
    const first = Math.ceil((Math.max(view[0], 0) + (night.clock ?? 0)) / step) * step - (night.clock ?? 0);
    const times = Array.from({ length: Math.max(0, Math.floor((view[1] - first) / step) + 1) }, (_, at) => first + at * step);
    const [low, high] = chart.y.limits;
    const under = low - (13 * (high - low)) / (parseInt(plot.style.height) - 48);
    const texts = times.map((each) => timeText(each, 2));
    return { kind: "labels", x: times.map((each) => each / night.unit), y: times.map(() => under), texts, colour: GREY, size: 11, align: "center" };
  }

  // The chart's own JSON is replaced, so that what is saved or printed is what is seen.
  function zoom(range) {
    const [start, end] = figures()[0].whole.x.limits.map((each) => each * night.unit);
    const width = range && Math.min(end - start, Math.max(range[1] - range[0], NARROWEST_EPOCHS * night.step));
    const from = range && Math.max(start, Math.min(end - width, (range[0] + range[1] - width) / 2));
    view = range ? [from, from + width] : [start, end];
    const limits = view.map((each) => each / night.unit);
    for (const figure of figures()) {
      const chart = figure.whole;
      const marks = [...chart.marks.flatMap((mark) => cropped(mark, limits)), timeTicks(chart, figure)];
      const label = `${night.clock === null ? "Time from the start" : "Time of day"} (in CSV: ${night.unit === 60 ? "minutes" : "hours"} elapsed)`;
      figure.querySelector("script").textContent = JSON.stringify({ ...chart, x: { ...chart.x, limits, label, ticks: [] }, marks });
    }
    const named = stage.firstElementChild;
    named.dataset.name = named.dataset.night + (range ? ` ${view.map((each) => timeText(Math.max(0, each))).join(" to ")}` : "");
    drawWithin(stage);
  }

  function timeAt(figure, { clientX }) {
    const [left, right] = view.map((each) => figure.frame.x(each / night.unit));
    const share = (clientX - figure.querySelector(".plot").getBoundingClientRect().left - left) / (right - left);
    return view[0] + Math.min(1, Math.max(0, share)) * (view[1] - view[0]);
  }

  function describe(seconds) {
    const chart = figures()[0].whole;
    const values = (chart.values ??= linesOf(chart.marks.find((mark) => mark.label === "Index").y, chart.y)[0]);
    const at = Math.min(values.length - 1, Math.max(0, Math.floor((seconds - night.start) / night.step)));
    const middle = (night.start + (at + 0.5) * night.step) / night.unit;
    const states = chart.marks.filter((mark) => mark.says).flatMap((mark) => {
      const place = mark.x.findIndex((x, next) => x !== null && x <= middle && middle < (mark.x[next + 1] ?? -Infinity));
      if (place < 0) return [];
      return mark.label === "Scored" ? `scored ${mark.says[place] || "as unknown"}` : mark.label.toLowerCase();
    });
    const value = values[at] === null ? [] : [`${chart.y.label} = ${values[at].toFixed(2).replace("-", "−")}`];
    return [timeText(night.start + at * night.step), ...value, ...states].join(" · ");
  }

  function showCursor(from, to) {
    for (const figure of figures()) {
      const svg = figure.querySelector(".plot svg");
      const [left, right] = [from, to].map((each) => figure.frame.x(each / night.unit)).sort((a, b) => a - b);
      svg.querySelector(".cursor")?.remove();
      add(svg, "rect", { class: "cursor", x: left - 0.5, width: right - left + 1, y: 6, height: svg.clientHeight - 48 });
    }
  }

  function follow(event) {
    const figure = dragged?.figure ?? event.target.closest(".plot")?.closest("figure");
    if (!figure) return;
    const seconds = timeAt(figure, event);
    if (event.type === "pointerdown" && !event.button) dragged = { figure, seconds, x: event.clientX };
    stage.querySelector("output").textContent = describe(seconds);
    showCursor(dragged?.seconds ?? seconds, seconds);
  }

  function release(event) {
    const [begun, isDrag] = [dragged, dragged && event.type === "pointerup" && Math.abs(event.clientX - dragged.x) > 8];
    dragged = undefined;
    if (isDrag) zoom([begun.seconds, timeAt(begun.figure, event)].sort((a, b) => a - b));
  }

  function press({ target }) {
    const button = target.closest("[data-view]");
    if (!button) return;
    const [from, to] = view;
    const by = (left, right) => [from + left * (to - from), to + right * (to - from)];
    const around = (middle, seconds) => [middle - seconds / 2, middle + seconds / 2];
    const { view: kind, start, end } = button.dataset;
    zoom({
      onset: around(night.onset, 60 * ONSET_MINUTES),
      stretch: around((Number(start) + Number(end)) / 2, end - start + 30 * night.step),
      in: by(0.25, -0.25),
      out: by(-0.5, 0.5),
      earlier: by(-0.5, -0.5),
      later: by(0.5, 0.5),
    }[kind]);
    if (kind === "stretch") stage.querySelector(".views").scrollIntoView();
  }

  function begin() {
    night = JSON.parse(stage.querySelector("[data-times]").dataset.times);
    for (const figure of figures()) figure.whole = JSON.parse(figure.querySelector("script").textContent);
    zoom();
  }

  new MutationObserver(begin).observe(stage, { childList: true });
  stage.addEventListener("click", press);
  for (const type of ["pointerdown", "pointermove"]) stage.addEventListener(type, follow);
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, release);
  begin();
});
