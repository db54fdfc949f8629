// The roll and the agents' lanes, which scroll while people play. Sizes are CSS pixels, and times are seconds.

const PART_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#C9BC1F", "#8A8A8A"];
const NOTE_NAMES = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B"];
const BLACK_KEYS = [1, 3, 6, 8, 10];
const PIXELS_PER_SECOND = 70;
const KEPT_SECONDS = 30; // more than the widest page shows
const [LEFT, RIGHT, RULER, LANE] = [92, 104, 20, 34]; // the margins for names and for notes, and two heights
const ROLL_HEIGHTS = [200, 520];
const ABOVE_ROLL = 190; // what the page needs besides
const ACTIVITY_DECADES = 4; // that a lane spans
const IN_TUNE = 10; // cents

let live = null;

function beginLive() {
  live = {
    time: 0, // recorded so far
    at: performance.now(), // when that was
    heard: 0, // analysed so far
    parts: [],
    colours: new Map(), // by part; one that leaves the line-up keeps its own
    notes: new Map(), // by number
    activity: new Map(), // by agent, for the note that is about to be told of
    skipped: [],
    range: [52, 78],
    tuning: null,
    failure: null,
  };
  requestAnimationFrame(drawLive);
}

function advanceLive(seconds) {
  Object.assign(live, { time: live.time + seconds, at: performance.now() });
  for (const [number, note] of live.notes) if (note.isOver && note.offset < live.time - KEPT_SECONDS) live.notes.delete(number);
}

function colourFor(part) {
  if (!live.colours.has(part)) {
    const uses = (colour) => live.parts.filter((other) => live.colours.get(other) === colour).length;
    live.colours.set(part, PART_COLOURS.reduce((best, colour) => (uses(colour) < uses(best) ? colour : best)));
  }
  return live.colours.get(part);
}

function partNames(players) {
  return players.map((name, place) => {
    const before = players.slice(0, place).filter((other) => other === name).length;
    return before ? `${name}_${before + 1}` : name;
  });
}

const LIVE_EVENTS = {
  input: ({ time, tuning }) => Object.assign(live, { heard: time, tuning }),
  ensemble: ({ players }) => (live.parts = partNames(players)).forEach(colourFor),
  proposing: ({ actor, activity }) => live.activity.set(actor, activity),
  note(note) {
    live.notes.set(note.note, { ...note, activity: live.activity.get(note.part.replace(/_\d+$/, "")) ?? 0 });
    live.range = [Math.min(live.range[0], note.pitch - 2), Math.max(live.range[1], note.pitch + 2)];
  },
  intonation: ({ note, cents }) => Object.assign(live.notes.get(note) ?? {}, { cents }),
  ended: ({ note, time }) => Object.assign(live.notes.get(note) ?? {}, { offset: time, isOver: true }),
  skipped: (skip) => (live.skipped = [...live.skipped.filter(({ end }) => end > live.time - KEPT_SECONDS), skip]),
  failed: ({ error }) => (live.failure = sentence(error)),
};

function takeEvent(event) {
  LIVE_EVENTS[event.event]?.(event);
}

const pitchName = (pitch) => NOTE_NAMES[pitch % 12] + (Math.floor(pitch / 12) - 1);
const endOf = (note) => (note.isOver ? note.offset : Math.max(note.offset, live.heard));

function paint(pen, colour, alpha, ...box) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  pen.fillRect(...box);
  pen.globalAlpha = 1;
}

function write(pen, colour, textAlign, ...textAndPlace) {
  Object.assign(pen, { fillStyle: colour, textAlign });
  pen.fillText(...textAndPlace);
}

function drawKeys({ pen, ink, right, yOf, row }) {
  for (let pitch = live.range[0]; pitch <= live.range[1]; pitch++) {
    if (BLACK_KEYS.includes(pitch % 12)) paint(pen, ink.line, 0.3, LEFT, yOf(pitch), right - LEFT, row);
    if (pitch % 12) continue;
    paint(pen, ink.line, 1, LEFT, yOf(pitch) + row, right - LEFT, 1);
    write(pen, ink.soft, "right", pitchName(pitch), LEFT - 8, yOf(pitch) + row / 2);
  }
}

function drawTimes({ pen, ink, xOf, now, height }) {
  for (let second = Math.max(0, Math.floor(now - KEPT_SECONDS)); second <= now; second++) {
    paint(pen, ink.line, 0.6, xOf(second), RULER, 1, height);
    if (second % 2 === 0) write(pen, ink.soft, "left", clock(second, 0), xOf(second), RULER / 2);
  }
  for (const { time, end } of live.skipped) {
    paint(pen, ink.doubt, 0.35, xOf(time), RULER, xOf(end) - xOf(time), height);
    write(pen, ink.ink, "right", "skipped", xOf(end) - 6, 1.6 * RULER);
  }
}

function drawLiveNotes({ pen, xOf, yOf, row, laneTop }) {
  for (const note of live.notes.values()) {
    const [x, width] = [xOf(note.time), Math.max(xOf(endOf(note)) - xOf(note.time) - 1.5, 2)];
    paint(pen, colourFor(note.part), 1, x, yOf(note.pitch), width, Math.max(row, 3));
    const level = Math.min(Math.max(1 + Math.log10(note.activity) / ACTIVITY_DECADES, 0.05), 1) * (LANE - 6);
    const lane = live.parts.indexOf(note.part);
    if (lane >= 0) paint(pen, colourFor(note.part), 0.75, x, laneTop(lane + 1) - level, width, level);
  }
}

/** Each lane has its player's name on the left, and on the right the note that sounds, with its cents. */
function drawLaneMargins({ pen, ink, right, laneTop }) {
  if (!live.parts.length) {
    write(pen, ink.soft, "left", live.tuning ? "Nobody has been heard yet." : "The agents are getting ready…", LEFT, laneTop(0.5));
  }
  live.parts.forEach((part, lane) => {
    const middle = laneTop(lane + 0.5);
    const note = [...live.notes.values()].findLast((each) => each.part === part && !each.isOver);
    paint(pen, ink.line, 1, 0, laneTop(lane + 1), right + RIGHT, 1);
    paint(pen, colourFor(part), 1, 0, middle - 5, 10, 10);
    write(pen, ink.ink, "left", spoken(part), 15, middle, LEFT - 18);
    if (!note) return;
    const cents = `${note.cents < 0 ? "−" : "+"}${Math.abs(note.cents)} ¢`;
    write(pen, ink.ink, "left", pitchName(note.pitch), right + 12, middle);
    write(pen, Math.abs(note.cents) > IN_TUNE ? ink.bad : ink.soft, "right", cents, right + RIGHT - 6, middle);
  });
}

function drawLive() {
  if ($("live").hidden) return;
  const canvas = $("live-roll");
  const lanes = Math.max(live.parts.length, 1) * LANE;
  const roll = Math.min(Math.max(innerHeight - ABOVE_ROLL - RULER - lanes, ROLL_HEIGHTS[0]), ROLL_HEIGHTS[1]);
  const [width, height] = [canvas.clientWidth, RULER + roll + lanes + 8];
  const size = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
  if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
  const pen = Object.assign(canvas.getContext("2d"), { font: "13px system-ui, sans-serif", textBaseline: "middle" });
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);

  const style = getComputedStyle(canvas);
  const ink = Object.fromEntries(["ink", "soft", "line", "bad", "doubt"].map((name) => [name, style.getPropertyValue(`--${name}`)]));
  const now = live.time + Math.min((performance.now() - live.at) / 1000, BLOCK_SECONDS); // between blocks, it glides on
  const [right, row] = [width - RIGHT, roll / (live.range[1] - live.range[0] + 1)];
  const xOf = (time) => right - (now - time) * PIXELS_PER_SECOND;
  const yOf = (pitch) => RULER + (live.range[1] - pitch) * row;
  const sheet = { pen, ink, now, right, row, height, xOf, yOf, laneTop: (lane) => RULER + roll + 6 + lane * LANE };
  drawKeys(sheet);
  pen.save();
  pen.beginPath();
  pen.rect(LEFT, 0, right - LEFT, height);
  pen.clip();
  drawTimes(sheet);
  drawLiveNotes(sheet);
  pen.restore();
  paint(pen, ink.bad, 1, right, RULER, 1.5, height);
  drawLaneMargins(sheet);
  requestAnimationFrame(drawLive);
}
