// The page's data. An eddy is known by its row.

const data = JSON.parse(document.getElementById("data").textContent, (_, value) => {
  if (!value?.packed) return value;
  const text = atob(value.bytes), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new { f4: Float32Array, i4: Int32Array, u1: Uint8Array }[value.packed](bytes.buffer);
});
const { eddies, tracks, visits, surface } = data;
const onSphere = surface.kind !== "plane";
const allRows = d3.range(eddies.eddy_id.length);

const SENSES = ["anticyclone", "cyclone"]; // By `cyclonic`.
const byId = id => document.getElementById(id);
const span = (table, row) => d3.range(table.edges[row], table.edges[row + 1]);
const senseOf = row => SENSES[eddies.cyclonic[row]];
const driftersOf = row => [...new Set(span(visits, row).map(k => visits.ids[visits.drifter[k]]))];
const nearestImage = (value, near, period) => (period ? value - period * Math.round((value - near) / period) : value);
