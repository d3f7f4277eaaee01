// The page's data, and the state that its views share. An eddy is known by its row.

const data = JSON.parse(document.getElementById("data").textContent, (_, value) => {
  if (!value?.packed) return value;
  const text = atob(value.bytes), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new { f4: Float32Array, i4: Int32Array, u1: Uint8Array }[value.packed](bytes.buffer);
});
const { eddies, tracks, visits, surface } = data;
const onSphere = surface.kind !== "plane";
const allRows = d3.range(eddies.eddy_id.length);

const state = { shown: allRows, chosen: null };
const events = d3.dispatch("filter", "choose", "locate");

function choose(row) {
  state.chosen = row;
  events.call("choose");
}

const COLOURS = ["#0072B2", "#D55E00"]; // By `cyclonic`.
const byId = id => document.getElementById(id);
const span = (table, row) => d3.range(table.edges[row], table.edges[row + 1]);
const senseOf = row => (eddies.cyclonic[row] ? "cyclone" : "anticyclone");
const driftersOf = row => [...new Set(span(visits, row).map(k => visits.ids[visits.drifter[k]]))];
const isoDate = number => String(number).padStart(8, "0").replace(/(..)(..)$/, "-$1-$2");
const rounded = (value, digits = 3) => (Number.isFinite(value) ? d3.format(`,.${digits}~r`)(value) : "–");

function degrees(value, letters) {
  if (letters === "EW") value = ((value % 360) + 540) % 360 - 180;
  const size = +Math.abs(value).toFixed(3);
  return `${size}°${size % 180 ? letters[+(value < 0)] : ""}`;
}
