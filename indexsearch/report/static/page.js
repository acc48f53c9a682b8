// Folding, selecting, sorting, following a person, copying, saving and printing.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const personMenu = document.getElementById("person");
const tip = document.getElementById("tip");
const [frontRows, recordings] = ["rows", "recordings"].map((id) => document.getElementById(id));
const selectedIn = (chooser) => chooser.querySelector('[data-choice][aria-selected="true"]');

function highlight(elements, isOn) {
  for (const element of elements) {
    element.classList.toggle("on", isOn(element));
    if (isOn(element)) element.parentNode.append(element);
  }
}

// A selected formula that has no dot is marked where it lies or, if that is out of view, at the nearest edge.
function markIfUndrawn(figure, row) {
  const svg = figure.querySelector(".plot svg");
  svg?.querySelector(".undrawn")?.remove();
  if (!svg || svg.querySelector(`[data-pick="${row.dataset.choice}"]`)) return;
  const { x, y, chart } = figure.frame;
  const [terms, separation, oscillation] = [1, 2, 3].map((at) => Number(row.cells[at].dataset.value));
  const wanted = [chart.x.whole ? terms : oscillation, separation];
  const place = [chart.x, chart.y].map(({ limits: [low, high] }, at) => Math.min(high, Math.max(low, wanted[at])));
  if (place.some(Number.isNaN)) return;
  const group = add(svg, "g", { class: "undrawn" });
  const [left, top] = [x(place[0]), y(place[1])];
  marker(group, { shape: "diamond", size: 7, colour: INK }, left, top, { "data-pick": row.dataset.choice });
  if (place.every((value, at) => value === wanted[at])) return;
  const isRight = left > svg.clientWidth / 2;
  write(group, { class: "label", x: left + (isRight ? -12 : 12), y: place[1] > wanted[1] ? top - 10 : top, fill: INK, "font-size": 10, "text-anchor": isRight ? "end" : "start" }, "Selected, out of view");
}

function showHighlights() {
  if (!frontRows) return;
  const row = selectedIn(frontRows).dataset.choice;
  const hidden = new Set(all("#front-table tr[hidden]").map((each) => each.dataset.choice));
  all(".zoom figure").forEach((figure) => markIfUndrawn(figure, selectedIn(frontRows)));
  all("[data-pick]").forEach((dot) => dot.classList.toggle("filtered", hidden.has(dot.dataset.pick)));
  highlight(all("[data-pick]"), (dot) => dot.dataset.pick === row);
  highlight(all("[data-person]"), (mark) => mark.dataset.person === personMenu.value);
}

// Returns how the selected row's recordings differ from the chosen row's. A large front does not store this for every row.
function rowChanges() {
  const script = document.getElementById("changes");
  return script && (script.parsed ??= JSON.parse(script.textContent));
}

function withChanges(chart, changes, place) {
  const lengths = recordings.dataset.lengths.split(",").map(Number);
  const start = lengths.slice(0, place).reduce((sum, each) => sum + each, 0);
  changes.values ??= linesOf(changes.line, changes.y)[0];
  const marks = chart.marks.map((mark) => {
    if (mark.label === "Index") return { ...mark, y: changes.values.slice(start, start + lengths[place]) };
    const heights = linesOf(mark.y, chart.y)[0].map((y) => y && y * changes.scale);
    const x = changes.times[place]?.[mark.label] ?? mark.x;
    return { ...mark, x, y: x.map((_, at) => heights[at % heights.length]) };
  });
  return { ...chart, y: changes.y, marks };
}

function chartOf(figure) {
  const chart = JSON.parse(figure.querySelector("script").textContent);
  const changes = recordings?.contains(figure) && rowChanges();
  return changes ? withChanges(chart, changes, Number(selectedIn(recordings).dataset.choice)) : chart;
}

function followRow() {
  const changes = rowChanges();
  recordings.querySelector("[data-row]").textContent = changes ? document.querySelector("#selected-row h3").dataset.name : recordings.dataset.chosen;
  for (const row of all("[data-choice]", recordings)) {
    all("[data-fact]", row).forEach((cell, at) => (cell.textContent = changes?.facts[at][row.dataset.choice] ?? cell.dataset.fact));
  }
  all("[aria-sort]", recordings).forEach(putInOrder);
  drawWithin(recordings);
}

function followPerson() {
  const isTheirs = (row) => row.cells[0].textContent === personMenu.selectedOptions[0].textContent;
  const first = recordings && personMenu.value && all("[data-choice]", recordings).find(isTheirs);
  if (first && !isTheirs(selectedIn(recordings))) show(first);
  showHighlights();
}

function saveButtons() {
  const buttons = Object.assign(document.createElement("div"), { className: "save", textContent: "Save" });
  for (const format of ["SVG", "PNG", "CSV"]) {
    buttons.appendChild(Object.assign(document.createElement("button"), { textContent: format })).dataset.save = format.toLowerCase();
  }
  return buttons;
}

// Returns the subject of a figure: its evaluation, the selected row or method, and the selected recording.
// The first element of a choice's template names that choice, in `data-name`.
function subjectOf(figure) {
  const own = figure.closest("[data-stage]")?.firstElementChild.dataset.name;
  if (!recordings?.contains(figure)) return [figure.closest("[data-section]")?.dataset.section, own].filter(Boolean);
  const row = recordings.querySelector("[data-row]").textContent;
  return [row, ...[...selectedIn(recordings).cells].slice(0, 2).map((cell) => cell.textContent)];
}

function fileName(parts, format) {
  const words = [...new Set(parts)].map((part) => part.toLowerCase().replace(/[^\p{L}\p{N}+]+/gu, "-").replace(/^-|-$/g, ""));
  return `${words.map((each) => each.slice(0, 60)).filter(Boolean).join("_")}.${format}`;
}

async function save(button) {
  const [figure, format] = [button.closest("figure"), button.dataset.save];
  const people = [...(personMenu?.options ?? [])].slice(1).map((option) => option.textContent);
  const [chart, subject] = [chartOf(figure), subjectOf(figure)];
  const title = [...subject.filter((each) => !chart.title.includes(each)), chart.title].join(" · ");
  const download = fileName([document.body.dataset.name, ...subject, figure.dataset.chart], format);
  const file = await savedFile({ ...chart, title }, format, parseInt(figure.querySelector(".plot").style.height), people);
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

// On a phone a wide table has no room for its columns, so each cell carries its own heading.
function labelCells(table) {
  const headings = all("thead tr:last-child th", table).map((each) => each.textContent);
  for (const row of table.tBodies[0].rows) [...row.cells].forEach((cell, at) => (cell.dataset.label = headings[at]));
}

// What is folded away is drawn when it is opened.
function drawWithin(element) {
  for (const figure of all("figure[data-chart]", element).filter((each) => !each.closest("details:not([open])"))) {
    if (!figure.querySelector(".save")) figure.append(saveButtons());
    drawChart(figure, chartOf(figure));
  }
  all("table.stacks:not(:has([data-label]))", element).forEach(labelCells);
  for (const formula of all(".formula", element)) {
    const share = () => formula.clientWidth / formula.scrollWidth;
    formula.classList.remove("wrapped");
    formula.style.fontSize = "";
    formula.classList.toggle("wrapped", share() < 1);
    if (share() < 1) formula.style.fontSize = `${Math.max(10, 0.96 * share() * parseFloat(getComputedStyle(formula).fontSize))}px`;
  }
  showHighlights();
}

// Scrolls the table alone, never the page.
function reveal(row) {
  const box = row.closest(".rows");
  if (!box) return;
  const highest = row.offsetTop - box.querySelector("thead").offsetHeight;
  const lowest = row.offsetTop + row.offsetHeight - box.clientHeight;
  const nearest = Math.max(lowest, Math.min(box.scrollTop, highest));
  const isFar = Math.abs(nearest - box.scrollTop) > 2 * row.offsetHeight;
  box.scrollTop = isFar ? (lowest + highest) / 2 : nearest;
}

// Each choice has a template, which is copied into the [data-stage] element when the choice is selected.
function show(choice) {
  const chooser = choice.closest("[data-chooser]");
  for (const each of [selectedIn(chooser), choice]) {
    each.setAttribute("aria-selected", each === choice);
    each.tabIndex = each === choice ? 0 : -1;
  }
  const stage = chooser.querySelector("[data-stage]");
  const template = chooser.querySelector(`template[data-for="${choice.dataset.choice}"]`);
  stage.replaceChildren(template.content.cloneNode(true));
  drawWithin(stage);
  reveal(choice);
  if (chooser === frontRows) showSearchCommand();
  if (chooser === frontRows && recordings) followRow();
}

function select(choice) {
  show(choice);
  if (!recordings?.contains(choice)) return;
  personMenu.value = [...personMenu.options].findLast((each) => each.textContent === choice.cells[0].textContent).value;
  showHighlights();
}

function neighbour(choice, key) {
  const choices = all("[data-choice]:not([hidden])", choice.closest("table"));
  const column = choices.filter((each) => each.cellIndex === choice.cellIndex);
  const [along, down] = [choices.indexOf(choice), column.indexOf(choice)];
  const inRow = (other) => (other?.closest("tr") === choice.closest("tr") ? other : undefined);
  return {
    ArrowUp: column[down - 1] ?? choice,
    ArrowDown: column[down + 1] ?? choice,
    ArrowLeft: inRow(choices[along - 1]),
    ArrowRight: inRow(choices[along + 1]),
    Home: column[0],
    End: column.at(-1),
    Enter: choice,
    " ": choice,
  }[key];
}

// Cells without a number come last in either direction, and a number may be followed by its unit.
function putInOrder(heading) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? 1 : -1;
  const body = heading.closest("table").tBodies[0];
  const valueOf = (cell) => parseFloat(cell.dataset.value ?? cell.textContent.replace("−", "-").replace("never", "Infinity"));
  const compare = (...rows) => {
    const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
    if (!a.matches(".number")) return sign * a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    return Number.isNaN(valueOf(a)) - Number.isNaN(valueOf(b)) || sign * (valueOf(a) - valueOf(b)) || 0;
  };
  body.append(...[...body.rows].sort(compare));
}

function sortBy(button) {
  const heading = button.closest("th");
  const order = heading.getAttribute("aria-sort") === "ascending" ? "descending" : "ascending";
  all("th", heading.parentNode).forEach((each) => each.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", order);
  putInOrder(heading);
  heading.closest(".rows").scrollTop = 0;
}

async function copy(button) {
  const shown = all("[data-format]", button.closest("[data-copies]")).find((each) => each.offsetParent);
  try {
    await navigator.clipboard.writeText(shown.textContent);
    button.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(shown);
    button.textContent = "Selected; press Ctrl+C";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
}

function showTip({ target, clientX, clientY }) {
  const { person, tip: words } = target.dataset ?? {};
  tip.textContent = [person && personMenu.options[Number(person) + 1].text, words].filter(Boolean).join(": ");
  tip.hidden = !tip.textContent;
  if (tip.hidden) return;
  const rightmost = document.documentElement.clientWidth - tip.offsetWidth - 8;
  tip.style.translate = `${Math.max(8, Math.min(clientX + 12, rightmost))}px ${clientY + 16}px`;
}

function unfold(hash) {
  const part = document.getElementById(hash.slice(1));
  if (part?.matches("details")) part.open = true;
}

// For printing, every part is unfolded and drawn again at the width of the paper.
let foldedBeforePrinting;
function setPrinting(isOn) {
  if (isOn === Boolean(foldedBeforePrinting)) return;
  const folded = foldedBeforePrinting ?? all("details:not([open], .choices)");
  foldedBeforePrinting = isOn ? folded : undefined;
  folded.forEach((each) => (each.open = isOn));
  document.documentElement.classList.toggle("printing", isOn);
  drawWithin(document);
}

const CLICKS = {
  "[data-choice]": select,
  "[data-pick]": (dot) => select(document.querySelector(`#rows [data-choice="${dot.dataset.pick}"]`)),
  "[data-sort]": sortBy,
  "[data-tick]": tickAll,
  "[data-copy]": copy,
  "[data-tab]": (tab) => (tab.closest("[data-export]").dataset.export = tab.dataset.tab),
  "[data-person]": (mark) => {
    personMenu.value = personMenu.value === mark.dataset.person ? "" : mark.dataset.person;
    followPerson();
  },
  "[data-save]": save,
  "nav a": (link) => unfold(link.hash),
};

document.addEventListener("click", ({ target }) => {
  for (const [selector, act] of Object.entries(CLICKS)) {
    if (target.closest(selector)) act(target.closest(selector));
  }
});
document.addEventListener("keydown", (event) => {
  const isPlain = !(event.altKey || event.ctrlKey || event.metaKey);
  const next = isPlain && event.target.matches("[data-choice]") && neighbour(event.target, event.key);
  if (!next) return;
  event.preventDefault();
  select(next);
  next.focus();
});
document.addEventListener("pointerover", showTip);
document.addEventListener("scroll", () => (tip.hidden = true));
document.getElementById("close-up")?.addEventListener("change", ({ target }) => drawWithin(target.closest(".zoom")));
personMenu?.addEventListener("change", followPerson);
document.getElementById("filters")?.addEventListener("change", applyFilters);
// After Back, a browser may put the menus back as they were, on a page that was drawn afresh.
addEventListener("pageshow", () => {
  if (!frontRows) return;
  setTimeout(() => {
    applyFilters();
    followPerson();
  });
});
document.addEventListener("toggle", ({ target }) => {
  if (!target.open || foldedBeforePrinting) return;
  drawWithin(target);
  all("[data-chooser]", target).map(selectedIn).forEach(reveal);
}, true);
addEventListener("beforeprint", () => setPrinting(true));
addEventListener("afterprint", () => setPrinting(false));
matchMedia("print").addEventListener("change", ({ matches }) => setPrinting(matches));

let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== drawnWidth) drawWithin(document);
  drawnWidth = innerWidth;
});

unfold(location.hash);
drawWithin(document);
all("[data-chooser]").map(selectedIn).forEach(show);
if (frontRows) applyFilters();
