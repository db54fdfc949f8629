// What the editing buttons and keys do.

const NUDGE = 0.02; // seconds that a key moves a note
const OCTAVE = 12;
const MIDDLE_C = 60;
const NEW_NOTE_SECONDS = 0.5; // where there are no beats to go by
const REVERTED = "This is the original. Save keeps it; Undo brings your corrections back.";

// A key that digits must follow, each naming a part.
const chord = { prompt: "", wanted: 0, parts: [], then: null };

function pickOnly(notes) {
  view.cursorIsLater = false;
  draft.picked = new Set(notes.map((note) => note.id));
  draft.remark = draft.moved.size ? draft.remark : "";
  explain(notes.includes(view.note) ? view.note : (notes[0] ?? null));
  editing.changed();
}

/** A note was clicked or stepped to. If it `joins` the picked ones and is one already, it leaves them. */
function touch(note, joins) {
  if (!draft.state) return;
  const others = joins ? pickedNotes().filter((other) => other !== note) : [];
  const leaves = joins && draft.picked.has(note?.id);
  pickOnly(note && !leaves ? [...others, note] : others);
  if (note) audition(note);
}

/** Edit the picked notes, and let the first be heard as it has become. */
function editPicked(asked) {
  if (draft.picked.size) edit({ ...asked, notes: [...draft.picked] }, ([first]) => first && audition(first));
}

const give = (part) => editPicked({ edit: "give", part });
const copy = (part) => editPicked({ edit: "copy", part });
const move = (by) => editPicked({ edit: "move", pitch: 0, onset: 0, offset: 0, ...by });

function selectionOrAll() {
  const [start, end] = view.selection ?? [run.start, runEnd()];
  return { start, end };
}

function exchange(part, other) {
  edit({ edit: "exchange", part, other, ...selectionOrAll() });
}

/** The part of the picked note; or else, of the audible notes around, the one nearest in pitch. */
function partFor(time, pitch, picked) {
  const around = between(run.notes, time - view.span, time + view.span).filter((note) => audible(note.part));
  around.sort((a, b) => Math.abs(a.pitch - pitch) - Math.abs(b.pitch - pitch));
  return (picked ?? around[0])?.part ?? run.parts[0];
}

/** Add a note a beat long, and pick it. */
function addNote(onset, pitch, picked = view.note) {
  const length = run.beats.length > 1 ? 60 / medianBpm() : NEW_NOTE_SECONDS;
  const part = partFor(onset, pitch, picked);
  edit({ edit: "add", onset, offset: onset + length, pitch, part }, ([note]) => touch(note, false));
}

function askForParts(action, wanted, then) {
  const digits = run.parts.slice(0, 9).map((part, i) => `${i + 1} ${part}`);
  Object.assign(chord, { prompt: `${action}: ${digits.join(", ")}.`, wanted, parts: [], then });
  editing.changed();
}

function goToNextMoved() {
  const moved = run.notes.filter((note) => draft.moved.has(note.id));
  goTo(moved[(moved.indexOf(view.note) + 1) % moved.length]);
}

function copyToChosen() {
  copy($("copy").value);
  $("copy").selectedIndex = 0;
  $("copy").blur();
}

function setMeter() {
  editBars({ edit: "meter", meter: $("meter").value.trim() });
  $("meter").value = run.meter; // until the server has taken it
  $("meter").blur();
}

function undo() {
  if (marking.taps.length) takeBackTap();
  else if (!$("undo").disabled) edit({ edit: "undo" });
}

function holdDownload(event) {
  if (!draft.state?.unsaved) return;
  event.preventDefault();
  draft.refusal = "Save first, so that the download holds your edits.";
  showEditing();
}

// By the id of the button.
const EDITS = {
  undo,
  redo: () => $("redo").disabled || edit({ edit: "redo" }),
  save,
  "pick-run": pickMore,
  up: (event) => move({ pitch: event.shiftKey ? OCTAVE : 1 }),
  down: (event) => move({ pitch: event.shiftKey ? -OCTAVE : -1 }),
  earlier: () => move({ onset: -NUDGE, offset: -NUDGE }),
  later: () => move({ onset: NUDGE, offset: NUDGE }),
  split: () => editPicked({ edit: "split", time: view.cursor }),
  join: () => editPicked({ edit: "join" }),
  delete: () => editPicked({ edit: "delete" }),
  add: () => addNote(view.cursor, view.note?.pitch ?? MIDDLE_C),
  "next-moved": goToNextMoved,
  discard: () => edit({ edit: "discard" }),
  "add-player": () => edit({ edit: "add_player", name: $("new-player").value }),
  "runner-up": () => edit({ edit: "runner_up" }),
  exchange: () => exchange($("exchange-part").value, $("exchange-other").value),
  halve: () => editBars({ edit: "halve" }),
  double: () => editBars({ edit: "double" }),
  "count-on": () => editBars({ edit: "count_on", time: pointedTime() }),
  "clear-marks": () => edit({ edit: "clear_marks", ...selectionOrAll() }),
  "shift-up": () => edit({ edit: "shift", semitones: 1 }),
  "shift-down": () => edit({ edit: "shift", semitones: -1 }),
  revert: () => edit({ edit: "revert" }, () => (draft.remark = REVERTED)),
};

const EDIT_KEYS = new Map(Object.entries({
  g: () => draft.picked.size && askForParts("Give to", 1, give),
  c: () => draft.picked.size && askForParts("Copy to", 1, copy),
  w: pickMore,
  x: () => askForParts("Exchange two of", 2, exchange),
  e: () => pickOnly(between(run.notes, ...(view.selection ?? [0, 0])).filter((note) => audible(note.part))),
  ",": EDITS.earlier,
  ".": EDITS.later,
  "<": () => move({ offset: -NUDGE }),
  ">": () => move({ offset: NUDGE }),
  a: EDITS.add,
  k: EDITS.split,
  j: EDITS.join,
  b: (event) => (event.shiftKey && !player.playing ? EDITS["count-on"]() : tap("bar_lines", event)),
  v: (event) => tap("beats", event),
  m: goToNextMoved,
  delete: EDITS.delete,
  backspace: EDITS.delete,
}));
const PITCH_KEYS = new Map(Object.entries({ arrowup: EDITS.up, arrowdown: EDITS.down })); // else they scroll the page
const CONTROL_KEYS = new Map(Object.entries({
  z: (event) => (event.shiftKey ? EDITS.redo() : EDITS.undo()),
  y: EDITS.redo,
  s: save,
}));

/** Take a digit for the chord that is open. Any other key closes it. */
function continueChord(event) {
  const part = run.parts[digitOf(event) - 1];
  if (part) chord.parts.push(part);
  if (!part || chord.parts.length === chord.wanted) chord.prompt = "";
  if (chord.parts.length === chord.wanted) chord.then(...chord.parts);
  editing.changed();
}

function editCommandFor(event) {
  const key = event.key.toLowerCase();
  if (!draft.state || event.altKey || key === "shift") return null;
  const undoesTyping = key !== "s" && event.target.matches(".typed");
  if (event.ctrlKey || event.metaKey) return undoesTyping ? null : CONTROL_KEYS.get(key);
  if (isTaken(event)) return null;
  if (chord.prompt) return continueChord;
  return EDIT_KEYS.get(key) ?? (draft.picked.size ? PITCH_KEYS.get(key) : null);
}

for (const [id, command] of Object.entries(EDITS)) $(id).onclick = command;
for (const [id, kind] of [["bar-line", "bar_lines"], ["beat", "beats"]]) {
  $(id).onpointerdown = (event) => event.button || tap(kind, event); // a click would come only at the release
  $(id).onclick = (event) => event.detail || tap(kind, event); // by the keyboard
}
$("copy").onchange = copyToChosen;
$("meter").onchange = setMeter;
$("archive").onclick = holdDownload;
editing.touched = touch;
editing.commandFor = editCommandFor;
