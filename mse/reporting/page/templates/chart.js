// A small SVG chart: two linear axes, and marks placed in the data's own units.

const INK = "#1b2733", GREY = "#6b7580", BLUE = "#0072b2", VERMILION = "#b84f00";

function ticks([low, high], most, whole) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10].find((x) => x * power >= rough) * power, whole ? 1 : 0);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, i) => (first + i) * step + 0);
}

function padded(values, share = 0.08) {
  const low = Math.min(...values), high = Math.max(...values), pad = share * (high - low || Math.abs(high) || 1);
  return [low - pad, high + pad];
}

let chartCount = 0;

class Chart {
  // An axis is {label, range}, and may have format, years, most (its highest tick) or ticks as [place, text].
  constructor({ title, width, height, x, y }) {
    const heights = this.ticksOf(y, (height - 46) / 28), left = Math.max(60, ...heights.map(([, text]) => 24 + 7 * text.length));
    Object.assign(this, { left, right: width - 12, top: 8, bottom: height - 38, xRange: x.range, yRange: y.range });
    const clip = `clip${chartCount++}`;
    const area = { x: this.left, y: this.top, width: this.right - this.left, height: this.bottom - this.top };
    this.marks = svg("g", { "clip-path": `url(#${clip})` });
    this.labels = svg("g");
    this.taken = [];
    const across = this.ticksOf(x, area.width / 60).map(([place, text]) => [
      svg("path", { d: `M${this.x(place)} ${this.bottom}v4`, stroke: GREY }),
      svg("text", { x: Math.min(this.x(place), width - 3.5 * text.length), y: this.bottom + 16, "text-anchor": "middle" }, text),
    ]);
    const up = heights.map(([place, text]) => [
      svg("path", { d: `M${this.left - 4} ${this.y(place)}H${this.right}`, stroke: "#e4e8ec" }),
      svg("text", { x: this.left - 6, y: this.y(place) + 4, "text-anchor": "end" }, text),
    ]);
    const squeezed = (text, room) => (text.length * 6.2 > room ? { textLength: room, lengthAdjust: "spacingAndGlyphs" } : {});
    const turned = `translate(11 ${Math.max((this.top + this.bottom) / 2, Math.min(y.label.length * 3.1, height / 2))}) rotate(-90)`;
    this.node = svg(
      "svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title },
      svg("clipPath", { id: clip }, svg("rect", area)), across, up, this.marks,
      svg("path", { d: `M${this.left} ${this.top}V${this.bottom}H${this.right}`, stroke: GREY, fill: "none" }),
      svg("text", { x: (this.left + this.right) / 2, y: height - 5, "text-anchor": "middle", ...squeezed(x.label, area.width) }, x.label),
      svg("text", { transform: turned, "text-anchor": "middle", ...squeezed(y.label, height - 4) }, y.label),
      this.labels,
    );
  }

  ticksOf(axis, room) {
    if (axis.ticks) return axis.ticks;
    const own = axis.years ? String : axis.format || plainNumber;
    const format = own === plainNumber && axis.range[1] >= 1e5 ? compact.format : own;
    const wanted = (x) => x >= 0 && x <= (format === percent ? 1 + 1e-9 : Infinity);
    return ticks(axis.range, room, axis.years).filter(wanted).map((x) => [x, format(x)]);
  }

  // Far values are held near the frame, since browsers misdraw huge coordinates.
  static between(value, [low, high], from, to) {
    return +(from + Math.max(-20, Math.min(20, (value - low) / (high - low))) * (to - from)).toFixed(1);
  }

  x(value) { return Chart.between(value, this.xRange, this.left, this.right); }
  y(value) { return Chart.between(value, this.yRange, this.bottom, this.top); }
  points(xs, ys) { return xs.map((x, i) => `${this.x(x)},${this.y(ys[i])}`); }

  line(xs, ys, stroke, style = {}) {
    this.marks.append(svg("polyline", { points: this.points(xs, ys).join(" "), fill: "none", stroke, ...style }));
  }

  band(xs, lows, highs, fill, style = {}) {
    const points = [...this.points(xs, lows), ...this.points(xs, highs).reverse()].join(" ");
    this.marks.append(svg("polygon", { points, fill, ...style }));
  }

  box([x0, x1], [y0, y1], fill, style = {}, tip = "") {
    const place = { x: this.x(x0), y: this.y(y1), width: this.x(x1) - this.x(x0), height: this.y(y0) - this.y(y1) };
    this.marks.append(svg("rect", { ...place, fill, ...style }, tip && svg("title", {}, tip)));
  }

  dot(x, y, r, fill, style = {}) {
    this.marks.append(svg("circle", { cx: this.x(x), cy: this.y(y), r, fill, ...style }));
  }

  text(x, y, text, style = {}) {
    this.labels.append(svg("text", { x: this.x(x), y: this.y(y), class: "halo", "font-size": 11, ...style }, text));
  }

  // A rule's number. Where another is in the way it steps aside, with a leader line to its true place.
  badge(x, y, rule, solid = true) {
    const { colour, label } = data.rules[rule], [px, py] = [this.x(x), this.y(y)];
    const free = ([cx, cy]) =>
      cx >= this.left && cx <= this.right + 3 && cy >= this.top + 1 && cy <= this.bottom &&
      this.taken.every(([tx, ty]) => Math.hypot(cx - tx, cy - ty) >= 19);
    const spiral = Array.from({ length: 150 }, (_, i) => {
      const reach = i && 20 + 4 * Math.sqrt(i);
      return [px + reach * Math.cos(2.4 * i), py + reach * Math.sin(2.4 * i)];
    });
    const [cx, cy] = spiral.find(free) || [px, py];
    this.taken.push([cx, cy]);
    this.labels.prepend(svg("path", { d: `M${px} ${py}L${cx} ${cy}`, stroke: colour }), svg("circle", { cx: px, cy: py, r: 2.5, fill: colour }));
    this.labels.append(svg(
      "g", { "data-rule": rule, "data-x": x, "data-y": y }, svg("title", {}, label),
      svg("circle", { cx, cy, r: 8.5, fill: solid ? colour : "#fff", stroke: colour, "stroke-width": 1.5 }),
      svg("text", { x: cx, y: cy + 4, "text-anchor": "middle", "font-size": rule < 9 ? 11 : 9, "font-weight": 700, fill: solid ? "#fff" : colour }, rule + 1),
    ));
  }
}
