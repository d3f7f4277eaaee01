// The filters, which act on every view at once, and the first drawing.

function passing() {
  const number = (id, blank) => (byId(id).value === "" ? blank : +byId(id).value);
  const date = (id, blank) => +byId(id).value.replaceAll("-", "") || blank;
  const senses = [byId("anticyclones").checked, byId("cyclones").checked];
  const [from, until] = [date("from", -Infinity), date("until", Infinity)];
  const [smallest, largest] = [number("smallest", -Infinity), number("largest", Infinity)];
  const rate = Math.fround(number("rate", Infinity)), sought = byId("search").value.trim().toLowerCase();
  const named = visits.ids.map(id => id.toLowerCase().includes(sought));
  const matches = row => `#${eddies.eddy_id[row]}` === sought || senseOf(row) === sought
    || (/^[ac]\d{4}/.test(sought) && eddies.eddy_name[row].toLowerCase().startsWith(sought))
    || span(visits, row).some(visit => named[visits.drifter[visit]])
    || (/^\d{4}(-|$)/.test(sought) && [eddies.first_seen, eddies.last_seen].some(dates => isoDate(dates[row]).startsWith(sought)));
  return allRows.filter(row => senses[eddies.cyclonic[row]]
    && eddies.last_seen[row] >= from && eddies.first_seen[row] <= until
    && !(eddies.outer_radius[row] < smallest || eddies.outer_radius[row] > largest)
    && !(eddies.false_discovery_rate[row] > rate)
    && (!sought || matches(row)));
}

function count() {
  byId("count").textContent = `${rounded(state.shown.length, 9)} of ${rounded(allRows.length, 9)} shown`;
}

function applyFilters() {
  state.shown = passing();
  if (state.chosen !== null && !state.shown.includes(state.chosen)) choose(null);
  count();
  events.call("filter");
}

d3.select("#filters")
  .on("input", applyFilters)
  .on("reset", () => setTimeout(applyFilters)) // The fields are cleared only after this event.
  .on("submit", event => event.preventDefault());
byId("rate").disabled = !eddies.false_discovery_rate.some(Number.isFinite);
window.addEventListener("resize", () => [map, plane, detail].forEach(view => view.draw()));

state.shown = passing(); // A browser may have kept the fields over a reload.
count();
table.sort();
plane.draw();
map.open();
if (state.shown.length) choose(state.shown[0]);
