// The eddies on the radius and velocity plane. Its axes stay put while the filters change.

const plane = (() => {
  const canvas = byId("plane"), PICKING = 10; // Pixels.
  const velocity = row => eddies.fastest_speed[row] * (eddies.cyclonic[row] ? 1 : -1);
  const [widest, fastest] = [eddies.outer_radius, eddies.fastest_speed].map(values => 1.05 * d3.max(values) || 1);
  let pixelOf;

  function draw() {
    const { x, y } = frame("plane-axes", [0, widest], [-fastest, fastest], "Radius of the widest orbit (km)", "Fastest orbit (m/s), cyclonic positive");
    const { context } = blankCanvas(canvas), count = state.shown.length;
    const size = count > 3000 ? 1.2 : count > 300 ? 2 : 3.5;
    pixelOf = row => [x(eddies.outer_radius[row]), y(velocity(row))];
    context.fillStyle = "#d5dae1";
    context.fillRect(x(0), y(0), x(widest) - x(0), 1);
    context.globalAlpha = count > 3000 ? 0.35 : 0.75;
    for (const row of state.shown) {
      context.beginPath();
      dot(context, ...pixelOf(row), size);
      context.fillStyle = COLOURS[eddies.cyclonic[row]];
      context.fill();
    }
    if (state.chosen === null) return;
    context.beginPath();
    dot(context, ...pixelOf(state.chosen), 7);
    Object.assign(context, { globalAlpha: 1, strokeStyle: "#1c2430", lineWidth: 2 }).stroke();
  }

  d3.select(canvas).on("click", event => {
    const [x, y] = d3.pointer(event), apart = row => Math.hypot(pixelOf(row)[0] - x, pixelOf(row)[1] - y);
    const nearest = d3.least(state.shown, apart);
    choose(nearest !== undefined && apart(nearest) < PICKING ? nearest : null);
  });
  events.on("filter.plane choose.plane", draw);
  return { draw, pixelOf: row => pixelOf(row) };
})();
