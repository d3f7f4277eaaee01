// The eddies by radius and speed, with a panel for each sense. Its axes stay put while the filters change.

const plane = (() => {
  const canvas = byId("plane"), PICKING = 12; // Pixels.
  const { outer_radius: radius, fastest_speed: speed } = eddies, senses = [1, 0].filter(cyclonic => eddies.cyclonic.includes(cyclonic));
  const [across, up] = [[radius, "Widest orbit (km)"], [speed, "Fastest orbit (m/s)"]].map(([values, label]) => {
    const [low = 1, high = 1] = d3.extent(values.filter(value => value > 0)), room = Math.max(Math.sqrt(10 * low / high), 1.2);
    return { domain: [low / room, high * room], label, log: true };
  });
  let panels = [], size = [1, 1];
  const pixelOf = row => [panels[eddies.cyclonic[row]].x(radius[row]), panels[eddies.cyclonic[row]].y(speed[row])];

  const drawDots = remembered((shown, theme) => {
    const height = 250, chart = blankSvg(byId("plane-axes"), senses.length * height);
    size = [chart.width, senses.length * height];
    const context = blankCanvas(canvas, theme.paper, ...size);
    senses.forEach((cyclonic, k) => {
      const { svg, x, y } = panels[cyclonic] = frame(chart, across, up, { top: k * height + 22, foot: (k + 1) * height });
      const rows = shown.filter(row => eddies.cyclonic[row] === cyclonic), medians = [radius, speed].map(values => d3.median(rows, row => values[row]));
      Object.assign(context, { fillStyle: theme[SENSES[cyclonic]], globalAlpha: Math.min(Math.max(7 / Math.sqrt(rows.length), 0.05), 0.85) });
      for (const row of rows) {
        context.beginPath();
        dot(context, ...pixelOf(row), rows.length > 300 ? 1.6 : 3);
        context.fill();
      }
      const said = rows.length ? `: ${rows.length > 1 ? "medians " : ""}${rounded(medians[0])} km, ${rounded(medians[1], 2)} m/s` : "";
      svg.append("text").attr("class", `medians ${SENSES[cyclonic]}`).attr("x", 2).attr("y", k * height + 14).attr("font-size", 12).text(plural(rows.length, SENSES[cyclonic]) + said);
      if (rows.length > 1) marker(svg, [x(medians[0]), y(medians[1])], 5, "none").attr("class", "median").attr("stroke-width", 2);
    });
    return chart;
  });

  const drawChosen = remembered(({ svg }, row) => {
    svg.select(".chosen").remove();
    if (row !== null && pixelOf(row).every(Number.isFinite)) {
      svg.append("path").attr("class", "chosen").attr("d", `M${pixelOf(row)}m-11,0h6m10,0h6m-11,-11v6m0,10v6`).style("stroke", paint("ink")).attr("stroke-width", 2);
    }
  });

  d3.select(canvas).on("click", event => {
    const [x, y] = d3.pointer(event).map(pixel => pixel * size[0] / canvas.clientWidth), apart = row => Math.hypot(pixelOf(row)[0] - x, pixelOf(row)[1] - y);
    const nearest = d3.least(current().shown, apart);
    choose(nearest !== undefined && apart(nearest) < PICKING ? nearest : null);
  });
  if (senses.length) views.push(({ shown, chosen, theme, look }) => drawChosen(drawDots(shown, theme, look), chosen));
  return { pixelOf };
})();
