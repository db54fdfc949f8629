// Wiring: pointer, keys, and where the events come from.

function setTheme(dark) {
  document.documentElement.dataset.theme = dark ? "dark" : "light";
  redraw();
}

function stepNote(direction, wanted = () => true) {
  const from = view.note ? run.notes.indexOf(view.note) : run.notes.findLastIndex((note) => note.time < view.cursor) + (direction < 0);
  const note = direction > 0 ? run.notes.find((n, i) => i > from && wanted(n)) : run.notes[from - 1];
  if (note) { explain(note); seek(note.time); }
}

function select(a, b) {
  view.selection = Math.abs(a - b) > 0.05 ? [Math.min(a, b), Math.max(a, b)].map((t) => clamp(t, run.start, run.start + run.duration)) : null;
  redraw();
}

const COMMANDS = {
  play: () => $("play").disabled || setPlaying(!player.playing),
  loop: () => { $("loop").ariaPressed = String((player.looping = !player.looping)); if (player.playing) setPlaying(true); },
  strands: () => { $("strands").ariaPressed = String((view.strands = !view.strands)); redraw(); },
  "zoom-in": () => zoom(1 / 1.5),
  "zoom-out": () => zoom(1.5),
  fit: () => show(run.start, run.duration),
  theme: () => setTheme(document.documentElement.dataset.theme !== "dark"),
};
const KEYS = new Map(Object.entries({
  " ": COMMANDS.play, l: COMMANDS.loop, s: COMMANDS.strands, f: COMMANDS.fit, t: COMMANDS.theme,
  "+": COMMANDS["zoom-in"], "=": COMMANDS["zoom-in"], "-": COMMANDS["zoom-out"],
  arrowleft: () => seek(view.cursor - view.span / 20),
  arrowright: () => seek(view.cursor + view.span / 20),
  home: () => seek(run.start),
  n: () => stepNote(1),
  p: () => stepNote(-1),
  d: () => stepNote(1, (note) => note.confidence < DOUBTFUL),
  "[": () => select(view.cursor, view.selection?.[1] ?? run.start + run.duration),
  "]": () => select(view.selection?.[0] ?? run.start, view.cursor),
  escape: () => { view.note = view.selection = null; redraw(); },
}));

for (const [id, command] of Object.entries(COMMANDS)) $(id).onclick = command;
$("scroll").oninput = () => show(run.start + $("scroll").value * (run.duration - view.span));
addEventListener("resize", redraw);

addEventListener("keydown", (event) => {
  const ownKey = (event.key === " " && event.target.matches("button:focus-visible")) || (event.target === $("scroll") && event.key.startsWith("Arrow"));
  if (event.ctrlKey || event.metaKey || event.altKey || ownKey) return;
  const part = /^Digit[1-9]$/.test(event.code) && mixerParts()[event.code[5] - 1];
  const command = part ? () => toggle(event.shiftKey ? player.muted : player.solo, part) : KEYS.get(event.key.toLowerCase());
  if (command) { event.preventDefault(); command(); }
});

canvas.addEventListener("wheel", (event) => {
  const sideways = event.shiftKey ? event.deltaX + event.deltaY : event.deltaX;
  if (event.ctrlKey || event.metaKey) zoom(Math.exp(clamp(event.deltaY, -60, 60) / 150), timeAt(event.offsetX));
  else if (event.shiftKey || Math.abs(event.deltaX) > Math.abs(event.deltaY)) show(view.from + (sideways / view.width) * view.span);
  else return;
  event.preventDefault();
}, { passive: false });

// A click explains a note or moves the cursor. A drag scrolls; along the ruler, or with Shift, it selects.
canvas.onpointerdown = (down) => {
  const [x, y, from, time] = [down.offsetX, down.offsetY, view.from, timeAt(down.offsetX)], selecting = down.shiftKey || y < RULER + CHORDS;
  let dragged = false;
  canvas.setPointerCapture(down.pointerId);
  canvas.onpointermove = (move) => {
    dragged ||= Math.abs(move.offsetX - x) > 4;
    if (dragged && selecting) select(time, timeAt(move.offsetX));
    else if (dragged) show(from - ((move.offsetX - x) / (view.width - GUTTER)) * view.span);
  };
  canvas.onpointerup = canvas.onpointercancel = (up) => {
    canvas.onpointermove = canvas.onpointerup = canvas.onpointercancel = null;
    if (dragged || up.type === "pointercancel") return;
    const note = noteAt(x, y);
    if (note) explain(note); else seek(time);
  };
};

function refresh(first) {
  if (first) { show(run.start, clamp(canvas.clientWidth / 40, 8, 40)); seek(run.start); }
  if ($("mixer").children.length !== mixerParts().length) showMixer();
  showStatus();
  redraw();
}

async function follow(offset = 0, mark = null) {
  try {
    const news = await (await fetch(`api/events?offset=${offset}`)).json(), unnamed = !run.name;
    if (mark && news.run && (news.run !== mark || (run.state !== "running" && news.state === "running"))) return location.reload();
    absorb(news.lines);
    if (!news.more) run.state = news.state;
    refresh(unnamed);
    if (run.state === "finished" && !run.result) { showResult(await (await fetch("api/result")).json()); refresh(false); }
    setTimeout(follow, news.more ? 0 : run.state === "running" ? 300 : 2000, news.offset, news.run ?? mark);
  } catch {
    if (run.state === "running") $("status-text").textContent = "The inspector has stopped. Run hearout inspect again to go on watching.";
  }
}

setTheme(matchMedia("(prefers-color-scheme: dark)").matches);
if ($("events")) {
  absorb($("events").textContent);
  $("events").remove();
  run.state = "finished";
  showResult(JSON.parse($("result").textContent));
  refresh(true);
} else follow();
