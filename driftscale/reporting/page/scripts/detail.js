// The chosen eddy: its track, its history, its profile and its drifters.

const detail = (() => {
  const { profiles, loops } = data, MOST_DRIFTERS = 10, EARTH_RADIUS = 6371;
  const line = (svg, points, stroke, width) => svg.append("path")
    .attr("d", d3.line().defined(point => point.every(Number.isFinite))(points))
    .attr("fill", "none").attr("stroke", stroke).attr("stroke-width", width).attr("stroke-linecap", "round");
  const fromZero = (...parts) => [0, 1.08 * d3.max(parts.flat()) || 1];

  function describe(row) {
    const of = name => eddies[name][row], count = of("drifter_count");
    const withError = name => `${rounded(of(name))} ± ${rounded(of(`${name}_error`), 1)}`;
    const said = [
      `${count === 1 ? "One drifter" : `${rounded(count, 9)} drifters`} followed it for ${rounded(of("lifetime"))} days, from ${isoDate(of("first_seen"))} to ${isoDate(of("last_seen"))}.`,
      `The innermost orbits took ${rounded(of("core_period"))} days.`,
      Number.isFinite(of("peak_radius"))
        ? `Its speed peaks at ${withError("peak_speed")} m/s, at a radius of ${withError("peak_radius")} km.`
        : `The orbits held up to ${rounded(of("outer_radius"))} km and ${rounded(of("fastest_speed"), 2)} m/s for half a turn, but do not show where its speed peaks.`,
    ];
    if (of("nonlinearity") + of("nonlinearity_error") < 1) said.push("It drifted faster than it turned, so it may be a meander that traps no water.");
    if (of("merged_into") >= 0) said.push(`It merged into eddy ${of("merged_into")}.`);
    if (eddies.matched_share && of("matched_share") >= 0) {
      const seen = `, ${of("matched_track") >= 0 ? `mostly its track ${of("matched_track")}, ` : ""}with a radius of ${rounded(of("matched_radius"))} km`;
      said.push(`Altimetry had an eddy of its sense around it on ${d3.format(".0%")(of("matched_share"))} of the days compared${of("matched_share") > 0 ? seen : ""}.`);
    }
    byId("detail-title").textContent = `${eddies.cyclonic[row] ? "Cyclone" : "Anticyclone"} ${of("eddy_id")}, ${of("eddy_name")}`;
    byId("detail-text").textContent = said.join(" ");
  }

  // Paths in km east and north of the eddy's middle. On a periodic plane they are unwrapped.
  function localPaths(row) {
    const middle = [eddies.x[row], eddies.y[row]];
    const flat = onSphere && d3.geoAzimuthalEqualArea().rotate(middle.map(angle => -angle)).scale(EARTH_RADIUS).translate([0, 0]).reflectY(true);
    return (table, points, start = [0, 0]) => {
      let last = start;
      return points.map(i => {
        const place = [table.x[i], table.y[i]];
        return onSphere ? flat(place) : (last = place.map((value, axis) => nearestImage(value - middle[axis], last[axis], surface.periods[axis])));
      });
    };
  }

  function drawTrack(row, stays, colour) {
    const local = localPaths(row), days = span(tracks, row), centre = local(tracks, days);
    const startOf = visit => centre[Math.max(days.findIndex(i => tracks.day[i] >= visits.start[visit]), 0)];
    const paths = stays.map(visit => local(loops, span(loops, visit), startOf(visit)));
    const domains = [0, 1].map(axis => d3.extent([centre, ...paths].flat(), point => point[axis]));
    const { svg, x, y } = frame("track", ...domains, "East (km)", "North (km)", { equal: true });
    const onPage = points => points.map(point => [x(point[0]), y(point[1])]);
    paths.forEach((path, k) => line(svg, onPage(path), colour(visits.drifter[stays[k]]), 0.7).attr("class", "loop"));
    line(svg, onPage(centre), "#1c2430", 1).attr("stroke-dasharray", "1 3");
    line(svg, onPage(centre.map((point, k) => (tracks.seen[days[k]] ? point : [NaN, NaN]))), "#1c2430", 2);
    svg.append("circle").attr("cx", x(centre[0][0])).attr("cy", y(centre[0][1])).attr("r", 4).attr("fill", "#fff").attr("stroke", "#1c2430");
  }

  // The line of the orbits' `name`, if there is one, and each day's `fitted` values with their errors.
  function drawHistory(row, during, name, label, ...fitted) {
    const points = tracks[name] ? span(tracks, row).map(i => [tracks.day[i], tracks[name][i]]) : [];
    const dots = fitted.flatMap((key, k) => (tracks[key] ? span(tracks[key], row).map(i => [tracks[key].day[i], Math.abs(tracks[key].value[i]), tracks[key].error[i], k]) : []));
    const { svg, x, y } = frame(`history-${name}`, during, fromZero(points.map(point => point[1]), dots.map(each => each[1] + each[2])), "Days since it was first seen", label);
    if (points.length) line(svg, points.map(point => [x(Math.max(point[0], 0)), y(point[1])]), COLOURS[eddies.cyclonic[row]], 1.8);
    for (const [day, value, error, isOpen] of dots) {
      line(svg, [[x(day), y(Math.max(value - error, 0))], [x(day), y(value + error)]], "#566170", 0.6);
      svg.append("circle").attr("cx", x(day)).attr("cy", y(value)).attr("r", 1.8).attr("fill", isOpen ? "#fff" : "#1c2430").attr("stroke", "#1c2430");
    }
    if (!points.length && !dots.length) svg.append("text").attr("x", 60).attr("y", 55).attr("font-size", 12).text("The drifters cannot tell.");
  }

  function drawProfile(row) {
    const bins = span(profiles, row).map(i => [profiles.radius[i], profiles.speed[i], profiles.speed_error[i] || 0, profiles.brief[i]]);
    const [radius, speed, steepness] = [eddies.peak_radius[row], eddies.peak_speed[row], eddies.peak_steepness[row]];
    const { svg, x, y } = frame("profile", fromZero(bins.map(bin => bin[0])), fromZero(bins.map(bin => bin[1] + bin[2]), [speed]), "Radius (km)", "Speed (m/s)");
    if (Number.isFinite(radius)) {
      const shares = d3.range(0, Math.min(x.domain()[1] / radius, 1.7), 0.02);
      line(svg, shares.map(s => [x(s * radius), y(speed * s * Math.exp((1 - s ** steepness) / steepness))]), COLOURS[eddies.cyclonic[row]], 1.5);
    }
    for (const [r, v, error, brief] of bins) {
      line(svg, [[x(r), y(Math.max(v - error, 0))], [x(r), y(v + error)]], "#566170", 1);
      svg.append("circle").attr("cx", x(r)).attr("cy", y(v)).attr("r", 3).attr("fill", brief ? "#fff" : "#1c2430").attr("stroke", "#1c2430");
    }
    if (!bins.length) svg.append("text").attr("x", 70).attr("y", 120).attr("font-size", 12).text("This page has no profile of it.");
  }

  function drawVisits(row, drifters, stays, colour, during) {
    const { svg, x, y } = frame("visits", during, [Math.max(drifters.length, 4), 0], "Days since it was first seen", null, { left: 10, nice: false });
    const level = drifter => y(drifters.indexOf(drifter) + 0.8), count = eddies.drifter_count[row];
    for (const visit of stays) {
      const drifter = visits.drifter[visit];
      line(svg, [visits.start[visit], visits.end[visit]].map(day => [x(day), level(drifter)]), colour(drifter), 6);
    }
    svg.selectAll(".drifter").data(drifters).join("text").attr("class", "drifter").attr("font-size", 11)
      .attr("x", 8).attr("y", drifter => level(drifter) - 7).text(drifter => visits.ids[drifter]);
    byId("visits-caption").textContent = drifters.length < count ? `The ${drifters.length} of its ${rounded(count, 9)} drifters that stayed longest` : "When each drifter was in it";
  }

  function draw() {
    const row = state.chosen;
    byId("detail").hidden = row === null;
    if (row === null) return;
    const drifters = [...new Set(span(visits, row).map(visit => visits.drifter[visit]))].slice(0, MOST_DRIFTERS);
    const stays = span(visits, row).filter(visit => drifters.includes(visits.drifter[visit]));
    const colour = d3.scaleOrdinal(drifters, d3.schemeTableau10), during = [0, eddies.lifetime[row] || 1];
    describe(row);
    drawTrack(row, stays, colour);
    drawHistory(row, during, "radius", "Radius (km)", "peak_radius");
    drawHistory(row, during, "speed", "Speed (m/s)", "peak_speed");
    drawHistory(row, during, "period", "Period (days)");
    drawHistory(row, during, "rossby", "|ζ/f|", "rossby_number", "vorticity");
    drawProfile(row);
    drawVisits(row, drifters, stays, colour, during);
  }

  d3.select("#locate").on("click", () => events.call("locate"));
  events.on("choose.detail", draw);
  return { draw };
})();
