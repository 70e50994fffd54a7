// Sorting and searching the order, and marking any table's row on the maps.
{
  const table = document.getElementById("order");
  const rows = [...table.tBodies[0].rows];
  const headings = [...table.tHead.rows[0].cells];

  function sortBy(column) {
    const heading = headings[column];
    const numeric = heading.classList.contains("number");
    const sorted = heading.getAttribute("aria-sort");
    const sign = (sorted ? sorted === "descending" : !numeric) ? 1 : -1;
    const size = (cell) => Number(cell.dataset.value) || 0;
    const compare = (a, b) =>
      numeric
        ? Number(size(a) > size(b)) - Number(size(a) < size(b))
        : a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    rows.sort((a, b) => sign * compare(a.cells[column], b.cells[column]));
    table.tBodies[0].append(...rows);
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  }

  function mark(arc) {
    for (const part of document.querySelectorAll("[data-arc]")) {
      part.classList.toggle("marked", part.dataset.arc === arc);
    }
  }

  for (const [column, heading] of headings.entries()) {
    heading.firstChild.disabled = false;
    heading.firstChild.addEventListener("click", () => sortBy(column));
  }
  for (const part of document.querySelectorAll("[data-arc]")) {
    part.addEventListener("click", () => mark(part.dataset.arc));
  }
  for (const row of document.querySelectorAll("tr[data-arc]")) {
    row.addEventListener("focus", () => mark(row.dataset.arc));
  }
  document.getElementById("search").addEventListener("input", ({ target }) => {
    const wanted = target.value.toLowerCase();
    for (const row of rows) row.hidden = !row.textContent.toLowerCase().includes(wanted);
  });
}
