"use strict";
const ROWS_AT_FIRST = 48;

for (const chapter of document.querySelectorAll(".chapter")) {
  const all = (selector, within = chapter) => [...within.querySelectorAll(selector)];
  const form = chapter.querySelector(".filters");
  const selects = all("select");
  const chosen = () => selects.filter((select) => select.selectedIndex > 0);
  // A filter leaves alone what has no label of its name. A parameter may itself be called "target".
  const passes = (names, values, filters) =>
    filters.every(({ name, value }) => !names.includes(name) || names.some((own, i) => own === name && values[i] === value));

  const tables = all(".sheet table").map((table) => {
    const labels = (row) => all(".t", row).map((cell) => cell.textContent.replace(/ \*$/, ""));
    const names = labels(table.tHead);
    const rows = all("tbody tr", table).map((row) => [row, labels(row)]);
    const note = Object.assign(document.createElement("p"), { className: "note count" });
    const more = Object.assign(document.createElement("button"), { textContent: "Show all" });
    let limit = ROWS_AT_FIRST;
    const show = () => {
      const filters = chosen();
      let count = 0, above = null;
      for (const [row, values] of rows) {
        row.hidden = !passes(names, values, filters) || ++count > limit;
        if (row.hidden) continue;
        const place = JSON.stringify(values.slice(0, Math.max(names.indexOf("estimator"), 0)));
        row.classList.toggle("first", place !== above);
        above = place;
      }
      note.hidden = count === rows.length && count <= limit;
      note.replaceChildren(`Showing ${Math.min(count, limit)} of ${count} matching rows. `, count > limit ? more : "");
    };
    more.onclick = () => { limit = Infinity; show(); };
    table.parentNode.after(note);
    return show;
  });

  const apply = () => {
    const filters = chosen();
    for (const show of tables) show();
    for (const map of all(".overview")) {
      const names = [...JSON.parse(map.dataset.factors), "estimator"];
      for (const tile of all("[data-levels]", map))
        tile.classList.toggle("out", !passes(names, JSON.parse(tile.dataset.levels), filters));
    }
    for (const panel of all("[data-subject]")) {
      const subject = JSON.parse(panel.dataset.subject);
      panel.hidden = !passes(Object.keys(subject), Object.values(subject), filters);
    }
    const estimator = selects.findLast((select) => select.name === "estimator");
    const known = new Set(estimator ? [...estimator.options].slice(1).map((option) => option.value) : []);
    for (const part of all("[data-name]")) {
      const isOther = estimator?.selectedIndex > 0 && known.has(part.dataset.name) && part.dataset.name !== estimator.value;
      part.style.opacity = isOther ? 0.12 : "";
    }
  };

  if (form) {
    form.removeAttribute("hidden");
    chapter.addEventListener("change", apply);
    chapter.addEventListener("reset", () => setTimeout(apply));
  }
  apply();
}
