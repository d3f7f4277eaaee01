// What the views share: axes on an SVG, scales of colour, and a canvas that is sharp on any screen.

// Empty an SVG and give it the width of its place. If that is ever stretched, all in it stretches alike.
function blankSvg(node, height) {
  const width = Math.max(node.parentNode.clientWidth, 160), svg = d3.select(node).attr("viewBox", [0, 0, width, height]);
  svg.selectChildren().remove();
  return { svg, width };
}

function ticked(axis, pixels) {
  const scale = axis.scale(), [low, high] = d3.extent(scale.domain());
  if (!scale.base) return axis.ticks(Math.max(pixels / 65, 3)).tickSizeOuter(0);
  const perDecade = pixels / Math.log10(high / low), steps = perDecade > 150 ? [1, 2, 5] : perDecade > 60 ? [1, 3] : [1];
  const values = d3.cross(d3.range(Math.floor(Math.log10(low)), Math.log10(high) + 1, Math.ceil(40 / perDecade)), steps, (power, step) => step * 10 ** power);
  return axis.tickValues(values.filter(value => value >= 0.999 * low && value <= 1.001 * high)).tickFormat(value => rounded(value)).tickSizeOuter(0);
}

// Draw two axes, each with a `domain`, a `label` and perhaps `log`, between the `top` and the `foot` of an SVG.
function frame({ svg, width }, across, up, { top = 8, foot, left = 50, equal = false }) {
  const right = width - 14, bottom = foot - 36;
  let domains = [across.domain, up.domain];
  if (equal) {
    const sides = [right - left, bottom - top], perPixel = d3.max(domains, ([low, high], k) => (high - low) / sides[k]);
    domains = domains.map((domain, k) => [-0.53, 0.53].map(side => d3.mean(domain) + side * sides[k] * perPixel));
  }
  const [x, y] = [[across, [left, right]], [up, [bottom, top]]].map(([axis, range], k) => (axis.log ? d3.scaleLog : d3.scaleLinear)(domains[k], range));
  const label = (text, transform) => svg.append("text").text(text).attr("transform", transform).attr("text-anchor", "middle");
  svg.append("g").attr("transform", `translate(0,${bottom})`).call(ticked(d3.axisBottom(x), right - left));
  label(across.label, `translate(${(left + right) / 2},${foot - 5})`);
  if (up.label) {
    svg.append("g").attr("transform", `translate(${left},0)`).call(ticked(d3.axisLeft(y), 1.3 * (bottom - top)));
    label(up.label, `translate(11,${(top + bottom) / 2})rotate(-90)`);
  }
  // An inner SVG cuts off whatever lies beyond the axes.
  const box = { x: left, y: top, width: right - left, height: bottom - top }, area = svg.insert("svg", ":first-child");
  for (const [name, value] of Object.entries(box)) area.attr(name, value).style(name, `${value}px`);
  return { svg, x, y, area: area.attr("viewBox", Object.values(box)) };
}

const paint = name => `var(--${name})`;

function line(svg, points, stroke, width) {
  return svg.append("path").attr("d", d3.line().defined(point => point.every(Number.isFinite))(points))
    .attr("fill", "none").style("stroke", stroke).attr("stroke-width", width).attr("stroke-linecap", "round");
}

function marker(svg, [x, y], radius, fill, stroke = paint("ink")) {
  return svg.append("circle").attr("cx", x).attr("cy", y).attr("r", radius).style("fill", fill).style("stroke", stroke);
}

const RAMPS = {
  viridis: d3.interpolateViridis, cividis: d3.interpolateCividis, plasma: d3.interpolatePlasma, YlGnBu: d3.interpolateYlGnBu,
  plasma_r: at => d3.interpolatePlasma(1 - at), coolwarm: d3.interpolateRgbBasis(["#0072B2", "#e8e8e8", "#e8e8e8", "#D55E00"]),
};
const colourOf = ({ limits, colormap, log }) => (log ? d3.scaleSequentialLog : d3.scaleSequential)(limits, RAMPS[colormap]).clamp(true);

// The colours of some `values`. An end is pointed if any lie beyond it, and the label says how far.
function colourBar(node, table, title = table.units) {
  const { svg, width } = blankSvg(node, 48), colour = colourOf(table), [left, right] = [50, width - 26];
  const x = (table.log ? d3.scaleLog : d3.scaleLinear)(table.limits, [left, right]);
  svg.selectAll("rect").data(d3.range(left, right, 3)).join("rect").attr("x", at => at).attr("y", 3).attr("height", 10)
    .attr("width", at => Math.min(3.6, right - at)).attr("fill", at => colour(x.invert(at + 1.5)));
  svg.append("g").attr("transform", "translate(0,13)").call(ticked(d3.axisBottom(x), right - left).tickSize(3));
  const said = [title];
  d3.extent(table.values).forEach((extreme, k) => {
    const [edge, outwards] = k ? [right, 1] : [left, -1];
    if (!(outwards * (extreme - table.limits[k]) > 1e-6 * Math.abs(extreme))) return;
    svg.append("path").attr("class", "clipped").attr("d", `M${edge},3v10l${11 * outwards},-5Z`).attr("fill", colour(extreme));
    if (k || !table.log) said.push(`${k ? "highest" : "lowest"} ${rounded(extreme, 2)}`);
  });
  svg.append("text").attr("x", (left + right) / 2).attr("y", 42).attr("text-anchor", "middle").text(said.join("; "));
}

// It has the page's colour, so that it stays legible even if the page is darkened without it.
function blankCanvas(canvas, paper, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = Math.max(window.devicePixelRatio || 1, document.documentElement.classList.contains("printing") ? 2 : 1);
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.fillStyle = paper;
  context.fillRect(0, 0, width, height);
  return context;
}

function dot(context, x, y, radius) {
  context.moveTo(x + radius, y);
  context.arc(x, y, radius, 0, 2 * Math.PI);
}
