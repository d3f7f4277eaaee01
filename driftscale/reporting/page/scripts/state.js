// What the reader has set. Each thing is kept once: in its control if it has one, and else in `state`.
// Every view is drawn from those by `render`, which follows any change. The address has a copy, for Back and for links.

const state = { chosen: null, sorting: "-lifetime", page: 0, camera: null, isMoving: false, pointer: null };
const views = [];
const controls = [...document.querySelectorAll("input, select")];

// Do some work again only if one of its arguments is no longer the same.
function remembered(work) {
  let last, result;
  return (...keys) => {
    if (!last || keys.some((key, k) => key !== last[k])) [result, last] = [work(...keys), keys];
    return result;
  };
}

const isTick = control => control.type === "checkbox";
const valueOf = control => (isTick(control) ? String(+control.checked) : control.value);
const usualOf = control => (isTick(control) ? String(+control.defaultChecked) : "");

// The fields that cannot be obeyed, each with the reason.
function faults() {
  const found = new Map(), names = { from: "first date", until: "last date", smallest: "smallest radius", largest: "largest radius", rate: "rate" };
  for (const [id, name] of Object.entries(names)) {
    const wanted = byId(id).type === "date" ? "a whole date that exists" : id === "rate" ? "from 0 to 1" : "a number, 0 or more";
    if (!byId(id).validity.valid) found.set(id, `The ${name} must be ${wanted}.`);
  }
  for (const [low, high] of [["from", "until"], ["smallest", "largest"]]) {
    if (byId(low).valueAsNumber > byId(high).valueAsNumber) for (const id of [low, high]) found.set(id, `The ${names[low]} is beyond the ${names[high]}.`);
  }
  return found;
}

// Each way to read a search gives its words and its test, or nothing if the text cannot be meant so.
const READINGS = {
  date(text, isAsked) {
    if (!/^\d{4}(-\d\d){0,2}$/.test(text)) return null;
    const [first, last] = ["0", "9"].map(digit => +text.replaceAll("-", "").padEnd(8, digit));
    if (!isAsked && text.length === 4 && !(last >= d3.min(eddies.first_seen) && first <= d3.max(eddies.last_seen))) return null;
    return [`followed ${text.length === 10 ? "on" : "in"} ${text}`, row => eddies.last_seen[row] >= first && eddies.first_seen[row] <= last];
  },
  eddy(text) {
    const number = +text.match(/^#?(\d+)$/)?.[1], isNamed = row => eddies.eddy_name[row].toLowerCase().startsWith(text);
    if (eddies.eddy_id.includes(number)) return [`numbered ${number}`, row => eddies.eddy_id[row] === number];
    if (/^(anti)?cyclones?$/.test(text)) return [text.replace(/s?$/, "s"), row => senseOf(row) === text.replace(/s$/, "")];
    return /^[ac]\d{4}/.test(text) && allRows.some(isNamed) ? [`whose name starts ${text.toUpperCase()}`, isNamed] : null;
  },
  drifter(text, isAsked, isWhole = visits.ids.some(id => id.toLowerCase() === text)) {
    const named = visits.ids.map(id => (isWhole ? id.toLowerCase() === text : id.toLowerCase().includes(text)));
    const words = `seen by ${isWhole ? `drifter ${text}` : `a drifter with “${text}” in its id`}`;
    return named.includes(true) ? [words, row => span(visits, row).some(visit => named[visits.drifter[visit]])] : null;
  },
};

// A number may be a year, an eddy or a drifter. It is read in one way, which the page says, with any other that it could be.
function search(text, among) {
  const order = visits.ids.some(id => id.toLowerCase() === text) ? ["date", "drifter", "eddy"] : ["date", "eddy", "drifter"];
  const [kind, ...others] = (among ? [among] : order).filter(way => READINGS[way](text, Boolean(among)));
  if (!kind) return [`that match “${text}”`, () => false, ""];
  const hint = others.map(way => (way === "eddy" ? "an eddy" : `a ${way}`)).join(" or ");
  return [...READINGS[kind](text, Boolean(among)), hint && ` It could also be searched for as ${hint}.`];
}

// The rows that pass the form, and its limits in words. While a field is at fault, none passes.
const filtered = remembered(() => {
  const wrong = faults(), value = id => byId(id).value, rules = [];
  if (wrong.size) return { rows: [], wrong, limits: [], hint: "" };
  const rule = (id, words, passes) => value(id) !== "" && rules.push([`${words} ${value(id)}`, passes]);
  const [from, until] = ["from", "until"].map(id => +value(id).replaceAll("-", ""));
  const [smallest, largest, rate] = ["smallest", "largest", "rate"].map(id => Math.fround(value(id)));
  for (const sense of SENSES) if (!byId(`${sense}s`).checked) rules.push([`no ${sense}s`, row => senseOf(row) !== sense]);
  rule("from", "seen on or after", row => eddies.last_seen[row] >= from);
  rule("until", "seen on or before", row => eddies.first_seen[row] <= until);
  rule("smallest", "widest orbit in km at least", row => eddies.outer_radius[row] >= smallest);
  rule("largest", "widest orbit in km at most", row => eddies.outer_radius[row] <= largest);
  rule("rate", "rate at most", row => eddies.false_discovery_rate[row] <= rate);
  const sought = value("search").trim().toLowerCase();
  if (sought) rules.push(search(sought, value("among")));
  const rows = allRows.filter(row => rules.every(([, passes]) => passes(row)));
  return { rows, wrong, limits: rules.map(([words]) => words), hint: rules.at(-1)?.[2] ?? "" };
});

const colours = remembered(() => {
  const style = getComputedStyle(document.documentElement);
  return Object.fromEntries([...SENSES, "ink", "paper", "faint", "land", "unjudged"].map(name => [name, style.getPropertyValue(`--${name}`).trim()]));
});

// All that the views need, worked out afresh. `look` changes whenever everything must be drawn again.
function current() {
  const paper = getComputedStyle(document.documentElement).getPropertyValue("--paper");
  const look = [document.body.clientWidth, paper, window.devicePixelRatio].join();
  const form = filtered(JSON.stringify([...byId("filters").querySelectorAll("input:not(#in-view), select")].map(own => [valueOf(own), own.validity.valid])));
  const isBounded = byId("in-view").checked, shown = isBounded ? map.inView(form.rows, state.camera, look) : form.rows;
  const chosen = state.chosen !== null && shown.includes(state.chosen) ? state.chosen : null;
  const limits = [...form.limits, ...(isBounded ? ["in the map's view"] : [])];
  return { ...form, passing: form.rows, shown, chosen, limits, look, theme: colours(paper) };
}

function render() {
  const now = current();
  for (const draw of views) draw(now);
  const kept = controls.filter(control => valueOf(control) !== usualOf(control)).map(control => [control.id, valueOf(control)]);
  const own = { eddy: eddies.eddy_id[state.chosen] ?? "none", sort: state.sorting, page: state.page, view: Object.values(state.camera).join("_") };
  if (!state.isMoving) keepInAddress(String(new URLSearchParams([...kept, ...Object.entries(own)])));
}

function change(changes) {
  Object.assign(state, changes);
  render();
}

const keepInAddress = remembered(text => {
  try {
    if (keepInAddress.hasBegun) history.replaceState(null, "", `#${text}`);
  } catch {
    // Some viewers forbid it, which loses only the copy.
  }
  keepInAddress.hasBegun = true; // A page that nobody has touched keeps its plain address.
});

function restore() {
  const kept = new URLSearchParams(location.hash.slice(1)), [x, y, width] = (kept.get("view") ?? "").split("_").map(Number);
  for (const control of controls) {
    const value = kept.get(control.id) ?? usualOf(control);
    Object.assign(control, isTick(control) ? { checked: value === "1" } : { value: control.disabled ? "" : value });
  }
  const row = kept.has("eddy") ? eddies.eddy_id.indexOf(+kept.get("eddy")) : allRows[0] ?? -1;
  const camera = Number.isFinite(x + y + width) && width > 0 ? { x, y, width } : map.opening();
  change({ chosen: row < 0 ? null : row, sorting: kept.get("sort") ?? "-lifetime", page: Math.max(Math.floor(kept.get("page")) || 0, 0), camera });
}
