// The map. Everything is projected once; panning and zooming only scale it.

const map = (() => {
  const canvas = byId("map"), { cells, drifters, land } = data, PICKING = 10; // Pixels.
  const isGlobal = surface.kind === "global";
  const projection = onSphere
    ? (isGlobal ? d3.geoEqualEarth() : d3.geoAzimuthalEqualArea())
      .rotate(surface.centre.map(angle => -angle)).scale(1000).translate([0, 0])
    : Object.assign(([x, y]) => [x, -y], { invert: ([x, y]) => [x, -y] });
  // A step longer than these has wrapped around, and is not drawn.
  const leaps = onSphere ? [isGlobal ? 1400 : Infinity, Infinity] : surface.periods.map(p => (p ? p / 2 : Infinity));

  function projected(table) {
    const X = new Float64Array(table.x.length), Y = new Float64Array(X.length);
    for (let i = 0; i < X.length; i++) [X[i], Y[i]] = projection([table.x[i], table.y[i]]);
    return Object.assign(table, { X, Y });
  }
  [tracks, drifters, cells, ...(land ? [land] : [])].forEach(projected);
  const corners = [0.4999, 0.25].map(share => {  // Of whole cells, and of small ones.
    const x = [], y = [];
    cells.x.forEach((middle, i) => {
      const half = cells.size * share;
      const west = isGlobal ? nearestImage(middle, surface.centre[0], 360) : middle;
      for (const [east, north] of [[-1, -1], [1, -1], [1, 1], [-1, 1]]) {
        const lon = west + east * half;
        x.push(isGlobal ? Math.min(Math.max(lon, surface.centre[0] - 179.999), surface.centre[0] + 179.999) : lon);
        y.push(cells.y[i] + north * half);
      }
    });
    return projected({ x, y });
  });

  let view = d3.zoomIdentity, still = null, field = null, colour = null;
  const zoom = d3.zoom().on("zoom", slide).on("end", draw).clickDistance(4);

  function fit(Xs, Ys, share) {
    const [[left, right], [top, bottom]] = [Xs, Ys].map(parts => d3.extent(parts.flatMap(part => d3.extent(part))));
    if (left === undefined) return draw();
    const { clientWidth: width, clientHeight: height } = canvas, least = onSphere ? 2 : 1e-6;
    const k = share * Math.min(width / Math.max(right - left, least), height / Math.max(bottom - top, least));
    const centred = d3.zoomIdentity.translate(width / 2, height / 2).scale(k).translate(-(left + right) / 2, -(top + bottom) / 2);
    d3.select(canvas).call(zoom.transform, centred);
  }
  const showAll = () => fit([drifters.X, tracks.X, cells.X], [drifters.Y, tracks.Y, cells.Y], 0.94);
  // A few stray drifters must not make the eddies small.
  const open = () => (allRows.length < 20 ? showAll() : fit([tracks.X], [tracks.Y], 0.9));

  // While the map moves, its last picture moves with it, which is quick at any size.
  function slide({ transform }) {
    view = transform;
    if (!still) return;
    const { context, width, height } = blankCanvas(canvas), k = view.k / still.view.k;
    context.drawImage(still.picture, view.x - k * still.view.x, view.y - k * still.view.y, k * width, k * height);
  }

  function trace(context, { X, Y, edges }, row) {
    const { k, x: x0, y: y0 } = view;
    let lastX = NaN, lastY = NaN;
    for (let i = edges[row], end = edges[row + 1]; i < end; i++) {
      const x = x0 + k * X[i], y = y0 + k * Y[i];
      if (i === edges[row] || Math.abs(X[i] - X[i - 1]) > leaps[0] || Math.abs(Y[i] - Y[i - 1]) > leaps[1]) context.moveTo(x, y);
      else if (Math.abs(x - lastX) + Math.abs(y - lastY) > 1.5 || i === end - 1) context.lineTo(x, y);
      else continue;
      [lastX, lastY] = [x, y];
    }
  }

  function inView({ X, Y, edges }, rows, width, height) {
    const [left, top] = view.invert([-50, -50]), [right, bottom] = view.invert([width + 50, height + 50]);
    return rows.filter(row => {
      for (let i = edges[row]; i < edges[row + 1]; i++) if (X[i] > left && X[i] < right && Y[i] > top && Y[i] < bottom) return true;
      return false;
    });
  }

  function stroke(context, table, rows, style, lineWidth) {
    Object.assign(context, { strokeStyle: style, lineWidth, lineJoin: "bevel" });
    for (const row of rows) {
      context.beginPath();
      trace(context, table, row);
      context.stroke();
    }
  }

  const isUnjudged = cell => cells.unjudged[cell] && !Number.isFinite(field?.values[cell]);

  function drawCells(context) {
    cells.x.forEach((_, cell) => {
      const value = field?.values[cell];
      if (!Number.isFinite(value) && !isUnjudged(cell)) return;
      context.beginPath();
      const { X, Y } = corners[isUnjudged(cell) ? 0 : field.thin[cell]];
      for (let i = 4 * cell; i < 4 * cell + 4; i++) context.lineTo(view.applyX(X[i]), view.applyY(Y[i]));
      context.fillStyle = isUnjudged(cell) ? cells.shade : colour(value);
      context.fill();
    });
  }

  function drawLand(context) {
    context.beginPath();
    for (let piece = 0; piece < land.edges.length - 1; piece++) {
      const start = land.edges[piece];
      context.moveTo(view.applyX(land.X[start]), view.applyY(land.Y[start]));
      for (let i = start + 1; i < land.edges[piece + 1]; i++) context.lineTo(view.applyX(land.X[i]), view.applyY(land.Y[i]));
    }
    context.fillStyle = "#dedbd3";
    context.fill();
  }

  function placeAt(pixel) {
    const flat = view.invert(pixel), place = projection.invert(flat), back = projection(place);
    if (!(Math.hypot(back[0] - flat[0], back[1] - flat[1]) * view.k < 1)) return null; // Off the Earth.
    return onSphere ? [nearestImage(place[0], surface.centre[0], 360), place[1]] : place;
  }

  function drawGrid(context, width, height) {
    const places = d3.cross(d3.range(21), d3.range(21), (i, j) => placeAt([i * width / 20, j * height / 20])).filter(Boolean);
    const ranges = [0, 1].map(axis => d3.extent(places, place => place[axis]));
    const inside = ([x, y]) => x > 2 && x < width - 34 && y > 12 && y < height - 3;
    if (onSphere && ranges[0][1] - ranges[0][0] > 280) ranges[0] = [-179.999, 179.999].map(turn => surface.centre[0] + turn);
    Object.assign(context, { strokeStyle: "#00000022", lineWidth: 1, fillStyle: "#566170", font: "11px system-ui" });
    const labelled = [];
    ranges.forEach(([low, high], axis) => {
      const step = !onSphere || high - low < 60 ? d3.tickStep(low, high, 5) : high - low < 150 ? 20 - 5 * axis : isGlobal ? 60 - 30 * axis : 30;
      const [first, last] = ranges[1 - axis], bound = axis ? surface.centre?.[0] : 0, reach = !onSphere ? Infinity : axis ? 179.999 : 90;
      const along = d3.range(-20, 221).map(i => first + (last - first) * i / 200)
        .map(value => (onSphere ? Math.min(Math.max(value, bound - reach), bound + reach) : value));
      for (const value of d3.range(Math.ceil(low / step), high / step).map(i => i * step)) {
        const line = along.map(other => view.apply(projection(axis ? [other, value] : [value, other])));
        context.beginPath();
        line.forEach(point => context.lineTo(...point));
        context.stroke();
        const seen = line.filter(inside), southern = onSphere && surface.centre[1] < -60;
        const end = axis ? d3.least(seen, point => point[0]) : seen.at(southern ? -1 : 0);
        if (!end || labelled.some(([x, y]) => Math.abs(x - end[0]) < 42 && Math.abs(y - end[1]) < 12)) continue;
        labelled.push(end);
        context.fillText(onSphere ? degrees(value, axis ? "NS" : "EW") : `${rounded(value, 6)} km`, end[0] + 2, end[1] - 1);
      }
    });
  }

  function drawEddies(context, rows) {
    const size = rows.length > 3000 ? 0.7 : rows.length > 300 ? 1.2 : 2;
    for (const cyclonic of [0, 1]) {
      const ours = rows.filter(row => eddies.cyclonic[row] === cyclonic);
      if (field) stroke(context, tracks, rows.length > 3000 ? [] : ours, "#fff", size + 2);
      stroke(context, tracks, ours, COLOURS[cyclonic], size);
    }
    for (const row of rows) {
      const end = tracks.edges[row + 1] - 1;
      context.beginPath();
      dot(context, view.applyX(tracks.X[end]), view.applyY(tracks.Y[end]), 1.5 * size);
      context.fillStyle = COLOURS[eddies.cyclonic[row]];
      context.fill();
    }
  }

  function draw() {
    const { context, width, height } = blankCanvas(canvas);
    drawCells(context);
    if (land) drawLand(context);
    drawGrid(context, width, height);
    if (byId("show-drifters").checked) {
      stroke(context, drifters, inView(drifters, d3.range(drifters.edges.length - 1), width, height), drifters.X.length > 50000 ? "#56617055" : "#566170aa", 0.6);
    }
    if (byId("show-eddies").checked) drawEddies(context, inView(tracks, state.shown, width, height));
    const picture = Object.assign(document.createElement("canvas"), { width: canvas.width, height: canvas.height });
    if (picture.width) picture.getContext("2d").drawImage(canvas, 0, 0);
    still = picture.width ? { picture, view } : null;
    markChosen();
  }

  function markChosen() {
    if (!still || state.chosen === null) return;
    const context = canvas.getContext("2d"), end = tracks.edges[state.chosen + 1] - 1;
    stroke(context, tracks, [state.chosen], "#fff", 6);
    stroke(context, tracks, [state.chosen], "#1c2430", 3);
    context.beginPath();
    dot(context, view.applyX(tracks.X[end]), view.applyY(tracks.Y[end]), 8);
    context.lineWidth = 2;
    context.stroke();
  }

  function eddyAt(pixel) {
    const [x, y] = view.invert(pixel);
    let nearest = null, least = (PICKING / view.k) ** 2;
    for (const row of byId("show-eddies").checked ? state.shown : []) {
      for (let i = tracks.edges[row]; i < tracks.edges[row + 1]; i++) {
        // To the segment from the point before, which may be far off when zoomed in.
        const before = Math.max(i - 1, tracks.edges[row]), dx = tracks.X[before] - tracks.X[i], dy = tracks.Y[before] - tracks.Y[i];
        const wraps = Math.abs(dx) > leaps[0] || Math.abs(dy) > leaps[1], px = x - tracks.X[i], py = y - tracks.Y[i];
        const share = wraps ? 0 : Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy) || 0, 0), 1);
        const squared = (px - share * dx) ** 2 + (py - share * dy) ** 2;
        if (squared < least) [nearest, least] = [row, squared];
      }
    }
    return nearest;
  }

  function describe(pixel) {
    const place = placeAt(pixel), row = eddyAt(pixel), said = [];
    canvas.style.cursor = row === null ? "" : "pointer";
    if (row !== null) said.push(`${senseOf(row)} ${eddies.eddy_id[row]}`);
    if (place && field) {
      const within = (a, b) => Math.abs(a - b) <= cells.size / 2;
      const cell = cells.x.findIndex((x, i) => within(cells.y[i], place[1]) && within(nearestImage(x, place[0], onSphere && 360), place[0]));
      if (cell >= 0) said.push(`${field.title}: ${isUnjudged(cell) ? "not judged" : rounded(field.values[cell])}`);
    }
    if (place) said.push(onSphere ? `${degrees(+place[1].toFixed(2), "NS")} ${degrees(+place[0].toFixed(2), "EW")}` : `${rounded(place[0], 4)}, ${rounded(place[1], 4)} km`);
    byId("readout").textContent = said.join(" · ");
  }

  function chooseField() {
    const ramps = { viridis: d3.interpolateViridis, cividis: d3.interpolateCividis, plasma: d3.interpolatePlasma, plasma_r: at => d3.interpolatePlasma(1 - at), coolwarm: d3.interpolateRgbBasis([COLOURS[0], "#e8e8e8", "#e8e8e8", COLOURS[1]]) };
    const legend = d3.select("#legend").text("");
    field = cells.fields[byId("field").value] ?? null;
    byId("map-note").textContent = field ? `${field.caption} The filters above do not act on the field.` : "";
    if (field) {
      colour = d3.scaleSequential(field.limits, ramps[field.colormap]).clamp(true);
      const svg = legend.append("svg").attr("width", 430).attr("height", 32), x = d3.scaleLinear(field.limits, [10, 210]);
      svg.selectAll("rect").data(d3.range(10, 210, 4)).join("rect").attr("x", at => at).attr("y", 3).attr("width", 4.5).attr("height", 10).attr("fill", at => colour(x.invert(at + 2)));
      svg.append("g").attr("transform", "translate(0,13)").call(d3.axisBottom(x).ticks(4).tickSize(3));
      svg.append("text").attr("x", 226).attr("y", 14).attr("font-size", 12).text(field.units);
    }
    draw();
  }

  d3.select("#field").selectAll("optgroup").data(d3.groups(cells.fields, one => one.group)).join("optgroup")
    .attr("label", ([group]) => group).selectAll("option").data(([, members]) => members).join("option")
    .attr("value", one => cells.fields.indexOf(one)).text(one => one.title);
  d3.select("#unjudged").property("hidden", !cells.unjudged.includes(1)).select("span").style("color", cells.shade);
  d3.select("#field").on("change", chooseField);
  d3.selectAll("#show-eddies, #show-drifters").on("change", draw);
  d3.select("#zoom-in").on("click", () => d3.select(canvas).call(zoom.scaleBy, 2));
  d3.select("#zoom-out").on("click", () => d3.select(canvas).call(zoom.scaleBy, 0.5));
  d3.select("#zoom-all").on("click", showAll);
  d3.select(canvas).call(zoom)
    .on("click", event => choose(eddyAt(d3.pointer(event))))
    .on("pointermove", event => event.buttons || describe(d3.pointer(event)));
  events.on("filter.map", draw)
    .on("choose.map", () => (slide({ transform: view }), markChosen()))
    .on("locate.map", () => {
      const part = values => [values.subarray(tracks.edges[state.chosen], tracks.edges[state.chosen + 1])];
      fit(part(tracks.X), part(tracks.Y), 0.3);
      canvas.scrollIntoView({ block: "nearest" });
    });

  return { open, draw, pixelOf: place => view.apply(projection(place)) };
})();
