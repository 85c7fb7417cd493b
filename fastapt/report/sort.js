document.querySelectorAll("th").forEach((heading, column) => {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    document.querySelectorAll("th").forEach((other) => other.removeAttribute("aria-sort"));
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const numeric = [...body.rows].some((row) => "key" in row.cells[column].dataset);
    const number = (cell) => Number(cell.dataset.key ?? -Number.MAX_VALUE);
    const compare = (a, b) =>
      numeric ? number(a) - number(b) : a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
    body.append(...[...body.rows].sort((a, b) => sign * compare(a.cells[column], b.cells[column])));
  });
});
