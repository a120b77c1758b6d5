// The charts. Quantiles come in the order 5, 25, 50, 75 and 95%.

const PANEL = { width: 340, height: 200 };
const DASHED = { "stroke-dasharray": "6 4", "stroke-width": 1.3 };
const column = (rows, i) => rows.map((row) => row[i]);
const ruleKey = (rules) => html("ul", {}, rules.map((rule) => html("li", {}, ruleName(rule))));

// A phone gets a narrower drawing rather than smaller type.
const isNarrow = () => innerWidth < 600;
const large = () => (isNarrow() ? { width: 360, height: 340 } : { width: 640, height: 400 });

function offShortList(rules, has) {
  const names = rules.filter((rule) => !has(rule)).map((rule) => data.rules[rule].label);
  return names.length > 0 && html("p", { class: "note" }, `Not drawn, being off the run's short list: ${names.join("; ")}.`);
}

function tradeOff({ view, period, rules }) {
  const { cloud, frontier, points, riskPeriod, riskSpan } = view.tradeOffs[period];
  const point = (rule) => points[rule];
  const aim = data.objectives.findIndex((x) => x.metric === data.risk && x.period === riskPeriod);
  const all = [...cloud, ...frontier, ...rules.map(point)], bounds = aim < 0 ? [] : [data.objectives[aim].bound];
  const chart = new Chart({
    title: "Mean yield against risk", ...large(),
    x: { label: `${metricLabel(view, data.risk)}, ${riskSpan}`, range: padded([...column(all, 0), ...bounds], 0.05), format: percent },
    y: { label: `Mean yield (${view.units} a year)`, range: padded(column(all, 1)) },
  });
  for (const [x, y] of cloud) chart.dot(x, y, 1.6, "#b8c0c8");
  chart.line(column(frontier, 0), column(frontier, 1), INK, { "stroke-width": 1.5 });
  for (const x of bounds) {
    const side = chart.x(x) > (chart.left + chart.right) / 2 ? { dx: -5, "text-anchor": "end" } : { dx: 5 };
    chart.line([x, x], chart.yRange, VERMILION, DASHED);
    chart.text(x, chart.yRange[0], `Objective: ${view.bounds[aim].text}`, { dy: -6, fill: VERMILION, ...side });
  }
  for (const rule of rules) chart.badge(...point(rule), rule, passes(view, rule));
  const elsewhere = aim < 0 ? data.objectives.findIndex((x) => x.metric === data.risk) : -1;
  show(byId("other-years"), elsewhere >= 0 &&
    `The objective for this risk is judged over ${view.bounds[elsewhere].span}. Choose that period to see its line.`);
  show(byId("trade-off-chart"), chart.node, ruleKey(rules));
}

// Lightness rises steadily, so that the scale reads in grey too.
function rampColour(share) {
  const stops = [[0, 34, 78], [124, 123, 120], [254, 232, 56]], i = Math.min(Math.floor(2 * share), 1);
  return `rgb(${stops[i].map((x, k) => Math.round(x + (2 * share - i) * (stops[i + 1][k] - x))).join(" ")})`;
}

function heatMap(view, grid, metric, values) {
  const low = Math.min(...values.flat()), high = Math.max(...values.flat()), format = formatOf(metric);
  const axis = (label, names) => ({
    label, range: [0, names.length],
    ticks: names
      .map((name, i) => [i + 0.5, Number.isFinite(+name) ? plainNumber(+(+name).toPrecision(3)) : name])
      .filter((_, i) => i % Math.ceil(names.length / 7) === 0),
  });
  const title = `${grid.name}${grid.held && ` at ${grid.held}`}: ${metricLabel(view, metric)}`;
  const chart = new Chart({ title, width: isNarrow() ? 360 : 460, height: 320, x: axis(grid.x, grid.columns), y: axis(grid.y, grid.rows) });
  const radius = Math.min(4, 70 / Math.max(grid.rows.length, grid.columns.length));
  values.forEach((row, i) => row.forEach((value, k) => {
    const tip = `${grid.x} = ${grid.columns[k]}, ${grid.y} = ${grid.rows[i]}: ${format(+value.toPrecision(2))}`;
    chart.box([k, k + 1], [i, i + 1], rampColour((value - low) / (high - low || 1)), { "shape-rendering": "crispEdges" }, tip);
    if (data.objectives.length && grid.passes[i][k]) {
      chart.dot(k + 0.5, i + 0.5, radius, "#fff", { stroke: INK, "stroke-width": 0.5, "pointer-events": "none" });
    }
  }));
  const key = [0, 0.25, 0.5, 0.75, 1].map((share) => html("span", {},
    html("i", { class: "swatch", style: `background: ${rampColour(share)}` }), format(+(low + share * (high - low)).toPrecision(2))));
  return html("figure", {}, html("h3", {}, title), chart.node, html("p", { class: "key" }, key));
}

function heatMaps({ view, period }) {
  if (!view.grids.length) return;
  show(byId("heat-maps"), view.grids.map((grid) =>
    Object.entries(grid.values).map(([metric, values]) => heatMap(view, grid, metric, values[period]))));
}

function kobePhase({ view, period, rules }) {
  const { year, limits: [right, top], ends } = view.phases[period], drawn = rules.filter((rule) => ends[rule]);
  const chart = new Chart({
    title: `Kobe plot for ${year}`, ...large(),
    x: { label: data.kobeLabels[0], range: [0, right] },
    y: { label: data.kobeLabels[1], range: [0, top] },
  });
  const corners = { p_green: [1, 0], p_yellow: [0, 0], p_orange: [1, 1], p_red: [0, 1] };
  for (const [zone, [x, y]] of Object.entries(corners)) {
    chart.box(x ? [1, right] : [0, 1], y ? [1, top] : [0, 1], data.zones[zone].colour, { opacity: 0.25 });
  }
  const held = (values, most) => values.map((x) => Math.min(x, most));
  const xs = held(column(view.track, 0), right), ys = held(column(view.track, 1), top);
  chart.line(xs, ys, GREY);
  xs.forEach((x, i) => chart.dot(x, ys[i], i === xs.length - 1 ? 4.5 : 2, i === xs.length - 1 ? INK : GREY));
  for (const i of new Set([0, xs.length - 1])) {
    const side = xs[i] > 0.85 * right ? { dx: -5, "text-anchor": "end" } : { dx: 5 };
    chart.text(xs[i], ys[i], view.pastYears[i], { dy: ys[i] > 0.95 * top ? 14 : -6, "font-weight": 700, ...side });
  }
  for (const rule of drawn) {
    const x = held(ends[rule][0], right), y = held(ends[rule][1], top), { colour } = data.rules[rule];
    chart.line([x[1], x[3]], [y[2], y[2]], colour);
    chart.line([x[2], x[2]], [y[1], y[3]], colour);
    chart.badge(x[2], y[2], rule);
  }
  const key = ruleKey(drawn);
  const zones = Object.entries(data.zonePlaces).map(([zone, text]) =>
    html("li", {}, html("i", { class: "swatch", style: `background: ${data.zones[zone].colour}55` }), text));
  key.prepend(...zones, html("li", {}, html("h3", {}, `In ${year}, under:`)));
  show(byId("kobe-phase"), chart.node, key, offShortList(rules, (rule) => ends[rule]));
}

function kobeShares({ view, rules }) {
  const zones = Object.entries(data.zones), { years } = view;
  // Half a year at each end gives even a single year some width.
  const xs = [years[0] - 0.5, ...years, years.at(-1) + 0.5], widened = (ys) => [ys[0], ...ys, ys.at(-1)];
  const fills = (zone, colour) => (byId(zone) ? [colour, `url(#${zone})`] : [colour]);
  const panels = rules.map((rule) => {
    const chart = new Chart({
      title: `Kobe zones under ${data.rules[rule].label}`, ...PANEL,
      x: { label: "Year", range: [xs[0], xs.at(-1)], years: true },
      y: { label: "Share of futures (%)", range: [0, 1], format: percent },
    });
    let below = xs.map(() => 0);
    zones.forEach(([zone, { colour }], i) => {
      const above = widened(view.shares[rule][i]).map((share, k) => share + below[k]);
      for (const fill of fills(zone, colour)) chart.band(xs, below, above, fill);
      below = above;
    });
    return html("figure", {}, html("h3", {}, ruleName(rule)), chart.node);
  });
  const key = zones.map(([zone, { colour, name }]) => html("span", {},
    svg("svg", { class: "swatch" }, fills(zone, colour).map((fill) => svg("rect", { width: "100%", height: "100%", fill }))), name));
  show(byId("kobe-shares"), html("p", { class: "key" }, "From the bottom up:", key), html("div", { class: "panels" }, panels));
}

function fan(view, series, rule, top) {
  const { label, history, bands, examples, levels } = series, { pastYears, years } = view;
  const chart = new Chart({
    title: `${label} under ${data.rules[rule].label}`, ...PANEL,
    x: { label: "Year", range: [pastYears[0], years.at(-1)], years: true }, y: { label, range: [0, top] },
  });
  const joined = bands[rule].map((values, i) => [history[i].at(-1), ...values]);
  for (const [xs, quantiles, colour] of [[pastYears, history, GREY], [[pastYears.at(-1), ...years], joined, BLUE]]) {
    chart.band(xs, quantiles[0], quantiles[4], colour, { opacity: 0.15 });
    chart.band(xs, quantiles[1], quantiles[3], colour, { opacity: 0.28 });
    chart.line(xs, quantiles[2], colour, { "stroke-width": 2 });
  }
  for (const values of examples[rule]) chart.line(years, values, INK, { "stroke-width": 0.5, opacity: 0.7 });
  Object.entries(levels).forEach(([name, level], i) => {
    if (level > top) return;
    chart.line(chart.xRange, [level, level], VERMILION, i ? { "stroke-dasharray": "2 3" } : DASHED);
    const side = i ? { dx: -2, "text-anchor": "end" } : { dx: 3 };
    chart.text(chart.xRange[i], level, name, { dy: level > 0.9 * top ? 12 : -3, fill: VERMILION, "font-size": 10, ...side });
  });
  return chart.node;
}

function fanCharts({ view, rules }) {
  const has = (rule) => view.fans.ssb.bands[rule], drawn = rules.filter(has);
  // One scale down each column, so that rules can be compared.
  const top = (series) => Math.max(...drawn.map((rule) => series.tops[rule]));
  const rows = drawn.map((rule) => html("figure", {}, html("h3", {}, ruleName(rule)),
    html("div", { class: "panels" }, Object.values(view.fans).map((series) => fan(view, series, rule, top(series))))));
  show(byId("fan-charts"), rows, offShortList(rules, has));
}

function ruleShapes({ view, rules }) {
  const shapes = data.views.find((other) => other.pool === view.pool && other.shapes)?.shapes;
  if (!shapes) return show(byId("rule-shapes"), html("p", {}, "Shapes are drawn only where there is a reference set."));
  const { sizes, rates, top } = shapes, drawn = rules.filter((rule) => rates[rule]);
  const chart = new Chart({
    title: "Advised harvest rate against estimated stock size", ...large(),
    x: { label: `Estimated stock size (${view.units})`, range: [0, sizes.at(-1)] },
    y: { label: "Share of the fishable stock taken (%)", range: [-0.02 * top, top], format: percent },
  });
  drawn.forEach((rule, i) => {
    const dashes = ["none", "8 3", "2 3"][rule % 3], at = Math.round((sizes.length - 1) * (0.95 - (0.6 * i) / drawn.length));
    chart.line(sizes, rates[rule], data.rules[rule].colour, { "stroke-width": 2, "stroke-dasharray": dashes });
    chart.badge(sizes[at], rates[rule][at], rule);
  });
  show(byId("rule-shapes"), chart.node, ruleKey(drawn), offShortList(rules, (rule) => rates[rule]));
}
