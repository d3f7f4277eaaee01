// The chosen eddy: the evidence for it, its track, its daily life, its profile and its drifters.

(() => {
  const { profiles, loops, drawing } = data, MOST_DRIFTERS = 10, EARTH_RADIUS = 6371, HEIGHT = 280, DAYS = "Days since it was first seen";
  const [ink, paper, faint] = ["ink", "paper", "faint"].map(paint);
  const fromZero = (...parts) => [0, 1.08 * d3.max(parts.flat()) || 1];
  const share = value => (value > 0.995 ? "over 0.99" : value < 0.005 ? "under 0.01" : value.toFixed(2));

  // Only a chart that has something in it is shown.
  function chart(id, isShown, ...how) {
    const [across, up, { height = HEIGHT, ...options } = {}] = how, figure = byId(id).parentNode;
    figure.hidden = !isShown;
    const blank = blankSvg(byId(id), height);
    return isShown && frame(blank, across, up, { foot: height, ...options });
  }

  function story(of) {
    const count = of("drifter_count"), who = count === 1 ? "One drifter" : `${rounded(count)} drifters`, [first, last] = ["first_seen", "last_seen"].map(name => isoDate(of(name)));
    const said = [of("lifetime") ? `${who} followed it for ${plural(of("lifetime"), "day")}, from ${first} to ${last}.` : `${who} saw it on one day only, ${first}, so it has no track and no daily life.`];
    if (of("nonlinearity") + of("nonlinearity_error") < 1) said.push("It drifted faster than it turned, so it may be a meander that traps no water.");
    if (of("merged_into") >= 0) said.push(`It merged into eddy ${of("merged_into")}.`);
    return said.join(" ");
  }

  function probability(of) {
    const rate = of("false_discovery_rate"), ofRate = `a false discovery rate of ${rate < 0.001 ? "under 0.001" : rounded(rate, 2)}`;
    if (of("eddy_probability") >= 0) return `Its best ridge has a probability of ${share(of("eddy_probability"))} of being a vortex, and ${ofRate}.`;
    return rate >= 0 ? `Its best ridge has ${ofRate}.` : "It was not tested, and may be chance.";
  }

  function witnesses(of) {
    const count = of("witness_count"), wind = `The probability that it was the wind is ${share(of("wind_probability") || 0)}`;
    if (count === undefined) return "No other drifters were asked, so it may be the wind's loops.";
    if (!count) return `No other drifter was near enough to tell it from the wind. ${wind}, which rests on ${of("wind_probability") > 0 ? "like ridges nearby" : "no evidence"}.`;
    return `${plural(count, "other drifter")} nearby shared ${d3.format(".2f")(of("shared_motion"))} of that ridge's motion, where a vortex gives 0 and the wind up to 1. ${wind}.`;
  }

  function evidence(of) {
    const peak = name => withError(of(name), of(`${name}_error`)), aspect = Math.sqrt(1 - of("coherent_eccentricity") ** 2);
    const size = Number.isFinite(of("peak_radius"))
      ? `Its speed peaks at ${peak("peak_speed")} m/s, at a radius of ${peak("peak_radius")} km.`
      : `The orbits held up to ${rounded(of("outer_radius"))} km and ${rounded(of("fastest_speed"), 2)} m/s for half a turn, but do not show where its speed peaks.`;
    const seen = `, ${of("matched_track") >= 0 ? `mostly its track ${of("matched_track")}, ` : ""}with a radius of ${rounded(of("matched_radius"))} km`;
    return [
      ["Probability", probability(of)],
      ["Witnesses", data.hasWind && witnesses(of)],
      ["Size", `${size} The innermost orbits took ${plural(of("core_period"), "day")}.`],
      ["Shape", aspect >= 0 && `The steady ellipse of its orbits has an aspect b/a of ${aspect.toFixed(2)}. Currents make even a circle look eccentric, so the vortex may be rounder.`],
      ["Altimetry", of("matched_share") >= 0 && `It had an eddy of its sense around it on ${d3.format(".0%")(of("matched_share"))} of the days compared${of("matched_share") > 0 ? seen : ""}.`],
    ].filter(([, text]) => text);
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

  // It returns the number of visits whose loops it could draw.
  function drawTrack(row, stays, colour) {
    const local = localPaths(row), days = span(tracks, row), centre = local(tracks, days), reach = eddies.outer_radius[row] || 1;
    const startOf = visit => centre[Math.max(days.findIndex(i => tracks.day[i] >= visits.start[visit]), 0)];
    const drawn = stays.filter(visit => span(loops, visit).length), paths = drawn.map(visit => local(loops, span(loops, visit), startOf(visit)));
    const ring = drawn.length ? [] : d3.range(0, 6.3, Math.PI / 24).map(angle => [centre[0][0] + reach * Math.cos(angle), centre[0][1] + reach * Math.sin(angle)]);
    const [across, up] = ["East (km)", "North (km)"].map((label, axis) => ({ label, domain: d3.extent([centre, ring, ...paths].flat(), point => point[axis]) }));
    const { svg, x, y } = chart("track", drawn.length || days.length > 1, across, up, { equal: true });
    if (!svg) return 0;
    const onPage = points => points.map(point => [x(point[0]), y(point[1])]);
    paths.forEach((path, k) => line(svg, onPage(path), colour(visits.drifter[drawn[k]]), 0.7).attr("class", "loop"));
    line(svg, onPage(ring), faint, 0.8).attr("stroke-dasharray", "5 4");
    line(svg, onPage(centre), ink, 1).attr("stroke-dasharray", "1 3");
    line(svg, onPage(centre.map((point, k) => (tracks.seen[days[k]] ? point : [NaN, NaN]))), ink, 2);
    marker(svg, onPage(centre)[0], 4, paper);
    byId("track-caption").textContent = `The path of its centre (○ start), ${drawn.length ? "and the drifters' loops" : "which is no loop. The dashed ring is the size of its widest orbit."}`;
    return drawn.length;
  }

  // The line of the orbits' `name`, if there is one, and each day's `fitted` values with their errors.
  function drawHistory(row, during, name, label, fitted = [], { unit = 1, height = HEIGHT / 2 } = {}) {
    const points = tracks[name] ? span(tracks, row).map(i => [Math.max(tracks.day[i], 0), tracks.seen[i] ? unit * tracks[name][i] : NaN]) : [];
    const dots = fitted.flatMap((key, k) => (tracks[key] ? span(tracks[key], row).map(i => [tracks[key].day[i], Math.abs(tracks[key].value[i]), tracks[key].error[i], k]) : []));
    const domain = fromZero(points.map(point => point[1]), dots.map(each => each[1] + each[2]), name === "aspect" ? [1] : []);
    const { svg, x, y } = chart(`history-${name}`, during && points.length + dots.length, during, { domain, label }, { height });
    if (!svg) return;
    line(svg, points.map(point => [x(point[0]), y(point[1])]), paint(senseOf(row)), 1.8).attr("class", "daily");
    for (const [day, value, error, isOpen] of dots) {
      line(svg, [[x(day), y(Math.max(value - error, 0))], [x(day), y(value + error)]], faint, 0.6);
      marker(svg, [x(day), y(value)], 1.8, isOpen ? paper : ink).attr("class", fitted[isOpen]);
    }
  }

  function drawProfile(row) {
    const bins = span(profiles, row).map(i => [profiles.radius[i], profiles.speed[i], profiles.speed_error[i] || 0, profiles.brief[i]]);
    const [radius, speed, steepness] = [eddies.peak_radius[row], eddies.peak_speed[row], eddies.peak_steepness[row]];
    const [across, up] = [fromZero(bins.map(bin => bin[0])), fromZero(bins.map(bin => bin[1] + bin[2]), [speed])];
    const { svg, x, y } = chart("profile", bins.length > 1, { domain: across, label: "Radius (km)" }, { domain: up, label: "Speed (m/s)" });
    if (!svg) return;
    if (Number.isFinite(radius)) {
      const shares = d3.range(0, Math.min(across[1] / radius, 1.7), 0.02);
      line(svg, shares.map(s => [x(s * radius), y(speed * s * Math.exp((1 - s ** steepness) / steepness))]), paint(senseOf(row)), 1.5);
    }
    for (const [r, v, error, brief] of bins) {
      line(svg, [[x(r), y(Math.max(v - error, 0))], [x(r), y(v + error)]], faint, 1);
      marker(svg, [x(r), y(v)], 3, brief ? paper : ink);
    }
  }

  function drawVisits(row, drifters, stays, colour, during) {
    const { svg, x, y } = chart("visits", during, during, { domain: [Math.max(drifters.length, 4), 0] }, { left: 10 });
    if (!svg) return;
    const level = drifter => y(drifters.indexOf(drifter) + 0.8), count = eddies.drifter_count[row];
    for (const visit of stays) {
      const drifter = visits.drifter[visit];
      line(svg, [visits.start[visit], visits.end[visit]].map(day => [x(day), level(drifter)]), colour(drifter), 6);
    }
    svg.selectAll(".drifter").data(drifters).join("text").attr("class", "drifter").attr("x", 8).attr("y", drifter => level(drifter) - 7).text(drifter => visits.ids[drifter]);
    byId("visits-caption").textContent = drifters.length < count ? `The ${drifters.length} of its ${rounded(count)} drifters that stayed longest` : "When each drifter was in it";
  }

  const draw = remembered(row => {
    byId("detail").hidden = row === null;
    if (row === null) return;
    const of = name => eddies[name]?.[row], drifters = [...new Set(span(visits, row).map(visit => visits.drifter[visit]))].slice(0, MOST_DRIFTERS);
    const stays = span(visits, row).filter(visit => drifters.includes(visits.drifter[visit]));
    const colour = d3.scaleOrdinal(drifters, d3.schemeTableau10), during = of("lifetime") > 0 && { domain: [0, of("lifetime")], label: DAYS };
    byId("detail-title").textContent = `${capitalised(senseOf(row))} ${of("eddy_id")}, ${of("eddy_name")}`;
    byId("detail-text").textContent = story(of);
    d3.select("#evidence").text("").selectAll().data(evidence(of).flat()).join(enter => enter.append((_, k) => document.createElement(k % 2 ? "dd" : "dt"))).text(String);
    const drawn = drawTrack(row, stays, colour), all = span(visits, row).length;
    drawHistory(row, during, "radius", "Radius (km)", ["peak_radius"]);
    drawHistory(row, during, "speed", "Speed (m/s)", ["peak_speed"]);
    drawHistory(row, during, "period", "Period (days)");
    drawHistory(row, during, "aspect", "Aspect b/a", [], { unit: 0.01 });
    drawHistory(row, during, "rossby", "|ζ/f|", ["rossby_number", "vorticity"], { height: HEIGHT });
    drawProfile(row);
    drawVisits(row, drifters, stays, colour, during);
    const lacking = drawn === all ? "" : drawn ? `This page has the loops of ${drawn} of its ${rounded(all)} visits. ` : "This page has no room for its drifters' own loops. ";
    byId("in-full").textContent = lacking + drawing.lead;
    byId("command").textContent = drawing.parts.join(of("eddy_name"));
  });

  d3.select("#locate").on("click", () => map.locate(state.chosen));
  views.push(({ chosen, look }) => draw(chosen, look));
})();
