"use strict";
const table = document.getElementById("loops");
const rows = [...table.tBodies[0].rows];
const search = document.getElementById("search");
const finding = document.getElementById("finding");

function filter() {
  const text = search.value.trim().toLowerCase();
  for (const row of rows) {
    const named = `${row.cells[0].textContent}\n${row.dataset.tags}`.toLowerCase().includes(text);
    const found = !finding.value || row.dataset.findings.split(" ").includes(finding.value);
    row.hidden = document.getElementById(row.dataset.loop).hidden = !(named && found);
  }
  const count = rows.filter((row) => !row.hidden).length;
  const terms = [finding.value, search.value.trim()].filter(Boolean).join(", ");
  const shown = document.getElementById("shown");
  shown.textContent = `${count} of ${rows.length} shown${terms && `, filtered by: ${terms}`}`;
  shown.classList.toggle("filtered", Boolean(terms));
  history.replaceState([search.value, finding.value], "");
}

// Each entry of the history keeps its filter, so that Back and a reload find it again.
function restore() {
  if (history.state) [search.value, finding.value] = history.state;
  filter();
  // A link to a loop must lead somewhere, whatever is filtered out.
  const target = document.getElementById(location.hash.slice(1));
  if (target?.hidden) {
    target.hidden = false;
    target.scrollIntoView();
  }
}

// Numbers sort largest first, and what is unknown stays last either way.
function sort(heading) {
  const numeric = heading.cellIndex > 1;
  const before = heading.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : !numeric;
  for (const other of table.tHead.rows[0].cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const key = (row) => {
    const cell = row.cells[heading.cellIndex];
    return numeric ? cell.dataset.value : cell.textContent;
  };
  const compare = (a, b) => numeric ? a - b : a.localeCompare(b, undefined, { numeric: true });
  const sorted = [...rows].sort((first, second) => {
    const a = key(first), b = key(second);
    return !a || !b ? !a - !b : (ascending ? 1 : -1) * compare(a, b);
  });
  table.tBodies[0].append(...sorted);
}

for (const heading of table.tHead.rows[0].cells) {
  heading.onclick = () => sort(heading);
  heading.onkeydown = (event) => { if (event.key === "Enter") sort(heading); };
}
search.oninput = finding.onchange = filter;
window.onpageshow = window.onhashchange = restore;
document.querySelector(".tools").hidden = false;
restore();
