// What part of the run is in view, and where a time or a pitch falls on the canvas.

// In CSS pixels. From the top: the ruler, the bars, the chords, the roll, and the agents' lanes. The gutter has labels.
const GUTTER = 78;
const RULER = 20;
const BARS = 20;
const CHORDS = 18;
const ROLL_TOP = RULER + BARS + CHORDS;
const LANE = 24;
const CLICK_REACH = 10;

// In semitones.
const EMPTY_RANGE = [45, 84]; // before any note is known
const ROOM_BELOW = 3;
const ROOM_ABOVE = 4;
const ROOM_FOR_STRANDS = 20; // above the notes, for their first three partials
const SMALLEST_RANGE = 20;

const SHORTEST_SPAN = 1; // seconds

const canvas = $("roll");
const view = {
  from: 0, // seconds at the left edge
  span: 20, // seconds across
  cursor: 0,
  selection: null, // [from, to]
  note: null, // the one that is explained
  cursorIsLater: false, // it has been placed since that note was picked
  strands: false,
  pending: false, // a drawing has been asked for
  width: 1, // of the canvas
  height: 1, // of the roll
};

const pointedTime = () => (view.note && !view.cursorIsLater ? view.note.time : view.cursor);
const viewEnd = () => view.from + view.span;
const widthOf = (seconds) => (seconds / view.span) * (view.width - GUTTER);
const secondsIn = (pixels) => (pixels / (view.width - GUTTER)) * view.span;
const xOf = (time) => GUTTER + widthOf(time - view.from);
const timeAt = (x) => view.from + secondsIn(x - GUTTER);
const inView = (list, longest = 0) => between(list, view.from, viewEnd(), longest);

function pitchRange() {
  if (run.high < run.low) return EMPTY_RANGE;
  const high = run.high + (view.strands ? ROOM_FOR_STRANDS : ROOM_ABOVE);
  return [run.low - ROOM_BELOW, Math.max(high, run.low + SMALLEST_RANGE)];
}

function rowHeight() {
  const [low, high] = pitchRange();
  return view.height / (high - low);
}

function yOf(pitch) {
  const [, high] = pitchRange();
  return ROLL_TOP + (high - pitch) * rowHeight();
}

/** Draw before the next frame, once however often it is asked for. */
function redraw() {
  if (view.pending) return;
  view.pending = true;
  requestAnimationFrame(() => {
    view.pending = false;
    draw();
  });
}

function show(from, span = view.span) {
  view.span = clamp(span, Math.min(SHORTEST_SPAN, run.duration), run.duration);
  view.from = clamp(from, run.start, runEnd() - view.span);
  const hidden = run.duration - view.span;
  $("scroll").disabled = hidden <= 0;
  $("scroll").value = hidden ? (view.from - run.start) / hidden : 0;
  redraw();
}

/** Multiply the span in view, keeping the time `anchor` where it is. */
function zoom(factor, anchor = clamp(view.cursor, view.from, viewEnd())) {
  const span = clamp(view.span * factor, SHORTEST_SPAN, run.duration);
  const shareLeft = (anchor - view.from) / view.span;
  show(anchor - shareLeft * span, span);
}

/** The note nearest to a click, if any is near. A second click on a unison gives its other note. */
function noteAt(x, y) {
  function distance(note) {
    const beside = Math.max(xOf(note.time) - x, x - xOf(note.offset), 0);
    return Math.hypot(beside, yOf(note.pitch) - y);
  }
  const reach = Math.max(CLICK_REACH, rowHeight());
  const [nearest, next] = between(run.notes, timeAt(x - CLICK_REACH), timeAt(x + CLICK_REACH), run.longest)
    .filter((note) => distance(note) < reach)
    .sort((a, b) => distance(a) - distance(b));
  const asNear = next && distance(next) - distance(nearest) < 1;
  return nearest === view.note && asNear ? next : nearest;
}
