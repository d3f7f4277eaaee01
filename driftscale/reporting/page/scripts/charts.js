// The charts of the climatology, as `charts.py` describes them. Pointing at one, or tapping it, gives its values.

(() => {
  function drawCells({ area, x, y }, cells) {
    const colour = colourOf(cells), rows = cells.y.length - 1, layer = area.append("g").attr("shape-rendering", "crispEdges"), dots = [];
    cells.values.forEach((value, index) => {
      if (!(value >= (cells.faintest ?? -Infinity))) return;
      const [i, j] = [Math.floor(index / rows), index % rows], [left, right, bottom, top] = [x(cells.x[i]), x(cells.x[i + 1]), y(cells.y[j]), y(cells.y[j + 1])];
      layer.append("path").attr("d", `M${left},${bottom}H${right}V${top}H${left}Z`).attr("fill", colour(value));
      if (cells.doubtful?.[index]) dots.push([(left + right) / 2, (bottom + top) / 2]);
    });
    for (const place of dots) marker(area, place, 1.3, "#B0187A", "none");
  }

  // A label goes where its line leaves the top or the right, if that is well within the chart.
  function drawLine({ area, x, y }, { points, label }) {
    const [start, end] = points.map(point => [x(point[0]), y(point[1])]), [left, right] = x.range(), [bottom, top] = y.range();
    line(area, [start, end], paint("faint"), 0.7);
    const share = Math.min((right - 20 - start[0]) / (end[0] - start[0]), (top + 12 - start[1]) / (end[1] - start[1]));
    const [across, down] = d3.interpolate(start, end)(share);
    if (label && across > left + 15 && down < bottom - 15) area.append("text").attr("class", "halo").attr("x", across).attr("y", down).attr("text-anchor", "middle").attr("font-size", 10).text(label);
  }

  function drawHatching({ svg, area, x, y }, shapes, id) {
    const pattern = svg.append("pattern").attr("id", id).attr("width", 7).attr("height", 7).attr("patternUnits", "userSpaceOnUse");
    line(pattern, [[0, 0], [7, 7]], paint("faint"), 0.5).attr("opacity", 0.6);
    for (const shape of shapes) area.append("polygon").attr("points", shape.map(point => [x(point[0]), y(point[1])])).attr("fill", `url(#${id})`);
  }

  const known = (series, across) => d3.range(series.x.length).filter(k => Number.isFinite(series.values[k]) && series.x[k] >= across.domain[0] && series.x[k] <= across.domain[1]);

  function drawSeries({ area, x, y }, series, aside) {
    const at = (k, name) => [x(series.x[k]) + aside, y(series[name][k])], colour = paint(series.colour), isDense = series.x.length > 30;
    if (series.joined) line(area, d3.range(series.x.length).map(k => at(k, "values")), colour, 1.2);
    for (const k of known(series, { domain: x.domain() })) {
      line(area, [at(k, "low"), at(k, "high")], colour, isDense ? 2 : 1).attr("opacity", isDense ? 0.35 : 1);
      marker(area, at(k, "values"), isDense ? 1 : 2.5, colour, colour);
    }
  }

  function valueAt(chart, { x, y }, pixel) {
    const { cells, series } = chart, [across, up] = [chart.x.label, chart.y.label];
    if (series) {
      const points = series.flatMap(one => known(one, chart.x).map(k => [one, k]));
      const [one, k] = d3.least(points, ([own, i]) => Math.hypot(x(own.x[i]) - pixel[0], y(own.values[i]) - pixel[1])) ?? [];
      return one ? `${capitalised(one.name)}: ${measured(one, k, up)} · ${across} ${rounded(one.x[k])}` : "";
    }
    const [i, j] = [d3.bisect(cells.x, x.invert(pixel[0])) - 1, d3.bisect(cells.y, y.invert(pixel[1])) - 1];
    if (pixel[0] < x.range()[0] || pixel[1] > y.range()[0] || Math.min(i, j) < 0 || i >= cells.x.length - 1 || j >= cells.y.length - 1) return "";
    const between = (edges, k) => `${rounded(edges[k])} to ${rounded(edges[k + 1])}`;
    return `${measured(cells, i * (cells.y.length - 1) + j)} · ${between(cells.x, i)} km, ${between(cells.y, j)} m s⁻¹`;
  }

  function draw(chart, index) {
    const figure = d3.select(this), [node, bar] = figure.selectChildren("svg").nodes(), height = Math.min(Math.max(0.6 * this.clientWidth, 250), 340);
    const ends = chart.series?.flatMap(one => known(one, chart.x).flatMap(k => [one.low[k], one.high[k]]));
    const [low, high] = d3.extent([...(ends ?? []), ...(chart.y.includes ?? [])]), margin = 0.04 * (high - low) || 0.01;
    const axes = frame(blankSvg(node, height), chart.x, { domain: [low - margin, high + margin], ...chart.y }, { foot: height });
    if (chart.cells) drawCells(axes, chart.cells);
    if (chart.hatched) drawHatching(axes, chart.hatched, `hatching-${index}`);
    chart.lines?.forEach(own => drawLine(axes, own));
    chart.series?.forEach((series, k) => drawSeries(axes, series, 3 * k - 1.5));
    if (chart.median) marker(axes.area, [axes.x(chart.median[0]), axes.y(chart.median[1])], 4.5, "#fff", "#000").attr("stroke-width", 1.5);
    if (bar) colourBar(bar, chart.cells);
    axes.svg.on("pointermove click", event => figure.select("output").text(valueAt(chart, axes, d3.pointer(event))));
  }

  for (const [id, charts] of Object.entries(data.charts)) {
    const figures = d3.select(byId(id)).selectAll("figure").data(charts).join("figure");
    figures.append("figcaption").text(chart => chart.title);
    figures.append("svg").attr("role", "img").attr("aria-label", chart => chart.title);
    figures.filter(chart => chart.cells).append("svg");
    figures.filter(chart => chart.series).append("div").attr("class", "caption").selectAll("span").data(chart => chart.series).join("span")
      .attr("class", "key").style("color", series => paint(series.colour)).text(series => `● ${series.name}`);
    figures.append("output").attr("class", "control caption readout");
    const drawAll = remembered(() => figures.each(draw));
    views.push(({ look }) => drawAll(look));
  }
})();
