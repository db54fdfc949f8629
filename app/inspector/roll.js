// The canvas: ruler, chords, notes over the spectrogram, and the agents' lanes. Only what is in view is drawn.

const GUTTER = 78, RULER = 20, CHORDS = 18, LANE = 24;
const view = { from: 0, span: 20, cursor: 0, selection: null, note: null, strands: false, pending: false, width: 1, height: 1 };
const canvas = $("roll");

const xOf = (time) => GUTTER + ((time - view.from) / view.span) * (view.width - GUTTER);
const timeAt = (x) => view.from + ((x - GUTTER) / (view.width - GUTTER)) * view.span;
const pitchRange = () => (run.high < run.low ? [45, 84] : [run.low - 3, Math.max(run.high + (view.strands ? 20 : 4), run.low + 20)]);
const rowHeight = () => view.height / (pitchRange()[1] - pitchRange()[0]);
const yOf = (pitch) => RULER + CHORDS + (pitchRange()[1] - pitch) * rowHeight();

function show(from, span = view.span) {
  view.span = clamp(span, Math.min(1, run.duration), run.duration);
  view.from = clamp(from, run.start, run.start + run.duration - view.span);
  $("scroll").disabled = view.span >= run.duration;
  $("scroll").value = (view.from - run.start) / (run.duration - view.span || 1);
  redraw();
}

function zoom(factor, anchor = clamp(view.cursor, view.from, view.from + view.span)) {
  const span = clamp(view.span * factor, 1, run.duration);
  show(anchor - ((anchor - view.from) * span) / view.span, span);
}

function redraw() {
  if (!view.pending) requestAnimationFrame(() => { view.pending = false; draw(); });
  view.pending = true;
}

/** The spectrogram's grey becomes the opacity of a neutral ink, which suits both themes. */
function loadTile(tile) {
  const image = new Image();
  tile.image = false;
  image.onload = () => {
    const inked = element("canvas", null, { width: image.width, height: image.height });
    const pen = inked.getContext("2d", { willReadFrequently: true });
    pen.drawImage(image, 0, 0);
    const pixels = pen.getImageData(0, 0, image.width, image.height), data = pixels.data;
    for (let i = 0; i < data.length; i += 4) {
      data[i + 3] = data[i] * 0.62;
      data[i] = 122; data[i + 1] = 128; data[i + 2] = 142;
    }
    pen.putImageData(pixels, 0, 0);
    tile.image = inked;
    redraw();
  };
  image.src = `data:image/png;base64,${tile.source}`;
}

function drawBackground(pen, ink, to) {
  for (const tile of between(run.tiles, view.from, to, 13)) {
    if (tile.image === null) loadTile(tile);
    if (tile.image) pen.drawImage(tile.image, xOf(tile.time), yOf(108.5), xOf(tile.end) - xOf(tile.time), 88 * rowHeight());
  }
  const beats = between(run.beats, view.from, to, 0), room = (view.width - GUTTER) / beats.length;
  pen.fillStyle = ink.soft;
  for (const beat of room > 3 ? beats.filter((b) => room > 12 || b.beat === 1) : []) {
    pen.globalAlpha = beat.beat === 1 ? 0.45 : 0.14;
    pen.fillRect(xOf(beat.time), RULER + CHORDS, 1, view.height);
  }
  for (const passage of view.strands && view.span < 180 ? between(run.strands, view.from, to, 13) : []) {
    pen.fillStyle = ink.ink;
    for (const [onset, offset, pitch, grouped] of passage.strands) {
      pen.globalAlpha = grouped ? 0.85 : 0.3;
      pen.fillRect(xOf(passage.time + onset), yOf(pitch) - 0.5, xOf(offset) - xOf(onset), 1);
    }
  }
  pen.globalAlpha = 1;
}

function drawNotes(pen, ink, to) {
  const labelled = run.notes.length > 0, height = Math.max(rowHeight(), 5), [high, top] = [pitchRange()[1], RULER + CHORDS];
  const notes = between(labelled || run.state === "finished" ? run.notes : run.suspects, view.from, to), row = rowHeight();
  notes.forEach((note, i) => {
    const x = xOf(note.time), width = Math.max(xOf(note.offset) - x - 1, 1), doubtful = labelled && note.confidence < DOUBTFUL;
    const unison = i > 0 && notes[i - 1].pitch === note.pitch && note.time - notes[i - 1].time < 0.03;
    const box = [x, top + (high - note.pitch) * row - (unison ? 0 : height / 2), width, unison ? height / 2 : height];
    pen.fillStyle = pen.strokeStyle = labelled ? colourOf(note.part) : ink.ink;
    pen.globalAlpha = (labelled ? (doubtful ? 0.3 : 0.95) : 0.55 * note.presence) * (!labelled || audible(note.part) ? 1 : 0.2);
    pen.fillRect(...box);
    if (doubtful && width > 3) {
      pen.globalAlpha = audible(note.part) ? 1 : 0.3;
      pen.setLineDash([3, 2]);
      pen.strokeRect(...box);
    }
  });
  pen.globalAlpha = 1;
  pen.setLineDash([]);
  if (view.note) {
    Object.assign(pen, { strokeStyle: ink.ink, lineWidth: 2 });
    pen.strokeRect(xOf(view.note.time) - 2, yOf(view.note.pitch) - height / 2 - 2, xOf(view.note.offset) - xOf(view.note.time) + 3, height + 4);
  }
}

function drawLanes(pen, ink, to, lanes) {
  lanes.forEach((name, i) => {
    const floor = RULER + CHORDS + view.height + (i + 1) * LANE, mediator = i === lanes.length - 1;
    pen.fillStyle = ink.line;
    pen.fillRect(0, floor - LANE, view.width, 1);
    pen.fillStyle = mediator ? ink.soft : colourOf(name);
    for (const event of between(mediator ? run.residuals : run.lanes.get(name) ?? [], view.from, to, 0)) {
      const level = mediator ? event.residual : Math.min(1, Math.sqrt(event.activity) * 1.6);
      pen.fillRect(xOf(event.time), floor, clamp(xOf(0.09) - xOf(0), 1, 7), -level * (LANE - 3));
    }
    pen.fillStyle = ink.soft;
    pen.fillText(name.length > 13 ? `${name.slice(0, 12)}…` : name, 0, floor - LANE / 2, GUTTER - 4);
  });
}

function drawLabels(pen, ink, to) {
  const step = [0.2, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600].find((s) => xOf(s) - xOf(0) > 64) ?? 7200;
  pen.fillStyle = ink.page;
  pen.fillRect(GUTTER, 0, view.width, RULER);
  pen.fillStyle = ink.soft;
  for (let time = Math.ceil(view.from / step) * step; time < to; time += step) {
    pen.fillRect(xOf(time), 4, 1, RULER - 4);
    pen.fillText(clock(time, step < 1 ? 1 : 0), xOf(time) + 4, RULER / 2);
  }
  const [low, high] = pitchRange();
  pen.textAlign = "right";
  for (let pitch = Math.ceil((low + 1) / 12) * 12; pitch < high; pitch += 12) pen.fillText(noteName(pitch), GUTTER - 6, yOf(pitch));
  Object.assign(pen, { textAlign: "left", fillStyle: ink.ink });
  let free = GUTTER;
  for (const { time, chord } of view.span < 120 ? between(run.chords, view.from, to, 0) : []) {
    if (chord === "N" || xOf(time) < free) continue;
    const text = chord.replace(/:maj$/, "").replace(":hdim7", "ø7").replace(":dim", "°").replace(":min", "m").replace(":", "");
    pen.fillText(text, xOf(time) + 2, RULER + CHORDS / 2);
    free = xOf(time) + pen.measureText(text).width + 6;
  }
}

function draw() {
  const style = getComputedStyle(document.documentElement), lanes = [...(run.agents.length > 8 && !run.players ? [] : run.agents), "residual"];
  const ink = Object.fromEntries(["page", "ink", "soft", "line", "accent"].map((name) => [name, style.getPropertyValue(`--${name}`)]));
  Object.assign(view, { width: canvas.clientWidth, height: clamp(innerHeight - 270 - lanes.length * LANE, 240, 560) });
  const total = RULER + CHORDS + view.height + lanes.length * LANE, scale = devicePixelRatio, to = view.from + view.span;
  Object.assign(canvas, { width: view.width * scale, height: total * scale });
  canvas.style.height = `${total}px`;
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  Object.assign(pen, { font: "11px system-ui, sans-serif", textBaseline: "middle" });
  pen.save();
  pen.rect(GUTTER, RULER + CHORDS, view.width, view.height);
  pen.clip();
  drawBackground(pen, ink, to);
  drawNotes(pen, ink, to);
  pen.restore();
  drawLanes(pen, ink, to, lanes);
  drawLabels(pen, ink, to);
  pen.fillStyle = ink.accent;
  if (xOf(view.cursor) >= GUTTER) pen.fillRect(xOf(view.cursor), 0, 1.5, total);
  if (view.selection) {
    const [left, right] = view.selection.map((time) => Math.max(xOf(time), GUTTER));
    pen.globalAlpha = 0.15;
    pen.fillRect(left, 0, right - left, total);
  }
}

function noteAt(x, y) {
  const miss = (n) => Math.hypot(Math.max(xOf(n.time) - x, x - xOf(n.offset), 0), yOf(n.pitch) - y);
  const near = between(run.notes, timeAt(x - 10), timeAt(x + 10)).filter((note) => miss(note) < Math.max(10, rowHeight()));
  near.sort((a, b) => miss(a) - miss(b));
  return near[0] === view.note && near[1] && miss(near[1]) - miss(near[0]) < 1 ? near[1] : near[0]; // again: the other of a unison
}
