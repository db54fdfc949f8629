// What the buttons, the keys, the wheel and the pointer do.

const ZOOM_STEP = 1.5;
const ARROW_STEPS = 20; // across the view
const SHORTEST_SELECTION = 0.05; // seconds
const WHEEL_PER_ZOOM = 150; // the wheel's pixels for a factor of e
const MOST_WHEEL = 60; // pixels of one event that count, since a mouse's notch sends many
const LEAST_DRAG = 4; // pixels

function setTheme(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  redraw();
}

function goTo(note) {
  if (!note) return;
  explain(note);
  seek(note.time);
}

/** Notes are stepped through from the one that is explained, or else from the cursor. */
function nextNote(wanted = () => true) {
  const first = view.note ? run.notes.indexOf(view.note) + 1 : firstFrom(run.notes, view.cursor);
  goTo(run.notes.slice(first).find(wanted));
}

function previousNote() {
  const current = view.note ? run.notes.indexOf(view.note) : firstFrom(run.notes, view.cursor);
  goTo(run.notes[current - 1]);
}

function select(a, b) {
  const ends = [Math.min(a, b), Math.max(a, b)].map((time) => clamp(time, run.start, runEnd()));
  view.selection = Math.abs(a - b) > SHORTEST_SELECTION ? ends : null;
  redraw();
}

// By the id of the button.
const COMMANDS = {
  play() {
    if (!$("play").disabled) setPlaying(!player.playing);
  },
  loop() {
    player.looping = !player.looping;
    $("loop").ariaPressed = String(player.looping);
    if (player.playing) setPlaying(true); // which jumps into the loop
  },
  strands() {
    view.strands = !view.strands;
    $("strands").ariaPressed = String(view.strands);
    redraw();
  },
  "zoom-in": () => zoom(1 / ZOOM_STEP),
  "zoom-out": () => zoom(ZOOM_STEP),
  fit: () => show(run.start, run.duration),
  theme: () => setTheme(document.documentElement.dataset.theme !== "dark"),
};

const KEYS = new Map(Object.entries({
  " ": COMMANDS.play,
  l: COMMANDS.loop,
  s: COMMANDS.strands,
  f: COMMANDS.fit,
  t: COMMANDS.theme,
  "+": COMMANDS["zoom-in"],
  "=": COMMANDS["zoom-in"],
  "-": COMMANDS["zoom-out"],
  arrowleft: () => seek(view.cursor - view.span / ARROW_STEPS),
  arrowright: () => seek(view.cursor + view.span / ARROW_STEPS),
  home: () => seek(run.start),
  n: () => nextNote(),
  p: previousNote,
  d: () => nextNote((note) => note.confidence < DOUBTFUL),
  "[": () => select(view.cursor, view.selection?.[1] ?? runEnd()),
  "]": () => select(view.selection?.[0] ?? run.start, view.cursor),
  escape() {
    view.note = null;
    view.selection = null;
    redraw();
  },
}));

/** Whether a key belongs to the browser, or to the control that has the focus. */
function isTaken(event) {
  const pressesButton = event.key === " " && event.target.matches("button:focus-visible");
  const movesScrollBar = event.key.startsWith("Arrow") && event.target === $("scroll");
  return event.ctrlKey || event.metaKey || event.altKey || pressesButton || movesScrollBar;
}

/** A digit is known by its place on the keyboard, since Shift changes its character. */
function commandFor(event) {
  const digit = /^Digit([1-9])$/.exec(event.code);
  const part = digit && mixerParts()[digit[1] - 1];
  if (part) return () => toggle(event.shiftKey ? player.muted : player.solo, part);
  return KEYS.get(event.key.toLowerCase());
}

function onKey(event) {
  const command = !isTaken(event) && commandFor(event);
  if (!command) return;
  event.preventDefault();
  command();
}

/** With Ctrl the wheel zooms; with Shift, or sideways, it scrolls. Otherwise it is the page's. */
function onWheel(event) {
  if (event.ctrlKey || event.metaKey) {
    zoom(Math.exp(clamp(event.deltaY, -MOST_WHEEL, MOST_WHEEL) / WHEEL_PER_ZOOM), timeAt(event.offsetX));
  } else if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
    const pixels = event.shiftKey ? event.deltaX + event.deltaY : event.deltaX;
    show(view.from + (pixels / view.width) * view.span);
  } else {
    return;
  }
  event.preventDefault();
}

/** A click explains a note or moves the cursor. A drag scrolls; above the roll, or with Shift, it selects. */
function onPointerDown(down) {
  const { offsetX: x, offsetY: y } = down;
  const time = timeAt(x);
  const leftEdge = view.from;
  const selecting = down.shiftKey || y < ROLL_TOP;
  let dragged = false;
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = (move) => {
    dragged ||= Math.abs(move.offsetX - x) > LEAST_DRAG;
    if (!dragged) return;
    if (selecting) select(time, timeAt(move.offsetX));
    else show(leftEdge - secondsIn(move.offsetX - x));
  };
  canvas.onpointerup = canvas.onpointercancel = (up) => {
    canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
    if (dragged || up.type === "pointercancel") return;
    const note = noteAt(x, y);
    if (note) explain(note);
    else seek(time);
  };
}

for (const [id, command] of Object.entries(COMMANDS)) $(id).onclick = command;
$("scroll").oninput = () => show(run.start + $("scroll").value * (run.duration - view.span));
canvas.onpointerdown = onPointerDown;
canvas.addEventListener("wheel", onWheel, { passive: false });
addEventListener("keydown", onKey);
addEventListener("resize", redraw);
