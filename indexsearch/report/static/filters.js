// Narrowing the table of formulas, and the command that searches again within those limits.

function ticked(name) {
  const boxes = all(`[data-filter="${name}"] input`);
  const values = boxes.filter((box) => box.checked).map((box) => box.value);
  return values.length < boxes.length ? values : null; // Null is no limit.
}

const forShell = (text) => (/^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'"'"'`)}'`);

function showSearchCommand() {
  const limits = { channels: ticked("channels")?.join(","), features: ticked("features")?.join(","), "max-terms": document.getElementById("max-terms").value };
  const options = Object.entries(limits).filter(([, value]) => value).map(([name, value]) => `--${name} ${forShell(value)}`);
  const command = ["indexsearch search", frontRows.dataset.run, ...options, "-o", frontRows.dataset.newRun].join(" ");
  all("[data-search-again]").forEach((code) => (code.textContent = command));
}

function summaryOf(values) {
  if (!values) return "all";
  if (values.length > 4) return `${values.length} chosen`;
  return values.join(", ") || "none";
}

function applyFilters() {
  const allowed = Object.fromEntries(["channels", "features", "kinds"].map((name) => [name, ticked(name)]));
  const longest = Number(document.getElementById("max-terms").value) || Infinity;
  const rows = all("#front-table tbody tr");
  for (const row of rows) {
    const uses = Object.entries(JSON.parse(row.dataset.uses));
    const isAllowed = uses.every(([name, values]) => values.every((value) => allowed[name]?.includes(value) ?? true));
    row.hidden = !isAllowed || Number(row.cells[1].dataset.value) > longest;
  }
  for (const filter of all("[data-filter]")) {
    const values = allowed[filter.dataset.filter];
    filter.querySelector("span").textContent = summaryOf(values);
  }
  const shown = rows.filter((row) => !row.hidden);
  document.getElementById("shown").textContent = `${shown.length}${shown.length < rows.length ? ` of ${rows.length}` : ""} formula${rows.length > 1 ? "s" : ""}`;
  document.getElementById("nothing-left").hidden = shown.length > 0;
  // With no electrode or no feature ticked, there is nothing to search.
  document.querySelector("#nothing-left span").hidden = [allowed.channels, allowed.features].some((values) => values?.length === 0);
  const separation = (row) => Number(row.cells[2].dataset.value);
  if (selectedIn(frontRows).hidden && shown.length) select(shown.reduce((best, row) => (separation(row) > separation(best) ? row : best)));
  showSearchCommand();
  showHighlights();
}

function tickAll(button) {
  all("input", button.closest("[data-filter]")).forEach((box) => (box.checked = button.dataset.tick === "all"));
  applyFilters();
}
