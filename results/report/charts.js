// Small charts, as SVG: spreads round a zero line, and lines over the bars. Sizes are in the SVG's own units.

const CHART = { width: 560, left: 46, right: 10, top: 10, bottom: 24 };
const MOST_LABELS = 12; // along the bars

const scale = ([low, high], [from, to]) => (value) => from + ((value - low) / (high - low || 1)) * (to - from);
const signed = (value) => (value > 0 ? `+${value}` : `${value}`.replace("-", "−"));

function chartFrame(height, label) {
  return svgElement("svg", { viewBox: `0 0 ${CHART.width} ${height}`, class: "chart", role: "img", "aria-label": label });
}

function withTitle(shape, text) {
  shape.append(svgElement("title", {}, text));
  return shape;
}

function addLevels(chart, yOfValue, values, label = String) {
  for (const value of values) {
    const y = yOfValue(value);
    chart.append(svgElement("line", { x1: CHART.left, x2: CHART.width - CHART.right, y1: y, y2: y, class: value ? "grid" : "zero" }));
    chart.append(svgElement("text", { x: CHART.left - 6, y: y + 4, "text-anchor": "end" }, label(value)));
  }
}

/** A dot for the middle of each spread, on a bar that covers its middle half. `place` gives a value's [x, y]. */
function addSpread(chart, { low, middle, high }, place, colour, title) {
  const [[x1, y1], [cx, cy], [x2, y2]] = [low, middle, high].map(place);
  chart.append(svgElement("line", { x1, y1, x2, y2, stroke: colour, class: "spread" }));
  chart.append(withTitle(svgElement("circle", { cx, cy, r: 4, fill: colour }), title));
}

/** One player's cents on each pitch that they play, from low to high. */
function intonationChart(part, pitches) {
  const height = 130;
  const reach = 40;
  const chart = chartFrame(height, `The intonation of ${part}`);
  const y = scale([-reach, reach], [height - CHART.bottom, CHART.top]);
  const x = scale([-0.5, pitches.length - 0.5], [CHART.left, CHART.width - CHART.right]);
  const every = Math.ceil(pitches.length / 19);
  addLevels(chart, y, [-reach, -reach / 2, 0, reach / 2, reach], signed);
  pitches.forEach((each, i) => {
    const title = `${each.name}: ${signed(each.middle)} cents, over ${counted(each.count, "note")}`;
    addSpread(chart, each, (cents) => [x(i), y(clamp(cents, -reach, reach))], colourOf(part), title);
    if (i % every === 0) chart.append(svgElement("text", { x: x(i), y: height - 6, "text-anchor": "middle" }, each.name));
  });
  return chart;
}

/** A row for each part: how long after the others it starts its notes. */
function timingChart(byPart) {
  const rowHeight = 26;
  const height = byPart.length * rowHeight + CHART.top + CHART.bottom;
  const reach = 50 * Math.ceil(Math.max(50, ...byPart.flatMap(([, { low, high }]) => [-low, high])) / 50);
  const chart = chartFrame(height, "Who leads and who lags");
  const x = scale([-reach, reach], [2.6 * CHART.left, CHART.width - CHART.left]);
  for (const [value, label] of [[-reach, `${reach} ms early`], [0, "with the others"], [reach, `${reach} ms late`]]) {
    chart.append(svgElement("line", { x1: x(value), x2: x(value), y1: 0, y2: height - CHART.bottom, class: value ? "grid" : "zero" }));
    chart.append(svgElement("text", { x: x(value), y: height - 6, "text-anchor": "middle" }, label));
  }
  byPart.forEach(([part, spread], row) => {
    const y = CHART.top + (row + 0.4) * rowHeight;
    chart.append(svgElement("text", { x: 0, y: y + 4 }, spoken(part).slice(0, LONGEST_LANE_NAME + 3)));
    addSpread(chart, spread, (ms) => [x(ms), y], colourOf(part), `${signed(spread.middle)} ms, over ${counted(spread.count, "note")}`);
  });
  return chart;
}

/** Each of the `series` is {colour, points}, and a point {bar, value}. A line breaks at a gap or a jump; a click plays. */
function barChart(label, series, step) {
  const height = 170;
  const chart = chartFrame(height, label);
  const points = series.flatMap((each) => each.points).filter(({ value }) => value !== null);
  const ends = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  if (!points.length) return "";
  const [first, last] = ends(points.map(({ bar }) => bar.number));
  const [low, high] = ends(points.map(({ value }) => value));
  step *= Math.ceil((high - low + 1) / step / 4);
  const levels = [];
  for (let level = Math.floor(low / step) * step; level < high + step; level += step) levels.push(level);
  const x = scale([first - 0.5, last + 0.5], [CHART.left, CHART.width - CHART.right]);
  const y = scale([levels[0], levels.at(-1)], [height - CHART.bottom, CHART.top]);
  const every = NUMBER_STEPS.find((count) => (last - first) / count < MOST_LABELS) ?? NUMBER_STEPS.at(-1);
  addLevels(chart, y, levels, (level) => `${level}`.replace("-", "−"));
  for (let number = Math.ceil(first / every) * every; number <= last; number += every) {
    chart.append(svgElement("text", { x: x(number), y: height - 6, "text-anchor": "middle" }, number));
  }
  for (const { colour, points: own } of series) {
    const goesOn = (i) => own[i - 1]?.value != null && own[i].bar.number - own[i - 1].bar.number === 1;
    const steps = own.map(({ bar, value }, i) => (value === null ? "" : `${goesOn(i) ? "L" : "M"}${x(bar.number)} ${y(value)}h0`));
    chart.append(svgElement("path", { d: steps.join(""), stroke: colour, class: "series" }));
  }
  chart.onclick = ({ clientX, clientY }) => {
    const at = new DOMPoint(clientX, clientY).matrixTransform(chart.getScreenCTM().inverse());
    const away = ({ bar, value }) => Math.hypot(x(bar.number) - at.x, y(value) - at.y);
    playFrom(points.reduce((a, b) => (away(a) <= away(b) ? a : b)).bar.time - BAR_LEAD);
  };
  return chart;
}
