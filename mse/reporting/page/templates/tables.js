// The tables. Python has rounded every number; a cell is [value, its text, its noise].

function table(attributes, headings, rows, caption) {
  return html("table", attributes, caption && html("caption", {}, caption),
    html("thead", {}, html("tr", {}, headings)), html("tbody", {}, rows));
}

const ruleRow = (rule, cells) => html("tr", { "data-rule": rule }, html("th", { scope: "row" }, ruleName(rule)), cells);
const marked = (met, text) => `${met ? "✓" : "✗"} ${text}`;
const verdictClass = (met) => (met ? "pass" : "fail");
const verdictCell = (met) => html("td", { class: verdictClass(met) }, marked(met, met ? "Pass" : "Fail"));

function numberCell(state, [value, text, noise], attributes = {}) {
  const title = noise ? `Simulation noise: ${noise}` : null;
  return html("td", { "data-value": value, title, ...attributes }, text, state.errors && noise && html("small", {}, noise));
}

// A column has a key, a heading and the line below it, and for each rule a value to sort by and a cell.
function riskColumns(state) {
  const { view, period } = state, columns = [];
  const measured = (key, heading, below, cells, tip) => ({
    key, heading, below, tip, value: (rule) => cells[rule][0],
    cell: (rule) => numberCell(state, cells[rule], { "data-metric": key }),
  });
  if (data.objectives.length) {
    columns.push({ key: "verdict", heading: "Verdict", value: (rule) => -passes(view, rule), cell: (rule) => verdictCell(passes(view, rule)) });
  }
  data.objectives.forEach(({ metric }, i) => {
    const { heading, definition } = data.metrics[metric], cells = view.objectiveCells[i];
    const column = measured(`objective${i}`, heading, [view.bounds[i].text, view.bounds[i].span], cells, definition);
    column.cell = (rule) => {
      const [value, text, noise] = cells[rule], met = view.verdicts[rule][i];
      const shown = marked(met, text) + (view.close[rule][i] ? " ≈" : "");
      return numberCell(state, [value, shown, noise], { class: verdictClass(met), "data-metric": metric });
    };
    columns.push(column);
  });
  for (const metric of new Set([...data.main, ...(state.everyMetric ? Object.keys(data.metrics) : [])])) {
    if (data.objectives.some((x) => x.metric === metric && x.period === data.periods[period])) continue;
    const { heading, definition, probability } = data.metrics[metric];
    const below = probability ? [] : [view.metricUnits[metric]];
    columns.push(measured(metric, heading, below, view.cells[metric][period], definition));
  }
  if (view.regret && state.everyMetric) columns.push(measured("regret", "Regret", [view.units, view.spans[0]], view.regret));
  const best = view.tradeOffs[period].onFrontier;
  columns.push({ key: "frontier", heading: "On the frontier", value: (rule) => -best[rule], cell: (rule) => html("td", {}, best[rule] ? "yes" : "no") });
  return columns;
}

function riskTable(state, onSort) {
  const columns = riskColumns(state), first = { key: "rule", heading: "Rule", value: (rule) => rule };
  const sorter = columns.find((column) => column.key === state.sort.key) || first;
  const rules = [...state.rules].sort((a, b) => state.sort.sign * (sorter.value(a) - sorter.value(b)));
  const headings = [first, ...columns].map((column) => {
    const below = (column.below || []).map((text) => html("small", {}, text));
    const button = html("button", { type: "button", title: column.tip, "data-sort": column.key }, html("span", {}, column.heading), below);
    button.onclick = () => onSort(column.key);
    const order = state.sort.sign > 0 ? "ascending" : "descending";
    return html("th", { scope: "col", "aria-sort": column === sorter ? order : null }, button);
  });
  byId("risk-table").classList.toggle("wide", columns.length > 12);
  show(byId("risk-table"), table({}, headings, rules.map((rule) => ruleRow(rule, columns.map((column) => column.cell(rule))))));
}

function robustnessTable(state) {
  const views = data.views.filter((view) => view.pool === state.view.pool), { metric, period } = state;
  const headings = views.map((view) => html("th", { scope: "col" }, breakable(view.label), html("small", {}, view.role)));
  // The choice is a metric's name, or the number of an objective, which keeps its own years.
  const aim = data.objectives[metric];
  const cell = (view, rule) => {
    const [value, text] = (aim ? view.objectiveCells[metric] : view.cells[metric][period])[rule];
    const met = passes(view, rule), judged = data.objectives.length > 0;
    const missed = data.objectives.filter((_, i) => !view.verdicts[rule][i]).map((x) => data.metrics[x.metric].heading.replace(/^[A-Z](?=[a-z])/, (first) => first.toLowerCase()));
    return html("td", { "data-value": value, class: judged ? verdictClass(met) : null },
      text, judged && (met ? ["pass"] : missed).map((word) => html("small", {}, marked(met, word))));
  };
  const rows = state.rules.map((rule) => ruleRow(rule, views.map((view) => cell(view, rule))));
  const caption = `${metricLabel(state.view, aim?.metric ?? metric)}, ${aim ? state.view.bounds[metric].span : state.view.spans[period]}`;
  byId("robustness-table").classList.toggle("wide", views.length > 7);
  show(byId("robustness-table"), table({}, [html("th", {}, "Rule"), headings], rows, caption));
}

function kobeMatrices({ view, rules }) {
  const shade = (value) => {
    const [least, colour] = data.shades.findLast(([floor]) => value >= floor) || [];
    return colour && `background: ${colour}; color: ${least >= 80 ? "#fff" : "inherit"}`;
  };
  const key = data.shades.map(([least, colour]) =>
    html("span", {}, html("i", { class: "swatch", style: `background: ${colour}` }), `${least}% or more`));
  show(byId("kobe-matrices"), html("p", { class: "key" }, key), Object.entries(data.matrices).map(([name, caption]) => {
    const headings = ["Rule", ...view.matrixYears].map((text) => html("th", { scope: "col" }, text));
    const rows = rules.map((rule) => ruleRow(rule, view.matrices[name][rule].map((x) => html("td", { style: shade(x) }, x))));
    const matrix = table({ class: "matrix", "data-matrix": name }, headings, rows);
    return [html("h3", {}, caption), html("div", { class: "scroll" }, matrix)];
  }));
}

function frontierTable({ view, period }) {
  const { frontierRules, frontierCount, riskSpan } = view.tradeOffs[period], box = byId("frontier"), judged = data.objectives.length > 0;
  box.hidden = !frontierRules.length;
  show(box.firstElementChild, `Rules on the frontier (${frontierRules.length} of ${frontierCount.toLocaleString("en")})`);
  const headings = ["Rule", metricLabel(view, "mean_yield"), `${metricLabel(view, data.risk)}, ${riskSpan}`, ...(judged ? ["Verdict"] : [])];
  const rows = frontierRules.map(([label, gain, risk, met]) =>
    html("tr", {}, html("th", { scope: "row" }, label), html("td", {}, gain), html("td", {}, risk), judged && verdictCell(met)));
  show(box.lastElementChild, table({}, headings.map((text) => html("th", { scope: "col" }, text)), rows));
}
