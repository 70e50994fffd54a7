// Sorting and searching the table of links, and choosing a link in a table or on a map.
{
  const table = document.getElementById("order");
  const rows = [...table.tBodies[0].rows];
  const headings = [...table.tHead.rows[0].cells];
  const reasons = JSON.parse(document.getElementById("reasons").textContent);
  const arcsOf = (row) => [...new Set([row.dataset.arc, row.dataset.other])];
  const rowOf = new Map(rows.flatMap((row) => arcsOf(row).map((arc) => [arc, row])));
  let chosen = [];

  function sort() {
    const column = headings.findIndex((heading) => heading.hasAttribute("aria-sort"));
    if (column < 0) return;
    const heading = headings[column];
    const sign = heading.getAttribute("aria-sort") === "ascending" ? 1 : -1;
    const size = (cell) => Number(cell.dataset.value) || 0;
    const compare = (a, b) =>
      heading.classList.contains("number")
        ? Number(size(a) > size(b)) - Number(size(a) < size(b))
        : a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    rows.sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
    table.tBodies[0].append(...rows);
  }

  function sortBy(heading) {
    const before = heading.getAttribute("aria-sort");
    const rises = before ? before === "descending" : !heading.classList.contains("number");
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", rises ? "ascending" : "descending");
    sort();
  }

  function explain() {
    if (!chosen.length) return;
    const paragraphs = chosen.flatMap((arc) => {
      const figures = document.createElement("p");
      figures.className = "figures";
      const title = document.querySelector(`[data-map=planned] [data-arc="${arc}"] title`);
      figures.textContent = `${title.textContent} on the map.`;
      const reason = document.createElement("p");
      reason.textContent = reasons[arc];
      return [figures, reason];
    });
    document.getElementById("why").replaceChildren(...paragraphs);
  }

  function choose(arc) {
    const row = rowOf.get(arc);
    chosen = [arc, ...arcsOf(row).filter((other) => other !== arc)];
    for (const part of document.querySelectorAll("[data-arc]")) {
      part.classList.toggle("marked", chosen.includes(part.dataset.arc));
    }
    explain();
    document.dispatchEvent(new CustomEvent("link-chosen", { detail: arc }));
    return row;
  }

  // Within the table's own box, so that the map stays in view.
  function reveal(row) {
    row.classList.remove("filtered");
    const box = table.parentNode;
    box.scrollTop = row.offsetTop - box.clientHeight / 2;
  }

  const wordsOf = (text) => text.toLowerCase().match(/[\p{L}\p{N}_]+/gu) ?? [];

  // Whole words win, so that Link_6 does not bring Link_60 to Link_69 along.
  function search(text) {
    const wanted = wordsOf(text);
    const names = (row) => row.cells[0].textContent.toLowerCase();
    const whole = rows.filter((row) => wanted.every((word) => wordsOf(names(row)).includes(word)));
    const partly = rows.filter((row) => wanted.every((word) => names(row).includes(word)));
    const found = new Set(whole.length ? whole : partly);
    for (const row of rows) row.classList.toggle("filtered", !found.has(row));
    const count = `${found.size} of ${rows.length} rows`;
    document.getElementById("found").value = wanted.length ? count : "";
    if (wanted.length && found.size) choose([...found][0].dataset.arc);
  }

  for (const heading of headings) {
    heading.firstChild.disabled = false;
    heading.firstChild.addEventListener("click", () => sortBy(heading));
  }
  for (const arrow of document.querySelectorAll("g[data-arc]")) {
    arrow.addEventListener("click", () => reveal(choose(arrow.dataset.arc)));
  }
  for (const row of document.querySelectorAll("tr[data-arc]")) {
    for (const event of ["click", "focus"]) {
      row.addEventListener(event, () => choose(row.dataset.arc));
    }
  }
  const field = document.getElementById("search");
  field.addEventListener("input", () => search(field.value));
  window.addEventListener("pageshow", () => search(field.value));
  document.addEventListener("loads-changed", () => {
    sort();
    explain();
  });
}
