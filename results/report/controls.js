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

/** With Shift, a note `joins` those that are picked for editing. */
function pick(note, joins = false) {
  view.cursorIsLater = false;
  explain(note);
  editing.touched(note, joins);
}

function goTo(note, joins) {
  if (!note) return;
  seek(note.time);
  pick(note, joins);
}

/** The audible notes are stepped through from the one that is explained, or else from the cursor. */
function nextNote(event, wanted = (note) => audible(note.part)) {
  const first = view.note ? run.notes.indexOf(view.note) + 1 : firstFrom(run.notes, view.cursor);
  goTo(run.notes.slice(first).find(wanted), event.shiftKey);
}

function previousNote(event) {
  const current = view.note ? run.notes.indexOf(view.note) : firstFrom(run.notes, view.cursor);
  goTo(run.notes.slice(0, current).findLast((note) => audible(note.part)), event.shiftKey);
}

function select(a, b) {
  const ends = [Math.min(a, b), Math.max(a, b)].map((time) => clamp(time, run.start, runEnd()));
  view.selection = Math.abs(a - b) > SHORTEST_SELECTION ? ends : null;
  editing.changed();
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
  tones() {
    player.plainTones = !player.plainTones;
    $("tones").ariaPressed = String(player.plainTones);
    resume();
  },
  click() {
    player.clicking = !player.clicking;
    $("click").ariaPressed = String(player.clicking);
  },
  strands() {
    view.strands = !view.strands;
    $("strands").ariaPressed = String(view.strands);
    redraw();
  },
  "next-doubt": goToDoubt,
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
  o: COMMANDS.tones,
  i: COMMANDS.click,
  r() {
    $("speed").selectedIndex = ($("speed").selectedIndex + 1) % $("speed").length;
    $("speed").onchange();
  },
  n: nextNote,
  p: previousNote,
  d: (event) => nextNote(event, (note) => note.confidence < DOUBTFUL),
  u: goToDoubt,
  "[": () => select(snappedToBar(view.cursor), view.selection?.[1] ?? runEnd()),
  "]": () => select(view.selection?.[0] ?? run.start, snappedToBar(view.cursor)),
  escape() {
    view.selection = null;
    pick(null);
  },
}));

/** Whether a key belongs to the browser, or to the control that has the focus. */
function isTaken(event) {
  const takesSpace = event.target.matches("button:focus-visible, summary, [type=checkbox], select:not(#speed)");
  const pressesButton = event.key === " " && takesSpace;
  const isTyped = event.target.matches(".typed, select:focus-visible:not(#speed)");
  const movesControl = event.key.startsWith("Arrow") && event.target.matches("#scroll, select");
  return event.ctrlKey || event.metaKey || event.altKey || pressesButton || isTyped || movesControl;
}

/** A digit is known by its place on the keyboard, since Shift changes its character. */
const digitOf = (event) => Number(/^Digit([1-9])$/.exec(event.code)?.[1]);

function commandFor(event) {
  const part = mixerParts()[digitOf(event) - 1];
  if (part) return () => toggle(event.shiftKey ? player.muted : player.solo, part);
  return KEYS.get(event.key.toLowerCase());
}

function onKey(event) {
  const command = editing.commandFor(event) ?? (!isTaken(event) && commandFor(event));
  if (!command) return;
  event.preventDefault();
  command(event);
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

/**
 * A drag scrolls; above the roll, or with Shift, it selects. Its `move` is told the pixels from where it began.
 * Along the bars' numbers it selects whole bars. Elsewhere it snaps to bar lines that are near, but not with Alt.
 */
function viewDragFrom(down) {
  const time = timeAt(down.offsetX);
  const leftEdge = view.from;
  const selects = down.shiftKey || down.offsetY < ROLL_TOP;
  const snapped = (end) => (down.altKey ? end : snappedToBar(end));
  if (onBarRow(down.offsetY)) return { move: (across) => select(...wholeBars(time, time + secondsIn(across))) };
  if (selects) return { move: (across) => select(snapped(time), snapped(time + secondsIn(across))) };
  return { move: (across) => show(leftEdge - secondsIn(across)) };
}

/** A click explains a note or moves the cursor. */
function onPointerDown(down) {
  if (down.button) return;
  const { offsetX: x, offsetY: y } = down;
  const drag = editing.dragFrom(down) ?? viewDragFrom(down);
  let dragged = false;
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = (move) => {
    const across = move.clientX - down.clientX;
    const downwards = move.clientY - down.clientY;
    dragged ||= Math.hypot(across, downwards) > LEAST_DRAG;
    if (dragged) drag.move(across, downwards);
    redraw();
  };
  canvas.onpointerup = canvas.onpointercancel = (up) => {
    canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
    const cancelled = up.type === "pointercancel";
    if (dragged) drag.end?.(cancelled);
    redraw();
    if (dragged || cancelled) return;
    const note = y > ROLL_TOP && noteAt(x, y);
    if (note) pick(note, up.shiftKey || up.ctrlKey || up.metaKey);
    else seek(timeAt(x));
  };
}

/** What the pointer has pressed does not keep the focus, or Space would press it again in place of playing. */
function releaseFocus(click) {
  if (click.detail && document.activeElement.matches("button, summary")) document.activeElement.blur();
}

for (const [id, command] of Object.entries(COMMANDS)) $(id).onclick = command;
$("speed").onchange = () => setSpeed(Number($("speed").value));
$("scroll").oninput = () => show(run.start + $("scroll").value * (run.duration - view.span));
canvas.onpointerdown = onPointerDown;
canvas.addEventListener("wheel", onWheel, { passive: false });
addEventListener("click", releaseFocus);
addEventListener("keydown", onKey);
addEventListener("resize", redraw);
