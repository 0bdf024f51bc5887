// The report of a fit.

function runVerdict({ record, labels, sensitivity, map, traces }) {
  const { run } = record;
  const sampled = "converged" in run;
  const setAside = Object.entries(run.set_aside ?? {});
  const used = run.rows - setAside.reduce((sum, [, count]) => sum + count, 0);
  const warnings = run.warnings.filter((text) => !text.startsWith("NOT CONVERGED"));
  const decided = distinct(rowsOf(sensitivity).filter((row) => row.verdict === "prior decides").map((row) => row.parameter));
  const judged = labels.judgedByPredictions ? "Among the predictions, the" : "The";
  let [headline, detail] = ["This is a baseline.", "It does no sampling, so there is nothing to converge."];
  if (sampled) {
    headline = run.converged ? "The fit converged." : "The fit has not converged. Do not rely on it yet.";
    detail = `${plural(record.chains, "chain")} of ${plural(run.draws, "draw")}. ` + (Number.isFinite(run.least_ess)
      ? `${judged} largest R-hat is ${run.largest_r_hat.toFixed(3)} and the least effective sample size ${Math.round(run.least_ess)}.`
      : "They are too few, or too still, to judge.");
  }
  const unsettled = traces.filter((trace) => trace.r_hat > 1.05).map((trace) => trace.parameter);
  if (run.converged && unsettled.length > 0) detail += ` Run it longer before you quote these parameters, whose chains still differ: ${unsettled.join(", ")}.`;
  const next = sampled && !run.converged
    ? [`Run it longer: aerofuse resume RUN --draws ${Math.max(1000, 4 * run.draws)}`]
    : ["See how well it predicts, beside the baselines: aerofuse validate --config RUN/run.toml --folds site:5 --out CHECK",
      decided.length > 0 && `A prior decides ${decided.join(", ")} more than the data do. Compare other priors with aerofuse sweep.`,
      record["save-draws"] > 0 && "Average it over regions: aerofuse exposure RUN --regions REGIONS.geojson --out exposure.csv"];
  return verdictBox((!sampled || run.converged) && warnings.length === 0, headline, detail, {
    Warnings: warnings.length > 0 && list(warnings),
    "The data": [
      html("p", {}, `${used.toLocaleString("en")} of ${plural(run.rows, labels.bySpecies ? "value" : "row")} are used` +
        `${map && !labels.bySpecies ? `, from ${plural(map.sites.length, "site")}` : ""}. ${setAside.length ? "Set aside:" : "None is set aside."}`),
      setAside.length > 0 && list(setAside.map(([reason, count]) => `${count.toLocaleString("en")}: ${reason}`)),
      run.notes.map((note) => html("p", {}, note))],
    "What to do next": list(next.filter(Boolean)),
  });
}

/** Each step's readings, as [site, value]. */
function readingsByStep(map) {
  const steps = map.dates.map(() => []);
  for (let i = 0; i < map.readings.length; i += 3) steps[map.readings[i + 1]]?.push([map.readings[i], map.readings[i + 2]]);
  return steps;
}

/** A proxy such as optical depth is not on the estimate's scale. */
function isComparable(layers) {
  const ratio = mean(layers.proxy.values) / mean(layers.mean.values);
  return layers.proxy.units && layers.mean.units ? layers.proxy.units === layers.mean.units : ratio > 0.2 && ratio < 5;
}

function biasLayer({ record, labels }, layers) {
  if (layers.bias_mean) {
    const units = record.transform === "none" ? layers.mean.units : `on the ${record.transform} scale`;
    return { title: labels.bias, values: layers.bias_mean.values, units };
  }
  const values = layers.proxy.values.map((value, i) => value - layers.mean.values[i]);
  return isComparable(layers) && { title: "Bias: grid less estimate", values, units: layers.mean.units };
}

function layersToShow({ record, labels }, layers, readings) {
  if (!layers.mean) return [{ title: labels.readings, scale: "amount", sitesAsValues: true, ends: scaleEnds(readings.flat().map(([, value]) => value)) }];
  const comparable = isComparable(layers);
  const ends = extent([layers.mean, ...(comparable ? [layers.proxy] : [])].flatMap((layer) => scaleEnds(layer.values)));
  const bias = biasLayer({ record, labels }, layers);
  const species = Object.keys(layers).filter((name) => labels.bySpecies && name.endsWith("_mean"));
  return [
    { title: "Estimate", ...layers.mean, scale: "amount", ends, sitesAsValues: true },
    layers.sd.values.some(Number.isFinite) && { title: "Uncertainty (sd)", ...layers.sd, scale: "spread" },
    { title: `Input grid: ${record.variable}`, ...layers.proxy, scale: "amount", ends: comparable ? ends : null },
    bias && { ...bias, scale: "signed" },
    ...labels.maps.filter(({ variable, hiddenIfZero }) => layers[variable] && (!hiddenIfZero || layers[variable].values.some(Boolean)))
      .map((label) => ({ ...label, values: layers[label.variable].values, units: label.words ? undefined : layers[label.variable].units })),
    ...species.map((name) => ({ title: name.slice(0, -5), ...layers[name], scale: "amount" })),
  ].filter(Boolean).map((layer) => ({ ...layer, ends: layer.ends ?? scaleEnds(layer.values, layer.scale === "signed") }));
}

function mapSection({ record, labels, map }, layers, readings) {
  const shown = layersToShow({ record, labels }, layers, readings);
  const panels = shown.map((layer) => new MapPanel(map, layer));
  const busiest = readings.reduce((best, day, step) => (day.length > readings[best].length ? step : best), 0);
  const slider = html("input", { type: "range", id: "slider", min: 0, max: map.dates.length - 1, value: busiest, "aria-label": "Date" });
  const date = html("output", { id: "date" });
  const monitors = html("input", { type: "checkbox", checked: "" });
  const update = () => {
    const step = Number(slider.value);
    date.textContent = `${distinct(map.dates[step]).join(" to ")}, ${plural(readings[step].length, "reading")}`;
    panels.forEach((panel, k) => panel.show(shown[k].values ? planeAt(map, shown[k].values, step) : null, monitors.checked ? readings[step] : []));
  };
  for (const control of [slider, monitors]) control.addEventListener("input", update);
  update();
  const intro = layers.mean
    ? "Circles are monitors, and on the estimate they take the colour of their readings. Grey is missing. Point at a map to read its value."
    : "The run has no grid, so there is no surface. These are the readings. Point at one to read it.";
  return section("Maps", intro + (map.side > 1 ? ` To keep this page small, it shows means of ${map.side} × ${map.side} cells; surface.nc has them all.` : ""),
    html("div", { class: "controls" }, date, map.dates.length > 1 && slider, html("label", {}, monitors, " monitors")), mapPanels(map, panels));
}

const timesOf = (map) => map.dates.map(([first]) => Date.parse(first));

function meansOverTime({ map }, layers, readings) {
  const x = timesOf(map);
  const overCells = (layer) => x.map((_, step) => mean(planeAt(map, layer.values, step)));
  return chart({ title: "Means over time", note: layers.mean ? "of all cells, and of the monitors" : "of the monitors", x: { dates: true }, y: { title: layers.mean?.units }, marks: [
    layers.mean && isComparable(layers) && { kind: "line", label: "input grid", x, y: overCells(layers.proxy), colour: COLOURS[1] },
    layers.mean && { kind: "line", label: "surface", x, y: overCells(layers.mean) },
    { kind: "dots", label: "monitors", x, y: readings.map((day) => mean(day.map(([, value]) => value))), colour: "#333", radius: x.length > 100 ? 1.4 : 2.5 },
  ].filter(Boolean) });
}

function seasonalBias({ record, labels, map }, layers) {
  const bias = layers.mean && biasLayer({ record, labels }, layers);
  if (!bias) return null;
  const seasons = ["December to February", "March to May", "June to August", "September to November"].flatMap((title, season) => {
    const planes = range(map.dates.length).filter((step) => Math.floor((Number(map.dates[step][0].slice(5, 7)) % 12) / 3) === season)
      .map((step) => planeAt(map, bias.values, step));
    return planes.length ? [{ title, plane: planes[0].map((_, cell) => mean(planes.map((plane) => plane[cell]))) }] : [];
  });
  const ends = extent(seasons.flatMap(({ plane }) => scaleEnds(plane, true)));
  return [html("h3", {}, "Mean bias of the grid, by season"), mapPanels(map, seasons.map(({ title, plane }) => {
    const panel = new MapPanel(map, { title, units: bias.units, scale: "signed", ends });
    panel.show(plane);
    return panel;
  }))];
}

/** A model's own table, with a chart for each pair of columns NAME_mean and NAME_sd. */
function stepCharts({ title, note, columns: effects }) {
  return Object.keys(effects ?? {}).filter((name) => name.endsWith("_mean")).map((name) => name.slice(0, -5)).map((name) => {
    const x = effects.date.map((date) => Date.parse(date));
    const shifted = (sds) => effects[`${name}_mean`].map((value, i) => value + sds * effects[`${name}_sd`][i]);
    return chart({ title: `${title} ${name}`, note, x: { dates: true },
      marks: [{ kind: "band", x, y: shifted(-1.96), upper: shifted(1.96) }, { kind: "line", x, y: shifted(0), width: 1 }] });
  });
}

/** Each species' mean in each step, over a quarter of the map: of the surface, or else of the fits at the monitors. */
function speciesIn({ map, fitted }, layers, north, east) {
  if (layers.mean) {
    const columns = blockColumns(map);
    const cells = range(planeSize(map)).filter((cell) => (cell >= planeSize(map) / 2) === (north !== map.southward) &&
      (cell % columns >= columns / 2) === (east !== map.westward));
    return Object.keys(layers).filter((name) => name.endsWith("_mean")).map((name) => [name.slice(0, -5),
      map.dates.map((_, step) => mean(cells.map((cell) => layers[name].values[step * planeSize(map) + cell])))]);
  }
  const middle = (name) => mean(extent(fitted[name]));
  const rows = rowsOf(fitted).filter((row) => (row.lat >= middle("lat")) === north && (row.lon >= middle("lon")) === east);
  return distinct(fitted.quantity).filter((name) => name !== "total").map((name) => [name,
    map.dates.map(([date]) => mean(rows.filter((row) => row.quantity === name && row.date === date).map((row) => row.mean)))]);
}

function stackedSpecies(data, layers) {
  const x = data.map.dates.flatMap(([first, last]) => [Date.parse(first), Date.parse(last) + DAY]);
  const regions = [["North-west", true, false], ["North-east", true, true], ["South-west", false, false], ["South-east", false, true]];
  const stacks = regions.map(([, north, east]) => {
    let y = x.map(() => 0);
    return speciesIn(data, layers, north, east).map(([label, means], k) => {
      const below = y;
      y = below.map((value, i) => value + (means[i >> 1] || 0));
      return { kind: "band", label, x, y: below, upper: y, colour: COLOURS[k % COLOURS.length], opacity: 0.9 };
    });
  });
  const ends = [0, 1.05 * extent(stacks.flat().flatMap((mark) => mark.upper))[1]];
  return regions.map(([title], k) => chart({ title: `Species: ${title.toLowerCase()}`, note: layers.mean ? "mean of the surface" : "mean at the monitors",
    marks: stacks[k], x: { dates: true }, y: { ends, title: layers.mean?.units } }));
}

function timeSection(data, layers, readings) {
  const several = data.map.dates.length > 1;
  const charts = [data.labels.bySpecies && stackedSpecies(data, layers), several && [meansOverTime(data, layers, readings), data.tables.flatMap(stepCharts)]];
  return charts.some(Boolean) && section("Over time", null, html("div", { class: "panels wide" }, charts), several && seasonalBias(data, layers));
}

function fitSection({ fitted, map }) {
  const rows = rowsOf(fitted);
  const quantities = distinct(rows.map((row) => row.quantity));
  const of = (quantity) => rows.filter((row) => row.quantity === quantity);
  return rows.length > 0 && section("Fit to the readings",
    "The model has seen these readings, so they flatter it: intervals hold more than their share. aerofuse validate gives the honest version.",
    html("div", { class: "panels" },
      quantities.map((name) => observedAgainstPredicted(quantities.length > 1 ? name : "Observed against predicted", of(name), prettyUnits(map?.units))),
      calibration("Calibration", Object.fromEntries(quantities.map((name) => [quantities.length > 1 ? name : "", of(name)])))));
}

/** The log density of a prior such as "gamma(5,0.05)", up to a constant. */
function priorLogDensity(text) {
  const [, family, a, b] = /(\w+)\((.*),(.*)\)/.exec(text ?? "") ?? [];
  return {
    normal: (x) => -0.5 * ((x - a) / b) ** 2,
    lognormal: (x) => -0.5 * ((Math.log(x) - a) / b) ** 2 - Math.log(x),
    gamma: (x) => (a - 1) * Math.log(x) - b * x,
    inv_gamma: (x) => -(Number(a) + 1) * Math.log(x) - b / x,
    uniform: (x) => (x >= a && x <= b ? 0 : -Infinity),
  }[family];
}

function priorAgainstPosterior(trace) {
  const draws = trace.chains.flat().sort((a, b) => a - b);
  const [low, high] = extent([draws[Math.floor(0.002 * draws.length)], draws[Math.floor(0.995 * draws.length)]]);
  const x = range(81).map((i) => low + ((i - 10) * (high - low)) / 60);
  const width = (high - low) / 25;
  const toPeak = (values) => values.map((value) => value / extent(values)[1] || 0);
  const posterior = toPeak(x.map((at) => mean(draws.map((draw) => Math.exp(-0.5 * ((draw - at) / width) ** 2)))));
  const logs = x.map(priorLogDensity(trace.prior) ?? (() => NaN));
  const peak = Math.max(...logs.filter(Number.isFinite));
  return chart({ title: trace.parameter, note: `${number(trace.mean, 4)} ± ${number(trace.sd, 2)}`, height: 130, y: { hidden: true }, marks: [
    { kind: "band", label: "posterior", x, y: x.map(() => 0), upper: posterior, opacity: 0.45 },
    Number.isFinite(peak) && { kind: "line", label: `prior ${trace.prior.replace(/-?[\d.]+(e[-+]?\d+)?/g, (text) => number(Number(text)))}`,
      x, y: logs.map((log) => Math.exp(log - peak) || 0), colour: COLOURS[5] }].filter(Boolean) });
}

function parameterSections({ traces }) {
  const trace = ({ parameter, chains, r_hat: rHat, ess_bulk: ess, of }) => chart({ title: parameter, height: 130,
    note: `R-hat ${rHat?.toFixed(3) ?? "unknown"}, ESS ${number(ess) || "unknown"}${of > 1 ? `; the worst of ${of}` : ""}`,
    x: { labels: chains[0].map(() => "") },
    marks: chains.map((y, k) => ({ kind: "line", x: range(y.length), y, colour: COLOURS[k], width: 0.8, opacity: 0.75 })) });
  return traces.length > 0 && [
    section("Traces", "Each colour is a chain, thinned. They should overlap, with no drift. summary.csv has every parameter.",
      html("div", { class: "panels" }, traces.map(trace))),
    section("Priors against posteriors", "Both are scaled to the same height. Where they look alike, the data have added little.",
      html("div", { class: "panels" }, traces.map(priorAgainstPosterior)))];
}

function showRun(root, data) {
  const { record, map } = data;
  const layers = map ? decodeLayers(map) : {};
  const readings = map && readingsByStep(map);
  const settings = Object.entries(record).filter(([name, value]) => name !== "run" && value !== false);
  fill(root, {}, [
    html("h1", {}, `aerofuse: ${record.model}`),
    aside([record.variable, map && distinct([map.dates[0][0], map.dates.at(-1)[1]]).join(" to "), layers.mean && `${map.rows} × ${map.cols} cells`].filter(Boolean).join(", ")),
    runVerdict(data),
    map && [mapSection(data, layers, readings), timeSection(data, layers, readings)],
    fitSection(data),
    parameterSections(data),
    html("details", {}, html("summary", {}, "Settings"), table(null, settings.map(([name, value]) => [name, [value].flat().join(", ")]), { words: true }))]);
}
