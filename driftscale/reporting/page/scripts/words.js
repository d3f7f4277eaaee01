// Numbers, dates and places in words, as the text that Python wrote has them.

const rounded = (value, digits = 3) => (Number.isFinite(value) ? d3.format(`,.${Math.max(digits, Math.ceil(Math.log10(Math.abs(value) || 1)))}~r`)(value) : "–");
const plural = (count, noun, nouns = `${noun}s`) => `${rounded(count)} ${rounded(count) === "1" ? noun : nouns}`;
const isoDate = number => String(number).padStart(8, "0").replace(/(..)(..)$/, "-$1-$2");
const capitalised = text => text[0].toUpperCase() + text.slice(1);

// Both go to the error's first digit, or to its second after a 1.
function withError(value, error) {
  if (!(error > 0 && error < Infinity)) return rounded(value);
  const format = d3.format(`,.${Math.min(Math.max(-Math.floor(Math.log10(error / 1.95)), 0), 12)}f`);
  return `${format(value)} ± ${format(error)}`;
}

// One of a table's `values` with its `units`, and with its `errors` or from its `low` to its `high`.
function measured(table, index, units = table.units) {
  const [value, low, high, error] = ["values", "low", "high", "errors"].map(name => table[name]?.[index]);
  if (!Number.isFinite(value)) return "no value";
  const number = Number.isFinite(low) ? `${rounded(value, 2)} (${rounded(low, 2)} to ${rounded(high, 2)})` : withError(value, error);
  const lacking = (table.low || table.errors) && !Number.isFinite(low ?? error) ? ", with no known error" : "";
  if (/^days?\b/.test(units) && number === "1") return `1 ${units.replace("days", "day")}${lacking}`;
  return `${number} ${/^(km|m s|days|ridge points)/.test(units) ? units : `(${units})`}${lacking}`;
}

function degrees(value, letters) {
  if (letters === "EW") value = nearestImage(value, 0, 360);
  const size = +Math.abs(value).toFixed(3);
  return `${size}°${size % 180 ? letters[+(value < 0)] : ""}`;
}
