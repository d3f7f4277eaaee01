// What the views share: axes on an SVG, and a canvas that is sharp on any screen.

function frame(id, xDomain, yDomain, xLabel, yLabel, { left = 46, equal = false, nice = true } = {}) {
  const svg = d3.select(byId(id)), { width, height } = byId(id).getBoundingClientRect();
  const right = width - 10, bottom = height - 36, top = 8;
  svg.selectChildren().remove();
  if (equal) {
    const perPixel = Math.max((xDomain[1] - xDomain[0]) / (right - left), (yDomain[1] - yDomain[0]) / (bottom - top), 1e-9);
    const around = (domain, pixels) => [-0.53, 0.53].map(side => d3.mean(domain) + side * pixels * perPixel);
    [xDomain, yDomain] = [around(xDomain, right - left), around(yDomain, bottom - top)];
  }
  const x = d3.scaleLinear(xDomain, [left, right]), y = d3.scaleLinear(yDomain, [bottom, top]);
  if (nice && !equal) y.nice(4);
  const label = (text, transform) => svg.append("text").text(text).attr("transform", transform)
    .attr("text-anchor", "middle").attr("font-size", 11).attr("fill", "#1c2430");
  svg.append("g").attr("transform", `translate(0,${bottom})`).call(d3.axisBottom(x).ticks(5).tickSizeOuter(0));
  label(xLabel, `translate(${(left + right) / 2},${height - 4})`);
  if (yLabel) {
    svg.append("g").attr("transform", `translate(${left},0)`).call(d3.axisLeft(y).ticks(height / 50).tickSizeOuter(0));
    label(yLabel, `translate(11,${(top + bottom) / 2})rotate(-90)`);
  }
  return { svg, x, y };
}

function blankCanvas(canvas) {
  const ratio = window.devicePixelRatio || 1, { clientWidth: width, clientHeight: height } = canvas;
  Object.assign(canvas, { width: width * ratio, height: height * ratio });
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  return { context, width, height };
}

function dot(context, x, y, radius) {
  context.moveTo(x + radius, y);
  context.arc(x, y, radius, 0, 2 * Math.PI);
}

const nearestImage = (value, near, period) => (period ? value - period * Math.round((value - near) / period) : value);
