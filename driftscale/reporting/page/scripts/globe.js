// From places to pixels. A camera has the `x` and `y` at the middle of the map, and the `width` that it takes in.
// On a map of the world its x is a longitude, about which the globe turns.

const globe = (() => {
  const isGlobal = surface.kind === "global";
  const projection = !onSphere ? Object.assign(([x, y]) => [x, -y], { invert: ([x, y]) => [x, -y] })
    : (isGlobal ? d3.geoEqualEarth() : d3.geoAzimuthalEqualArea().rotate(surface.centre.map(angle => -angle))).scale(1000).translate([0, 0]);
  const [WORLD, POLE] = isGlobal ? [2 * projection([180, 0])[0], projection([0, -90])[1]] : [];
  const periods = surface.periods ?? [];

  // Project a table once. Equal Earth's x is the longitude times a stretch, so there X is that stretch.
  function flattened(table) {
    const X = new Float64Array(table.x.length), Y = new Float64Array(X.length);
    for (let i = 0; i < X.length; i++) [X[i], Y[i]] = projection([isGlobal ? 1 : table.x[i], table.y[i]]);
    return Object.assign(table, { X, Y });
  }

  function lens(camera, width, height) {
    const k = width / camera.width, east = lon => nearestImage(lon, camera.x, 360) - camera.x;
    // `turn` is the degrees east of the middle, for a shape that must not be cut at the seam.
    const across = isGlobal ? (table, i, turn = east(table.x[i])) => width / 2 + k * turn * table.X[i] : (table, i) => width / 2 + k * (table.X[i] - camera.x);
    const down = (table, i) => height / 2 + k * (table.Y[i] - camera.y);
    const pixelOf = ([x, y]) => {
      const table = flattened({ x: [x], y: [y] });
      return [across(table, 0), down(table, 0)];
    };
    // Whether the step to a point has wrapped around, and so is not drawn.
    const leaps = isGlobal ? ({ x }, i) => Math.abs(east(x[i]) - east(x[i - 1])) > 180
      : ({ X, Y }, i) => Math.abs(X[i] - X[i - 1]) > (periods[0] || Infinity) / 2 || Math.abs(Y[i] - Y[i - 1]) > (periods[1] || Infinity) / 2;

    function placeAt([left, top]) {
      const flat = [(left - width / 2) / k + (isGlobal ? 0 : camera.x), (top - height / 2) / k + camera.y];
      const place = projection.invert(flat), back = projection(place);
      if (!(Math.hypot(back[0] - flat[0], back[1] - flat[1]) * k < 1)) return null; // Off the Earth.
      return !onSphere ? place : [isGlobal ? place[0] + camera.x : nearestImage(place[0], surface.centre[0], 360), place[1]];
    }

    // Add a small closed shape to a path. One that may cross the seam goes on both sides of it.
    function shape(context, table, start, stop) {
      const turn = east(table.x[start]), shift = turn - table.x[start];
      for (const more of isGlobal && Math.abs(turn) > 150 ? [shift, shift - 360 * Math.sign(turn)] : [shift]) {
        let lastX = across(table, start, table.x[start] + more), lastY = down(table, start);
        context.moveTo(lastX, lastY);
        for (let i = start + 1; i < stop; i++) {
          const x = across(table, i, table.x[i] + more), y = down(table, i);
          if (stop - start > 8 && Math.abs(x - lastX) + Math.abs(y - lastY) < 0.7) continue; // Nobody could see it.
          context.lineTo(lastX = x, lastY = y);
        }
      }
    }

    const side = turn => d3.range(-90, 91, 2).map(lat => pixelOf([camera.x + turn, lat * Math.sign(turn)]));
    const outline = () => (isGlobal ? [...side(-179.999), ...side(179.999)] : null);
    return { width, height, across, down, pixelOf, placeAt, leaps, shape, outline, middle: isGlobal ? camera.x : surface.centre?.[0] };
  }

  const tidy = camera => Object.fromEntries(Object.entries(camera).map(([name, value]) => [name, +value.toPrecision(9)]));

  // The camera once the picture has grown by a `factor`, with what was so many `widths` from its middle now there.
  function moved(camera, widths, factor = 1) {
    const width = Math.min(Math.max(camera.width / factor, onSphere ? 0.02 : 1e-6), isGlobal ? 1.1 * WORLD : onSphere ? 8000 : 1e7);
    if (factor !== 1 && width === camera.width) return camera;
    const [across, y] = [widths[0] * camera.width, camera.y + widths[1] * camera.width];
    if (!isGlobal) return tidy({ x: camera.x + across, y, width });
    const room = Math.max(POLE - width / 4, 0), within = Math.min(Math.max(y, -room), room);
    const stretch = projection([1, projection.invert([0, within])[1]])[0];
    return tidy({ x: nearestImage(camera.x + across / stretch, 0, 360), y: within, width });
  }

  // The camera in which some parts of tables fill a `share` of a map of this `aspect`. It is centred on any `lon` of a globe.
  function framing(parts, { aspect, share, lon, least = onSphere ? 2 : 1e-6, near }) {
    const xs = [], ys = [];
    for (const [table, start = 0, stop = table.X.length] of parts) {
      const indices = d3.range(start, stop), east = i => nearestImage(table.x[i], lon, 360) - lon;
      xs.push(...d3.extent(indices, i => (isGlobal ? east(i) * table.X[i] : nearestImage(table.X[i], near?.[0], near && periods[0]))));
      ys.push(...d3.extent(indices, i => nearestImage(table.Y[i], -near?.[1], near && periods[1])));
    }
    const [[left = 0, right = 0], [top = 0, bottom = 0]] = [xs, ys].map(values => d3.extent(values));
    const width = Math.max(isGlobal ? 2 * Math.max(-left, right) : right - left, aspect * (bottom - top), least) / share;
    return moved({ x: isGlobal ? lon : (left + right) / 2, y: (top + bottom) / 2, width }, [0, 0]);
  }

  return { isGlobal, flattened, lens, moved, framing };
})();
