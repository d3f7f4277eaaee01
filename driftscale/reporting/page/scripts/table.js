// The table of eddies, a page at a time, and its CSV.

const table = (() => {
  const PAGE = 15;
  const number = (name, show = rounded) => ({ name, title: data.labels[name], value: row => eddies[name][row], show });
  const place = (axis, name, title) => ({ ...number(axis, value => d3.format(onSphere ? ".2f" : ",.0f")(value)), name, title });
  const date = name => ({ name, title: data.labels[name], value: row => isoDate(eddies[name][row]) });
  const columns = [
    number("eddy_id", String),
    number("eddy_name", String),
    { name: "sense", title: "Sense", value: senseOf },
    date("first_seen"),
    date("last_seen"),
    number("lifetime"),
    ...(onSphere ? [place("x", "mid_lon", "Lon (°E)"), place("y", "mid_lat", "Lat (°N)")] : [place("x", "mid_x", "x (km)"), place("y", "mid_y", "y (km)")]),
    number("outer_radius"),
    number("fastest_speed", value => rounded(value, 2)),
    number("core_period"),
    number("false_discovery_rate", value => (value < 0.001 ? "< 0.001" : rounded(value, 2))),
    number("drifter_count"),
    { name: "drifter_ids", title: "Their ids", value: row => driftersOf(row).join(" ") },
  ];
  const notShown = Object.keys(data.labels).filter(name => !columns.some(column => column.name === name));
  const isLast = column => ["nonlinearity_error", "eddy_name"].includes(column.name); // The CSV's older columns keep their places.
  const saved = d3.sort([...columns, ...notShown.map(name => number(name))], isLast);
  if (eddies.matched_share) columns.splice(-1, 0, number("matched_share", share => (share >= 0 ? d3.format(".0%")(share) : "not covered")));
  let sorting = { column: columns.find(column => column.name === "lifetime"), sign: -1 }, rows = [], page = 0;

  function sort() {
    const { column, sign } = sorting, keys = [];
    for (const row of state.shown) keys[row] = column.value(row);
    const isBlank = row => Number.isNaN(keys[row]);
    rows = state.shown.slice().sort((a, b) => isBlank(a) - isBlank(b) || sign * d3.ascending(keys[a], keys[b]) || a - b);
    turnTo(0);
  }

  function turnTo(wanted) {
    page = wanted;
    const [first, last] = [page * PAGE, Math.min((page + 1) * PAGE, rows.length)];
    headings.attr("aria-sort", column => (column === sorting.column ? (sorting.sign > 0 ? "ascending" : "descending") : null));
    d3.select("#eddies tbody").selectAll("tr").data(rows.slice(first, last)).join("tr")
      .attr("tabindex", 0).classed("chosen", row => row === state.chosen)
      .on("click", (_, row) => show(row))
      .on("keydown", (event, row) => event.key === "Enter" && show(row))
      .selectAll("td").data(row => columns.map(column => [column, column.value(row)])).join("td")
      .attr("class", ([column, value]) => (column.name === "sense" ? value : null))
      .text(([column, value]) => (column.show ? column.show(value) : value));
    byId("page").textContent = rows.length ? `${rounded(first + 1, 9)} to ${rounded(last, 9)} of ${rounded(rows.length, 9)}` : "none";
    byId("previous").disabled = !page;
    byId("next").disabled = last >= rows.length;
  }

  function show(row) {
    choose(row);
    byId("detail").scrollIntoView({ block: "nearest" });
  }

  function save() {
    const cell = value => {
      if (typeof value === "number") return Number.isFinite(value) ? String(Number.isInteger(value) ? value : +value.toPrecision(6)) : "";
      return value.replace(/^(?=[=+\-@\t\r])/, "'"); // A spreadsheet would run =A1 as a formula.
    };
    const text = d3.csvFormatRows([saved.map(column => column.name), ...rows.map(row => saved.map(column => cell(column.value(row))))]);
    const href = URL.createObjectURL(new Blob([text, "\n"], { type: "text/csv;charset=utf-8" }));
    Object.assign(document.createElement("a"), { href, download: "chosen-eddies.csv" }).click();
  }

  const headings = d3.select("#eddies thead tr").selectAll("th").data(columns).join("th").attr("scope", "col");
  headings.append("button").text(column => column.title).on("click", (_, column) => {
    sorting = { column, sign: column === sorting.column ? -sorting.sign : 1 };
    sort();
  });
  d3.select("#previous").on("click", () => turnTo(page - 1));
  d3.select("#next").on("click", () => turnTo(page + 1));
  d3.select("#save").on("click", save);
  events.on("filter.table", sort)
    .on("choose.table", () => turnTo(state.chosen === null ? page : Math.floor(rows.indexOf(state.chosen) / PAGE)));
  return { sort };
})();
