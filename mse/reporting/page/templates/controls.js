// The reader's choices, and redrawing when they change.

const sort = { key: "rule", sign: 1 };
const boxes = data.rules.map((_, rule) => html("input", { type: "checkbox", value: rule, checked: "" }));

function currentState() {
  return {
    view: data.views[byId("view").value],
    period: +byId("period").value,
    rules: boxes.filter((box) => box.checked).map((box) => +box.value),
    metric: byId("robustness-metric").value,
    everyMetric: byId("every-metric").checked,
    errors: byId("errors").checked,
    sort,
  };
}

function sortBy(key) {
  Object.assign(sort, { key, sign: sort.key === key ? -sort.sign : 1 });
  riskTable(currentState(), sortBy);
  document.querySelector(`[data-sort="${key}"]`).focus();
}

// Each section says what it shows, since a printed page has no controls.
function sayWhatIsShown({ view, period, rules }) {
  [...byId("period").options].forEach((option, i) => (option.textContent = `${data.periods[i]} (${view.spans[i]})`));
  show(byId("rule-count"), `${rules.length} of ${data.rules.length}`);
  for (const section of document.querySelectorAll(".live")) {
    const parts = [["robustness", "rules"].includes(section.id) ? view.pool : view.title];
    if (["risk", "trade-off", "sweeps"].includes(section.id)) parts.push(view.spans[period]);
    if (view.caveats) parts.push(`Caveats: ${view.caveats}`);
    if (!rules.length) parts.push("No rule is chosen: pick some under Rules, in the bar above");
    show(section.querySelector(".showing"), parts.join(" · "));
  }
}

function draw() {
  const state = currentState();
  riskTable(state, sortBy);
  const parts = [sayWhatIsShown, tradeOff, frontierTable, heatMaps, robustnessTable, kobeMatrices, kobePhase, kobeShares, fanCharts, ruleShapes];
  for (const part of parts) part(state);
}

function choose(wanted) {
  boxes.forEach((box, rule) => (box.checked = wanted(rule)));
  draw();
}

show(byId("period"), data.periods.map((_, i) => html("option", { value: i })));
show(byId("rule-boxes"), boxes.map((box, rule) => html("label", {}, box, " ", ruleName(rule))));
show(byId("robustness-metric"),
  data.objectives.map(({ metric }, i) => html("option", { value: i }, `Objective: ${data.metrics[metric].heading}`)),
  Object.entries(data.metrics).map(([name, { heading }]) => html("option", { value: name }, heading)));
if (!data.objectives.length) byId("robustness-metric").value = data.risk;
byId("explore").hidden = false;
byId("explore").addEventListener("change", draw);
byId("all-rules").onclick = () => choose(() => true);
byId("no-rules").onclick = () => choose(() => false);
byId("passing-rules")?.addEventListener("click", () => choose((rule) => passes(currentState().view, rule)));
addEventListener("click", (event) => (byId("rule-picker").open &&= byId("rule-picker").contains(event.target)));
addEventListener("beforeprint", () => document.querySelectorAll("#answer details").forEach((x) => (x.open = true)));
let wasNarrow = isNarrow();
addEventListener("resize", () => {
  if (wasNarrow !== isNarrow()) draw();
  wasNarrow = isNarrow();
});
draw();
