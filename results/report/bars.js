// The bars on the ruler: their numbers, where their count is in doubt, and the times that selections snap to.

const COUNT_IN_DOUBT = 0.5; // the confidence of a beat under which it is
const ROOM_FOR_NUMBERS = 34; // pixels between two bars that are numbered
const NUMBER_STEPS = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000]; // bars
const TAB_MARGIN = 4; // pixels on each side of a bar's number
const SNAP_REACH = 8; // pixels from a bar line
const BAR_LEAD = 0.05; // seconds before its line at which a selected bar begins, so that it holds all its first chord

/** The row of the bar that holds a time; -1 before the first. */
const barRowAt = (time) => firstFrom(run.bars, time + 1e-4) - 1;
const barStart = (row) => (row < 0 ? run.start : (run.bars[row]?.time ?? Infinity) - BAR_LEAD);
const onBarRow = (y) => y >= RULER && y < RULER + BARS;

/** The item of a list that is nearest to a time, if it is within `reach` seconds. */
function nearest(list, time, reach) {
  const away = (item) => Math.abs(item.time - time);
  return between(list, time - reach, time + reach).sort((a, b) => away(a) - away(b))[0];
}

/** An end of a selection, moved to a bar line that is near. */
function snappedToBar(time) {
  const bar = nearest(run.bars, time, secondsIn(SNAP_REACH));
  return bar ? bar.time - BAR_LEAD : time;
}

/** The stretch of all the bars from one time to another. */
function wholeBars(a, b) {
  return [barStart(barRowAt(Math.min(a, b))), barStart(barRowAt(Math.max(a, b)) + 1)];
}

/** The stretches of beats whose count is in doubt. Two that are less than a bar apart are one. */
function doubtsAmong(beats) {
  const doubts = [];
  let lastRow = -Infinity;
  let barLength = 1; // in beats, of the last whole bar
  beats.forEach(({ time, beat, confidence = 1 }, row) => {
    if (beat === 1 && row) barLength = beats[row - 1].beat;
    if (confidence >= COUNT_IN_DOUBT) return;
    if (row - lastRow > barLength) doubts.push({ time });
    doubts.at(-1).end = beats[row + 1]?.time ?? runEnd();
    lastRow = row;
  });
  return doubts;
}

function setBeats(beats) {
  run.beats = beats;
  run.doubts = doubtsAmong(beats);
}

/** Put the cursor a bar ahead of the next doubt, or with Shift the last, so that Play leads into it. */
function goToDoubt(event) {
  const leads = run.doubts.map(({ time }) => Math.max(barStart(barRowAt(time) - 1), run.start));
  const before = leads.findLast((time) => time < view.cursor) ?? leads.at(-1);
  const after = leads.find((time) => time > view.cursor) ?? leads[0];
  if (!leads.length) return;
  seek(event.shiftKey ? before : after);
  show(view.cursor - view.span * LEAD_AFTER_SEEK);
}

function drawDoubts(pen, ink) {
  pen.fillStyle = ink.doubt;
  for (const { time, end } of inView(run.doubts, run.duration)) {
    const left = Math.max(xOf(time), GUTTER);
    const width = xOf(end) - left;
    if (width > 0) pen.fillRect(left, RULER, Math.max(width, 2), BARS);
  }
}

/** The bars in view that have room for their numbers. */
function numberedBars() {
  const bars = inView(run.bars);
  const room = (view.width - GUTTER) / Math.max(bars.length, view.span / (run.duration / run.bars.length));
  const step = NUMBER_STEPS.find((count) => count * room > ROOM_FOR_NUMBERS) ?? NUMBER_STEPS.at(-1);
  return bars.filter(({ number }) => number && number % step === 0);
}

const tabWidth = (bar) => canvas.getContext("2d").measureText(bar.number).width + 2 * TAB_MARGIN;

/** A bar's number, on a tab that hangs from its line. */
function drawTab(pen, bar, paper, ink) {
  pen.fillStyle = paper;
  pen.fillRect(xOf(bar.time), RULER + 2, tabWidth(bar), BARS - 4);
  pen.fillStyle = ink;
  pen.fillText(bar.number, xOf(bar.time) + TAB_MARGIN, RULER + BARS / 2 + 1);
}

function drawBars(pen, ink) {
  drawDoubts(pen, ink);
  pen.fillStyle = ink.soft;
  if (run.bars.length) pen.fillText("bar", 0, RULER + BARS / 2);
  const bars = inView(run.bars);
  const hasRoom = (view.width - GUTTER) / bars.length > ROOM_FOR_BEATS;
  for (const bar of hasRoom ? bars : []) pen.fillRect(xOf(bar.time), RULER + 2, 1, BARS - 2);
  for (const bar of numberedBars()) drawTab(pen, bar, ink.line, ink.ink);
  editing.drawBars(pen, ink);
}
