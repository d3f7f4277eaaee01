// The map: its layers, what lies under the pointer, and the ways to move it.

const map = (() => {
  const canvas = byId("map"), { cells, drifters, land } = data, PICKING = 12, MANY = 3000; // Pixels, and eddies.
  [tracks, drifters, cells, ...(land ? [land] : [])].forEach(globe.flattened);
  const corners = [0.5, 0.25].map(share => {  // Of whole cells, and of small ones.
    const half = cells.size * share, around = (middles, signs) => [...middles].flatMap(middle => signs.map(sign => middle + sign * half));
    return globe.flattened({ x: around(cells.x, [-1, 1, 1, -1]), y: around(cells.y, [-1, -1, 1, 1]) });
  });
  const lensOf = (camera = state.camera) => globe.lens(camera, canvas.clientWidth, canvas.clientHeight);
  const chosenField = () => cells.fields[byId("field").value] ?? null;
  const isUnjudged = (cell, field) => cells.unjudged[cell] && !Number.isFinite(field?.values[cell]);

  const framing = (parts, options) => globe.framing(parts, { aspect: canvas.clientWidth / canvas.clientHeight || 1, lon: state.camera?.x ?? surface.centre?.[0], ...options });
  const whole = () => framing([[drifters], [tracks], [cells]], { share: 0.94 });
  // A few stray drifters must not make the eddies small.
  const opening = () => (allRows.length < 20 ? whole() : framing([[tracks]], { share: 0.94 }));

  function within(view, table, rows, margin) {
    return rows.filter(row => {
      for (let i = table.edges[row]; i < table.edges[row + 1]; i++) {
        if (Math.abs(view.down(table, i) - view.height / 2) <= view.height / 2 + margin && Math.abs(view.across(table, i) - view.width / 2) <= view.width / 2 + margin) return true;
      }
      return false;
    });
  }

  function stroke(context, view, table, rows, style, lineWidth) {
    Object.assign(context, { strokeStyle: style, lineWidth, lineJoin: "bevel" });
    for (const row of rows) {
      let lastX, lastY;
      context.beginPath();
      for (let start = table.edges[row], end = table.edges[row + 1], i = start; i < end; i++) {
        const x = view.across(table, i), y = view.down(table, i);
        if (i === start || view.leaps(table, i)) context.moveTo(x, y);
        else if (Math.abs(x - lastX) + Math.abs(y - lastY) > 1.5 || i === end - 1) context.lineTo(x, y);
        else continue;
        lastX = x;
        lastY = y;
      }
      context.stroke();
    }
  }

  function drawGround(context, view, theme, field) {
    const colour = field && colourOf(field), outline = view.outline();
    context.save();
    if (outline) {
      context.beginPath();
      outline.forEach(point => context.lineTo(...point));
      Object.assign(context, { strokeStyle: theme.faint, lineWidth: 0.5 }).stroke();
      context.clip();
    }
    cells.x.forEach((_, cell) => {
      const isShaded = isUnjudged(cell, field);
      if (!isShaded && !Number.isFinite(field?.values[cell])) return;
      context.beginPath();
      view.shape(context, corners[isShaded ? 0 : field.thin[cell]], 4 * cell, 4 * cell + 4);
      context.fillStyle = isShaded ? theme.unjudged : colour(field.values[cell]);
      context.fill();
    });
    context.beginPath();
    for (let piece = 0; land && piece < land.edges.length - 1; piece++) view.shape(context, land, land.edges[piece], land.edges[piece + 1]);
    Object.assign(context, { fillStyle: theme.land }).fill();
    context.restore();
  }

  function drawGrid(context, view, theme) {
    const { width, height, middle } = view;
    const places = d3.cross(d3.range(21), d3.range(21), (i, j) => view.placeAt([i * width / 20, j * height / 20])).filter(Boolean);
    const ranges = [0, 1].map(axis => d3.extent(places, place => place[axis]));
    const inside = ([x, y]) => x > 2 && x < width - 34 && y > 12 && y < height - 3;
    if (onSphere && ranges[0][1] - ranges[0][0] > 280) ranges[0] = [-179.999, 179.999].map(turn => middle + turn);
    Object.assign(context, { strokeStyle: `${theme.faint}44`, lineWidth: 1, fillStyle: theme.faint, font: "11px system-ui" });
    const labelled = [];
    ranges.forEach(([low, high], axis) => {
      const step = !onSphere || high - low < 60 ? d3.tickStep(low, high, 5) : high - low < 150 ? 20 - 5 * axis : globe.isGlobal ? 60 - 30 * axis : 30;
      const [first, last] = ranges[1 - axis], bound = axis ? middle : 0, reach = axis ? 179.999 : 90;
      const along = d3.range(-10, 111).map(i => first + (last - first) * i / 100).map(value => (onSphere ? Math.min(Math.max(value, bound - reach), bound + reach) : value));
      for (const value of d3.range(Math.ceil(low / step), high / step).map(i => i * step)) {
        const points = along.map(other => view.pixelOf(axis ? [other, value] : [value, other]));
        context.beginPath();
        points.forEach(point => context.lineTo(...point));
        context.stroke();
        const seen = points.filter(inside), southern = onSphere && surface.centre[1] < -60;
        const end = axis ? d3.least(seen, point => point[0]) : seen.at(southern ? -1 : 0);
        if (!end || labelled.some(([x, y]) => Math.abs(x - end[0]) < 42 && Math.abs(y - end[1]) < 12)) continue;
        labelled.push(end);
        context.fillText(onSphere ? degrees(value, axis ? "NS" : "EW") : `${rounded(value, 6)} km`, end[0] + 2, end[1] - 1);
      }
    });
  }

  // Over a field they are black and white, since any colour could be taken for one of its own.
  function drawEddies(context, view, theme, rows, isPlain, isMoving) {
    const size = rows.length > MANY ? 0.7 : rows.length > 300 ? 1.2 : 2, colour = cyclonic => (isPlain ? ["#fff", "#000"][cyclonic] : theme[SENSES[cyclonic]]);
    for (const cyclonic of isMoving && rows.length > MANY ? [] : [1, 0]) {
      const ours = rows.filter(row => eddies.cyclonic[row] === cyclonic);
      if (isPlain && rows.length <= MANY) stroke(context, view, tracks, ours, colour(1 - cyclonic), size + 1.5);
      stroke(context, view, tracks, ours, colour(cyclonic), size);
    }
    for (const row of rows) {
      const end = tracks.edges[row + 1] - 1;
      context.beginPath();
      dot(context, view.across(tracks, end), view.down(tracks, end), (isPlain ? 1.1 : 1.5) * size);
      Object.assign(context, { fillStyle: colour(eddies.cyclonic[row]) }).fill();
    }
  }

  // While the map moves, the slowest layers are left out.
  const layers = document.createElement("canvas");
  const drawLayers = remembered((camera, rows, field, hasDrifters, hasEddies, isMoving, theme, look) => {
    const view = lensOf(camera), context = blankCanvas(layers, theme.paper, view.width, view.height), isCrowded = drifters.X.length > 50000;
    drawGround(context, view, theme, field);
    drawGrid(context, view, theme);
    if (hasDrifters && !(isMoving && isCrowded)) {
      stroke(context, view, drifters, within(view, drifters, d3.range(drifters.edges.length - 1), 50), theme.faint + (isCrowded ? "55" : "aa"), 0.6);
    }
    if (hasEddies) drawEddies(context, view, theme, within(view, tracks, rows, 50), Boolean(field), isMoving);
    return view;
  });

  const drawChosen = remembered((view, row, theme) => {
    const context = blankCanvas(canvas, theme.paper), end = tracks.edges[row + 1] - 1;
    if (layers.width && layers.height) context.drawImage(layers, 0, 0, view.width, view.height);
    if (row === null) return;
    stroke(context, view, tracks, [row], theme.paper, 6);
    stroke(context, view, tracks, [row], theme.ink, 3);
    context.beginPath();
    dot(context, view.across(tracks, end), view.down(tracks, end), 8);
    Object.assign(context, { lineWidth: 2 }).stroke();
  });

  const drawLegend = remembered((field, hasEddies) => {
    const legend = d3.select("#legend").text("");
    if (field) colourBar(legend.append("svg").node(), field);
    const eddyKey = hasEddies && allRows.length ? " Cyclones are black, and anticyclones white." : "";
    byId("map-note").textContent = field ? `${field.title}. ${field.caption}${allRows.length ? " The filters do not act on it." : ""}${eddyKey}` : "";
  });

  function eddyAt(view, [x, y], rows) {
    let nearest = null, least = PICKING ** 2;
    for (const row of byId("show-eddies").checked ? rows : []) {
      let lastX, lastY;
      for (let i = tracks.edges[row]; i < tracks.edges[row + 1]; i++) {
        // To the segment from the point before, which may be far off when zoomed in.
        const px = x - view.across(tracks, i), py = y - view.down(tracks, i), dx = px - lastX, dy = py - lastY;
        const share = i === tracks.edges[row] || view.leaps(tracks, i) ? 0 : Math.min(Math.max((px * dx + py * dy) / (dx * dx + dy * dy) || 0, 0), 1);
        const squared = (px - (share && share * dx)) ** 2 + (py - (share && share * dy)) ** 2;
        if (squared < least) [nearest, least] = [row, squared];
        lastX = px;
        lastY = py;
      }
    }
    return nearest;
  }

  const describe = remembered((view, pointer, field, rows) => {
    const pixel = pointer && [pointer[0] * view.width, pointer[1] * view.height], said = [];
    const place = pixel && view.placeAt(pixel), row = pixel && eddyAt(view, pixel, rows);
    canvas.style.cursor = row === null ? "" : "pointer";
    if (row !== null) said.push(`${capitalised(senseOf(row))} ${eddies.eddy_id[row]}`);
    if (place && field) {
      const isNear = (a, b) => Math.abs(a - b) <= cells.size / 2;
      const cell = cells.x.findIndex((x, i) => isNear(cells.y[i], place[1]) && isNear(nearestImage(x, place[0], onSphere && 360), place[0]));
      said.push(`${field.title}: ${isUnjudged(cell, field) ? "not judged" : measured(field, cell)}`);
    }
    if (place) said.push(onSphere ? `${degrees(+place[1].toFixed(2), "NS")} ${degrees(+place[0].toFixed(2), "EW")}` : `${rounded(place[0], 4)}, ${rounded(place[1], 4)} km`);
    byId("readout").textContent = said.join(" · ");
  });

  views.push(({ passing, chosen, theme, look }) => {
    const field = chosenField(), [hasDrifters, hasEddies] = ["show-drifters", "show-eddies"].map(id => byId(id).checked);
    const view = drawLayers(state.camera, passing, field, hasDrifters, hasEddies, state.isMoving, theme, look);
    drawChosen(view, chosen, theme);
    drawLegend(field, hasEddies, look);
    describe(view, state.isMoving ? null : state.pointer, field, passing);
  });

  // D3 keeps a transform of its own. Only its changes are used, so that the camera alone says where the map is.
  let before = d3.zoomIdentity;
  const zoom = d3.zoom().clickDistance(4).on("zoom", ({ transform: now }) => {
    const { clientWidth: width, clientHeight: height } = canvas, middle = [width / 2, height / 2];
    const from = before.apply(now.invert(middle)), factor = now.k / before.k;
    before = now;
    change({ camera: globe.moved(state.camera, from.map((pixel, axis) => (pixel - middle[axis]) / width), factor), isMoving: true });
  }).on("end", () => state.isMoving && change({ isMoving: false }));

  const move = (widths, factor) => () => change({ camera: globe.moved(state.camera, widths, factor) });
  const pointAt = pixel => [pixel[0] / canvas.clientWidth, pixel[1] / canvas.clientHeight];
  const pick = pixel => {
    const row = eddyAt(lensOf(), pixel, current().passing);
    Object.assign(state, { pointer: pointAt(pixel) });
    choose(row ?? (chosenField() ? state.chosen : null));
  };
  const KEYS = {
    ArrowLeft: move([-0.125, 0]), ArrowRight: move([0.125, 0]), ArrowUp: move([0, -0.1]), ArrowDown: move([0, 0.1]),
    "+": move([0, 0], 2), "=": move([0, 0], 2), "-": move([0, 0], 0.5), Home: () => change({ camera: whole() }),
    Enter: () => pick([canvas.clientWidth / 2, canvas.clientHeight / 2]),
  };
  const BUTTONS = { "turn-west": "ArrowLeft", "turn-east": "ArrowRight", "zoom-in": "+", "zoom-out": "-", "zoom-all": "Home" };
  for (const [id, key] of Object.entries(BUTTONS)) d3.select(byId(id)).on("click", KEYS[key]);
  d3.selectAll("#turn-west, #turn-east").property("hidden", !globe.isGlobal);
  d3.select(canvas).call(zoom)
    .on("click", event => pick(d3.pointer(event)))
    .on("pointermove", event => event.buttons || change({ pointer: pointAt(d3.pointer(event)) }))
    .on("keydown", event => {
      if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      KEYS[event.key]();
    });

  d3.select("#field").selectAll("optgroup").data(d3.groups(cells.fields, one => one.group)).join("optgroup")
    .attr("label", ([group]) => group).selectAll("option").data(([, members]) => members).join("option")
    .attr("value", one => cells.fields.indexOf(one)).text(one => one.title);
  // A field is to be seen, so the tracks make way for it. Their boxes bring them back.
  d3.select("#field").on("input", () => d3.selectAll("#show-eddies, #show-drifters").property("checked", !chosenField()));
  byId("unjudged").hidden = !cells.unjudged.includes(1);

  function locate(row) {
    const least = 12 * eddies.outer_radius[row] / (onSphere ? 6.371 : 1), near = [eddies.x[row], eddies.y[row]];
    byId("show-eddies").checked = true;
    change({ camera: framing([[tracks, tracks.edges[row], tracks.edges[row + 1]]], { share: 0.3, lon: near[0], least: least || undefined, near }) });
    canvas.scrollIntoView({ block: "nearest" });
  }

  const inView = remembered((rows, camera) => within(lensOf(camera), tracks, rows, 0));
  return { opening, locate, inView, pixelOf: place => lensOf().pixelOf(place) };
})();
