// The canvas: ruler, chords, notes over the spectrogram, and the agents' lanes. Only what is in view is drawn.
// `pen` is the canvas's context, and `ink` holds the theme's colours. Sizes are CSS pixels.

const PASSAGE = 13; // seconds: a tile of the spectrogram, or a batch of strands, is no longer
const TILE_TOP = 108.5; // the pitch at a tile's upper edge
const TILE_SEMITONES = 88;
const TILE_INK = [122, 128, 142]; // a neutral colour, which suits both themes
const TILE_OPACITY = 0.62;

const ROOM_FOR_BEATS = 12; // for each beat, from which all are drawn
const ROOM_FOR_BARS = 3; // and from which the bar lines are
const ROOM_FOR_TIMES = 64; // between two of the ruler's labels
const RULER_STEPS = [0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200]; // seconds
const WIDEST_WITH_STRANDS = 180; // seconds in view
const WIDEST_WITH_CHORDS = 120;

const THINNEST_NOTE = 5;
const SET_MARK = 4;
const UNISON = 0.03; // seconds between two onsets of one pitch, within which the second note is drawn half as thick
const MOST_LANES = 8; // before the ensemble is known; more agents than this get none
const LONGEST_LANE_NAME = 13; // characters
const LANE_GAIN = 1.6; // of an agent's amplitude, so that one player of several fills its lane
const LANE_MARK = 0.09; // seconds
const BELOW_CANVAS = 84; // room for the scroll bar and the mixer
const ROLL_HEIGHTS = [240, 560];

/** Decode a tile, turning its grey into the opacity of an ink. */
function loadTile(tile) {
  tile.requested = true;
  const image = new Image();
  image.onload = () => {
    const inked = element("canvas", { width: image.width, height: image.height });
    const pen = inked.getContext("2d", { willReadFrequently: true });
    pen.drawImage(image, 0, 0);
    const pixels = pen.getImageData(0, 0, image.width, image.height);
    const rgba = pixels.data;
    for (let i = 0; i < rgba.length; i += 4) {
      rgba[i + 3] = rgba[i] * TILE_OPACITY;
      for (let channel = 0; channel < 3; channel++) rgba[i + channel] = TILE_INK[channel];
    }
    pen.putImageData(pixels, 0, 0);
    tile.image = inked;
    redraw();
  };
  image.src = `data:image/png;base64,${tile.source}`;
}

function drawSpectrogram(pen) {
  for (const tile of inView(run.tiles, PASSAGE)) {
    if (!tile.requested) loadTile(tile);
    if (!tile.image) continue;
    const width = widthOf(tile.end - tile.time);
    pen.drawImage(tile.image, xOf(tile.time), yOf(TILE_TOP + movedBy()), width, TILE_SEMITONES * rowHeight());
  }
}

/** Shade each stretch of speech or applause, and name it. Applause is named lower, since the two may overlap. */
function drawNotMusic(pen, ink) {
  pen.fillStyle = ink.soft;
  for (const { time, end, kind } of inView(run.notMusic, run.duration)) {
    const left = Math.max(xOf(time), GUTTER);
    const width = xOf(end) - left;
    if (width <= 0) continue;
    pen.globalAlpha = 0.12;
    pen.fillRect(left, ROLL_TOP, width, view.height);
    pen.globalAlpha = 1;
    if (width > pen.measureText(kind).width + 8) pen.fillText(kind, left + 4, ROLL_TOP + (kind === "speech" ? 10 : 24));
  }
}

function drawBeats(pen, ink) {
  const beats = inView(run.beats);
  const room = (view.width - GUTTER) / beats.length;
  pen.fillStyle = ink.soft;
  for (const { time, beat } of beats) {
    const barLine = beat === 1;
    if (room <= (barLine ? ROOM_FOR_BARS : ROOM_FOR_BEATS)) continue;
    pen.globalAlpha = barLine ? 0.45 : 0.14;
    pen.fillRect(xOf(time), ROLL_TOP, 1, view.height);
  }
}

function drawStrands(pen, ink) {
  pen.fillStyle = ink.ink;
  for (const passage of inView(run.strands, PASSAGE)) {
    for (const [onset, offset, pitch, inNote] of passage.strands) {
      pen.globalAlpha = inNote ? 0.85 : 0.3;
      pen.fillRect(xOf(passage.time + onset), yOf(pitch + movedBy()) - 0.5, widthOf(offset - onset), 1);
    }
  }
}

const noteHeight = () => Math.max(rowHeight(), THINNEST_NOTE);

/** A note's rectangle. The second note of a unison gets only the lower half, so that both show. */
function boxOf(note, previous) {
  const width = Math.max(widthOf(note.offset - note.time) - 1, 1);
  const half = noteHeight() / 2;
  const unison = previous?.pitch === note.pitch && note.time - previous.time < UNISON;
  const above = unison ? 0 : half;
  return { x: xOf(note.time), y: yOf(note.pitch) - above, width, height: above + half };
}

function drawCandidate(pen, ink, note, { x, y, width, height }) {
  pen.fillStyle = ink.ink;
  pen.globalAlpha = 0.55 * note.presence;
  pen.fillRect(x, y, width, height);
}

/** A doubtful note is pale and dashed, and an inaudible one paler still. One that the user has set has a dark head. */
function drawLabelled(pen, ink, note, { x, y, width, height }) {
  const doubtful = note.confidence < DOUBTFUL;
  const heard = audible(note.part);
  pen.fillStyle = pen.strokeStyle = colourOf(note.part);
  pen.globalAlpha = (doubtful ? 0.3 : 0.95) * (heard ? 1 : 0.2);
  pen.fillRect(x, y, width, height);
  if (doubtful && width > 3) {
    pen.globalAlpha = heard ? 1 : 0.3;
    pen.setLineDash([3, 2]);
    pen.strokeRect(x, y, width, height);
    pen.setLineDash([]);
  }
  if (isSet(note)) {
    Object.assign(pen, { globalAlpha: heard ? 1 : 0.3, fillStyle: ink.ink });
    pen.fillRect(x, y, Math.min(SET_MARK, width / 2), height);
  }
}

/** The promoter's candidates stand in for the notes until those are labelled. */
function drawNotes(pen, ink) {
  const labelled = run.notes.length > 0 || run.state === "finished";
  const notes = inView(labelled ? run.notes : run.candidates, run.longest);
  const drawOne = labelled ? drawLabelled : drawCandidate;
  notes.forEach((note, i) => drawOne(pen, ink, note, boxOf(note, notes[i - 1])));
}

function outlineNote(pen, ink, note) {
  const margin = 2;
  const height = noteHeight() + 2 * margin;
  const width = widthOf(note.offset - note.time) - 1 + 2 * margin;
  Object.assign(pen, { globalAlpha: 1, strokeStyle: ink.ink, lineWidth: 2 });
  pen.strokeRect(xOf(note.time) - margin, yOf(note.pitch) - height / 2, width, height);
}

function drawRoll(pen, ink) {
  pen.save();
  pen.rect(GUTTER, ROLL_TOP, view.width, view.height);
  pen.clip();
  drawSpectrogram(pen);
  drawNotMusic(pen, ink);
  drawBeats(pen, ink);
  if (view.strands && view.span < WIDEST_WITH_STRANDS) drawStrands(pen, ink);
  drawNotes(pen, ink);
  if (view.note) outlineNote(pen, ink, view.note);
  editing.draw(pen, ink);
  pen.restore();
}

/** An agent's lane bears the present names of the players that it listened for. */
function laneOf(agent) {
  const parts = run.parts.filter((_, i) => run.agentOfPart[i] === agent);
  return {
    name: [...new Set(parts.map(instrumentOf))].join(", ") || agent,
    colour: colourOf(parts[0]),
    events: run.lanes.get(agent) ?? [],
    level: (event) => Math.min(1, Math.sqrt(event.activity) * LANE_GAIN),
  };
}

/** A lane for each agent's activity, and a last one for the mediator's residual. Levels are from 0 to 1. */
function lanesOf(ink) {
  const agents = run.players || run.agents.length <= MOST_LANES ? run.agents : [];
  const lanes = agents.map(laneOf);
  return [...lanes, { name: "residual", colour: ink.soft, events: run.residuals, level: (event) => event.residual }];
}

function drawLane(pen, ink, { name, colour, events, level }, top) {
  pen.fillStyle = ink.line;
  pen.fillRect(0, top, view.width, 1);
  pen.fillStyle = colour;
  const markWidth = clamp(widthOf(LANE_MARK), 1, 7);
  const highest = new Float32Array(view.width); // at each pixel: a long recording has hundreds of events there
  for (const event of inView(events)) {
    const x = Math.floor(xOf(event.time));
    highest[x] = Math.max(highest[x], level(event));
  }
  highest.forEach((height, x) => height && pen.fillRect(x, top + LANE, markWidth, -height * (LANE - 3)));
  const label = name.length > LONGEST_LANE_NAME ? `${name.slice(0, LONGEST_LANE_NAME - 1)}…` : name;
  pen.fillStyle = ink.soft;
  pen.fillText(label, 0, top + LANE / 2, GUTTER - 4);
}

function drawRuler(pen, ink) {
  const step = RULER_STEPS.find((seconds) => widthOf(seconds) > ROOM_FOR_TIMES) ?? RULER_STEPS.at(-1);
  pen.fillStyle = ink.page;
  pen.fillRect(GUTTER, 0, view.width, RULER);
  pen.fillStyle = ink.soft;
  for (let time = Math.ceil(view.from / step) * step; time < viewEnd(); time += step) {
    pen.fillRect(xOf(time), 4, 1, RULER - 4);
    pen.fillText(clock(time, step < 1 ? 1 : 0), xOf(time) + 4, RULER / 2);
  }
}

/** Name every C in the gutter. */
function drawOctaves(pen, ink) {
  const [low, high] = pitchRange();
  const lowestC = Math.ceil((low + 1) / 12) * 12;
  Object.assign(pen, { textAlign: "right", fillStyle: ink.soft });
  for (let pitch = lowestC; pitch < high; pitch += 12) pen.fillText(noteName(pitch), GUTTER - 6, yOf(pitch));
  pen.textAlign = "left";
}

/** A chord's root, spelled as the first note in it that has it. */
function spelledRoot({ time, offset, chord }) {
  const root = chord.split(":")[0].replace("#", "♯").replace(/(?<=.)b/, "♭");
  const sounding = between(run.notes, time, offset, run.longest).filter((note) => note.offset > time);
  const note = sounding.find((each) => PITCH_CLASSES[each.pitch % 12] === root);
  return note ? spelled(note.pitch, note.time).replace(/\d+$/, "") : root;
}

/** "Am7" for "A:min7". */
function chordSymbol(event) {
  const chord = event.chord.replace(/^[^:]*/, spelledRoot(event));
  const signs = [[/:maj$/, ""], [":hdim7", "ø7"], [":dim", "°"], [":min", "m"], [":", ""]];
  return signs.reduce((symbol, [name, sign]) => symbol.replace(name, sign), chord);
}

/** A chord whose symbol would run into the one before is left out. */
function drawChords(pen, ink) {
  pen.fillStyle = ink.ink;
  let freeFrom = GUTTER;
  for (const event of inView(run.chords)) {
    const { time, chord } = event;
    if (chord === "N" || xOf(time) < freeFrom) continue;
    const symbol = chordSymbol(event);
    pen.fillText(symbol, xOf(time) + 2, ROLL_TOP - CHORDS / 2);
    freeFrom = xOf(time) + pen.measureText(symbol).width + 6;
  }
}

function drawCursorAndSelection(pen, ink, height) {
  pen.fillStyle = ink.accent;
  if (view.cursor >= view.from) pen.fillRect(xOf(view.cursor), 0, 1.5, height);
  if (!view.selection) return;
  const [left, right] = view.selection.map((time) => Math.max(xOf(time), GUTTER));
  pen.globalAlpha = 0.15;
  pen.fillRect(left, 0, right - left, height);
}

function themeInk() {
  const style = getComputedStyle(document.documentElement);
  const names = ["page", "ink", "soft", "line", "accent", "ring", "doubt"];
  return Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)]));
}

/** Size the canvas for the screen's own pixels, which also clears it. */
function freshPen(height) {
  canvas.width = view.width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  canvas.style.height = `${height}px`;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
}

function draw() {
  const ink = themeInk();
  const lanes = lanesOf(ink);
  view.width = canvas.clientWidth;
  const around = canvas.offsetTop + ROLL_TOP + lanes.length * LANE + BELOW_CANVAS;
  view.height = clamp(innerHeight - around, ...ROLL_HEIGHTS);
  const lanesTop = ROLL_TOP + view.height;
  const height = lanesTop + lanes.length * LANE;

  const pen = freshPen(height);
  drawRoll(pen, ink);
  lanes.forEach((lane, i) => drawLane(pen, ink, lane, lanesTop + i * LANE));
  drawRuler(pen, ink);
  drawBars(pen, ink);
  drawOctaves(pen, ink);
  if (view.span < WIDEST_WITH_CHORDS) drawChords(pen, ink);
  drawCursorAndSelection(pen, ink, height);
}
