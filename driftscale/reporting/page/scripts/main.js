// The line that says what is shown, and all that calls for the page to be drawn again.

function choose(row) {
  change({ chosen: row, page: row === null ? state.page : Math.max(table.pageOf(row), 0) });
}

const drawStatus = remembered((wrong, count, limits) => {
  for (const control of byId("filters").querySelectorAll("input")) control.setAttribute("aria-invalid", wrong.has(control.id));
  byId("status").classList.toggle("wrong", wrong.size > 0);
  byId("count").textContent = `${rounded(count)} of ${rounded(allRows.length)} shown`;
  byId("limits").textContent = limits;
});
views.push(({ wrong, shown, limits, hint }) => {
  const some = allRows.length < data.total ? `The page has only the longest-followed of all ${rounded(data.total)}. ` : "";
  drawStatus(wrong, shown.length, wrong.size ? [...new Set(wrong.values())].join(" ") : some + (limits.length ? `(${limits.join("; ")}).${hint}` : ""));
});

// Paper has its own width and colours, and nothing on it can be opened.
function printing(isOn) {
  if (isOn === document.documentElement.classList.contains("printing")) return;
  document.documentElement.classList.toggle("printing", isOn);
  for (const list of document.querySelectorAll(isOn ? "details:not([open])" : "details.opened")) list.open = list.classList.toggle("opened", isOn);
  render();
}

byId("rate").disabled = !eddies.false_discovery_rate.some(Number.isFinite);
restore();

d3.select("#filters")
  .on("input", () => (state.page = 0))
  .on("reset", () => setTimeout(change, 0, { page: 0 })) // The fields are cleared only after this event.
  .on("submit", event => event.preventDefault());
// A date that does not exist changes no value, and so comes with no event but its keys.
d3.select(document).on("input change keyup focusout", render);
d3.select(window).on("pageshow", render).on("hashchange", restore).on("beforeprint", () => printing(true)).on("afterprint", () => printing(false));
matchMedia("print").addEventListener("change", ({ matches }) => printing(matches));
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", render);
new ResizeObserver(() => requestAnimationFrame(render)).observe(document.body);
