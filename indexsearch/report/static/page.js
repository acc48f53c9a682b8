// Selecting, sorting, following a person and copying.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const personMenu = document.getElementById("person");
const tip = document.getElementById("tip");
const selectedIn = (chooser) => chooser.querySelector('[data-choice][aria-selected="true"]');

function highlight(elements, isOn) {
  for (const element of elements) {
    element.classList.toggle("on", isOn(element));
    if (isOn(element)) element.parentNode.append(element);
  }
}

function showHighlights() {
  const front = document.getElementById("front");
  if (!front) return;
  const row = selectedIn(front).dataset.choice;
  highlight(all("[data-pick]"), (dot) => dot.dataset.pick === row);
  highlight(all("[data-person]"), (mark) => mark.dataset.person === personMenu.value);
}

function drawWithin(element) {
  all("figure[data-chart]", element).forEach(drawChart);
  for (const formula of all(".formula", element)) {
    formula.classList.remove("wrapped");
    formula.classList.toggle("wrapped", formula.scrollWidth > formula.clientWidth);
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

// Each choice has a template, which takes the stage when it is selected.
function select(choice) {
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
}

function neighbour(choice, key) {
  const choices = all("[data-choice]", choice.closest("table"));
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

function sortBy(button) {
  const heading = button.closest("th");
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  all("th", heading.parentNode).forEach((each) => each.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const compare = (...rows) => {
    const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
    return a.dataset.value ? a.dataset.value - b.dataset.value : a.textContent.localeCompare(b.textContent);
  };
  body.append(...[...body.rows].sort((a, b) => sign * compare(a, b) || 0));
  body.closest(".rows").scrollTop = 0;
}

async function copy(button) {
  const shown = all("[data-format]", button.closest(".exports")).find((each) => each.offsetParent);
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

const CLICKS = {
  "[data-choice]": select,
  "[data-pick]": (dot) => select(document.querySelector(`#front [data-choice="${dot.dataset.pick}"]`)),
  "[data-sort]": sortBy,
  "[data-copy]": copy,
  "[data-tab]": (tab) => (tab.closest("[data-export]").dataset.export = tab.dataset.tab),
  "[data-person]": (mark) => {
    personMenu.value = personMenu.value === mark.dataset.person ? "" : mark.dataset.person;
    showHighlights();
  },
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
personMenu?.addEventListener("change", showHighlights);

let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== drawnWidth) drawWithin(document);
  drawnWidth = innerWidth;
});

drawWithin(document);
all("[data-chooser]").map(selectedIn).forEach(select);
