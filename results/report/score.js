// The engraved score: it plays from a click, follows the playback, and has the review's notes in colour.

// Only these of an SVG's elements are kept, and no handler, so that nothing in a user's score can run.
const DRAWING = new Set("svg g defs symbol use path rect circle ellipse line polygon polyline text tspan style".split(" "));
const FAULT_COLOURS = { wrong: "#d32f2f", missed: "#9e9e9e", added: "#d32f2f", sharp: "#e07b00", flat: "#1565d8", early: "#00897b", late: "#a335c8" };
const SCORE_STYLE = `
  :host > svg { display: block; width: 100%; min-width: 760px; max-width: 1250px; margin: auto; cursor: pointer; }
  .now { fill: #ffd54f; opacity: 0.35; stroke: none; }
  .fault { opacity: 0.2; stroke: none; }`;
const BAR_MARGIN = 300; // Verovio's units above and below a bar's staves
const FAULT_RADIUS = 260;
const NOTE_LEAD = 0.04; // seconds before a clicked note at which the playing starts

const engraved = {
  root: $("score").attachShadow({ mode: "open" }), // which keeps the pages' styles and ids to themselves
  bars: [], // their elements, in the order of run.bars
  times: new Map(), // a note's element -> when it was played
  now: null, // the mark behind the bar that is playing
  row: -1,
};

function svgElement(tag, attributes = {}, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function scorePage(text, index) {
  const page = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
  for (const node of [...page.querySelectorAll("*"), page]) {
    if (!DRAWING.has(node.localName)) node.remove();
    for (const name of node.getAttributeNames()) if (/^on/i.test(name)) node.removeAttribute(name);
  }
  page.setAttribute("role", "img");
  page.setAttribute("aria-label", `Page ${index + 1} of the score`);
  return DRAWING.has(page.localName) ? page : "";
}

/** The box round a bar's staves, without the marks and slurs that reach beyond it. */
function boxOfBar(bar) {
  const lines = [...bar.querySelectorAll(":scope > .staff > path")].map((line) => line.getBBox());
  if (!lines.length) return bar.getBBox();
  const [top, bottom] = [lines[0], lines.at(-1)];
  return { x: top.x, y: top.y - BAR_MARGIN, width: top.width, height: bottom.y - top.y + 2 * BAR_MARGIN };
}

function colourFinding(finding) {
  const colour = FAULT_COLOURS[finding.kind];
  for (const note of finding.ids.map((id) => engraved.root.getElementById(id)).filter(Boolean)) {
    const { x, y, width, height } = (note.querySelector(".notehead") ?? note).getBBox();
    const ring = svgElement("circle", { cx: x + width / 2, cy: y + height / 2, r: FAULT_RADIUS, class: "fault" });
    note.prepend(svgElement("title", {}, findingText(finding)), ring);
    note.style.fill = note.style.color = colour;
  }
}

function showScore(score) {
  engraved.root.replaceChildren(textElement("style", SCORE_STYLE), ...score.pages.map(scorePage));
  const fonts = score.pages.join("").match(/@font-face\s*{[^}]*}/g); // which a shadow root cannot load
  $("score").replaceChildren(textElement("style", [...new Set(fonts)].join("")));
  $("score-remark").textContent = score.remark;
  $("score-section").hidden = false;
  engraved.bars = [...engraved.root.querySelectorAll("g.measure")];
  engraved.times = new Map(run.result.written.flatMap(({ time, ids }) => ids.map((id) => [id, time])));
  engraved.row = -1;
  run.result.findings.forEach(colourFinding);
  const kinds = Object.keys(FAULT_COLOURS).filter((kind) => run.result.findings.some((f) => f.kind === kind && f.ids.length));
  $("score-legend").replaceChildren(...kinds.map(faultLabel));
  followInScore();
}

function faultLabel(kind) {
  const label = textElement("span", kind, { className: "fault" });
  label.style.background = FAULT_COLOURS[kind];
  return label;
}

/** Mark the bar at the cursor, and keep it within the score's frame. */
function followInScore() {
  const row = firstFrom(run.result?.bars ?? [], view.cursor + BAR_LEAD + 1e-4) - 1;
  const bar = engraved.bars[row];
  if (row === engraved.row) return;
  engraved.row = row;
  engraved.now?.remove();
  if (!bar) return;
  const { x, y, width, height } = boxOfBar(bar);
  bar.prepend((engraved.now = svgElement("rect", { x, y, width, height, class: "now" })));
  const [frame, mark] = [$("score"), engraved.now].map((each) => each.getBoundingClientRect());
  if (mark.top < frame.top || mark.bottom > frame.bottom) $("score").scrollTop += mark.top - frame.top - 20;
  if (mark.left < frame.left || mark.right > frame.right) $("score").scrollLeft += mark.left - frame.left - 20;
}

/** The row of the bar whose staves a click is on or between; -1 if there is none. */
function barClicked({ clientX, clientY }) {
  return engraved.bars.findIndex((bar) => {
    const { x, y, width, height } = boxOfBar(bar);
    const point = new DOMPoint(clientX, clientY).matrixTransform(bar.getScreenCTM().inverse());
    return point.x >= x && point.x < x + width && point.y >= y && point.y < y + height;
  });
}

/** Play from the note that is clicked, or else from its bar's line. A click on the bar that is playing pauses. */
function onScoreClick(click) {
  const time = engraved.times.get(click.target.closest?.(".note")?.id);
  const row = barClicked(click);
  const bar = run.result.bars[row];
  if (bar) $("tries-bar").value = bar.number;
  if (time === undefined && player.playing && row === engraved.row) setPlaying(false);
  else if (time !== undefined || bar) playFrom(time === undefined ? bar.time - BAR_LEAD : time - NOTE_LEAD);
}

player.onCursor = followInScore;
engraved.root.addEventListener("click", onScoreClick);
