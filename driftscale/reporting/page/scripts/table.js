// The table of eddies, a page at a time, and its CSV.

const table = (() => {
  const PAGE = 15;
  const number = (name, show = value => rounded(value)) => ({ name, title: data.labels[name], value: row => eddies[name][row], show });
  const place = (axis, name, title) => ({ ...number(axis, value => d3.format(onSphere ? ".2f" : ",.0f")(value)), name, title });
  const date = name => ({ name, title: data.labels[name], value: row => isoDate(eddies[name][row]) });
  const someDrifters = row => {
    const ids = driftersOf(row).slice(0, eddies.drifter_count[row] > 2 ? 1 : 2), more = eddies.drifter_count[row] - ids.length;
    return ids.join(" ") + (more ? ` and ${rounded(more)} more` : "");
  };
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
    { name: "drifter_ids", title: "Their ids", value: row => driftersOf(row).join(" "), show: (_, row) => someDrifters(row) },
  ];
  const notShown = Object.keys(data.labels).filter(name => !columns.some(column => column.name === name));
  const isLast = column => ["nonlinearity_error", "eddy_name"].includes(column.name); // The CSV's older columns keep their places.
  const saved = d3.sort([...columns, ...notShown.map(name => number(name))], isLast);
  if (eddies.matched_share) columns.splice(-1, 0, number("matched_share", share => (share >= 0 ? d3.format(".0%")(share) : "not covered")));

  const sorted = remembered((shown, sorting) => {
    const column = columns.find(own => own.name === sorting.replace("-", "")) ?? columns[0], sign = sorting.startsWith("-") ? -1 : 1, keys = [];
    for (const row of shown) keys[row] = column.value(row);
    const isBlank = row => Number.isNaN(keys[row]);
    headings.attr("aria-sort", own => (own === column ? (sign > 0 ? "ascending" : "descending") : null));
    return shown.slice().sort((a, b) => isBlank(a) - isBlank(b) || sign * d3.ascending(keys[a], keys[b]) || a - b);
  });
  const listed = () => sorted(current().shown, state.sorting);
  const pageIn = (rows, wanted = state.page) => Math.max(Math.min(wanted, Math.ceil(rows.length / PAGE) - 1), 0);

  // Rows and buttons stay in place and enabled, since one that did not would lose the keyboard's focus.
  const draw = remembered((rows, page, chosen) => {
    const [first, last] = [page * PAGE, Math.min((page + 1) * PAGE, rows.length)];
    d3.select("#eddies tbody").selectAll("tr").data(rows.slice(first, last)).join("tr")
      .attr("tabindex", 0).classed("chosen", row => row === chosen)
      .on("click", (_, row) => show(row))
      .on("keydown", (event, row) => event.key === "Enter" && show(row))
      .selectAll("td").data(row => columns.map(column => [column, row])).join("td")
      .attr("class", ([column, row]) => (column.name === "sense" ? senseOf(row) : column.name))
      .text(([column, row]) => (column.show ? column.show(column.value(row), row) : column.value(row)));
    byId("page").textContent = rows.length ? `${rounded(first + 1)} to ${rounded(last)} of ${rounded(rows.length)}` : "none";
    for (const [id, isUseless] of [["previous", !page], ["next", last >= rows.length], ["save", !rows.length]]) byId(id).setAttribute("aria-disabled", isUseless);
  });

  // The eddy's panel lies above the table and changes its height, which must not move the row from under the reader.
  function show(row) {
    const before = byId("eddies").getBoundingClientRect().top;
    choose(row);
    window.scrollBy(0, byId("eddies").getBoundingClientRect().top - before);
    byId("panels").scrollIntoView({ block: "nearest" });
  }

  function save() {
    const rows = listed();
    if (!rows.length) return;
    const cell = value => {
      if (typeof value === "number") return Number.isFinite(value) ? String(Number.isInteger(value) ? value : +value.toPrecision(6)) : "";
      return value.replace(/^(?=[=+\-@\t\r])/, "'"); // A spreadsheet would run =A1 as a formula.
    };
    const text = d3.csvFormatRows([saved.map(column => column.name), ...rows.map(row => saved.map(column => cell(column.value(row))))]);
    const href = URL.createObjectURL(new Blob([text, "\n"], { type: "text/csv;charset=utf-8" }));
    Object.assign(document.createElement("a"), { href, download: "chosen-eddies.csv" }).click();
  }

  const headings = d3.select("#eddies thead tr").selectAll("th").data(columns).join("th").attr("scope", "col");
  headings.append("button").text(column => column.title)
    .on("click", (_, { name }) => change({ sorting: state.sorting === name ? `-${name}` : name, page: 0 }));
  for (const [id, step] of [["previous", -1], ["next", 1]]) {
    d3.select(byId(id)).on("click", () => change({ page: pageIn(listed(), pageIn(listed()) + step) }));
  }
  d3.select("#save").on("click", save);
  views.push(({ shown, chosen }) => {
    const rows = sorted(shown, state.sorting);
    draw(rows, pageIn(rows), chosen);
  });
  return { pageOf: row => Math.floor(listed().indexOf(row) / PAGE) };
})();
