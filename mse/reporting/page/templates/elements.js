// Elements are built from nodes and never from markup, so users' names stay text.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== null) node.setAttribute(name, value);
  }
  node.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function show(target, ...children) {
  target.replaceChildren();
  filled(target, {}, children);
}

// A scenario's label may break before its settings.
const breakable = (label) => html("span", {}, label.split(/(?=\()/).map((part, i) => [i > 0 && html("wbr"), part]));

function ruleName(rule) {
  const { label, colour } = data.rules[rule];
  return html("span", { class: "rule" }, html("span", { class: "badge", style: `background: ${colour}` }, rule + 1), breakable(label));
}

const passes = (view, rule) => view.verdicts[rule].every(Boolean);
const metricLabel = (view, metric) => `${data.metrics[metric].heading} (${view.metricUnits[metric]})`;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const plainNumber = (x) => (Math.abs(x) >= 1e5 ? compact.format(x) : x.toLocaleString("en", { maximumSignificantDigits: 4 }));
const percent = (x) => `${plainNumber(100 * x)}%`;
const formatOf = (metric) => (data.metrics[metric].probability ? percent : plainNumber);
