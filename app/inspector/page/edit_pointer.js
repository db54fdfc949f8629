// Editing in the roll: dragging notes and their ends, picking with a box, and the marks that show it.

const END_GRIP = 6; // pixels at each end of a note that change its length
const NARROWEST_WITH_GRIPS = 3 * END_GRIP;
const RING_MARGIN = 3.5;

const dragging = {
  by: null, // {pitch, onset, offset}: how far the picked notes have been dragged
  box: null, // {x, y, width, height}
  pickedBefore: null, // the note, before a double click's first half picked a neighbour
};

/** The note right under the pointer, a picked one first; and by which "onset", "offset" or "body" it is held. */
function gripAt(x, y) {
  const under = between(run.notes, timeAt(x), timeAt(x + 1), run.longest)
    .filter((note) => xOf(note.offset) >= x && Math.abs(yOf(note.pitch) - y) <= noteHeight() / 2 + 1);
  const note = under.find((each) => draft.picked.has(each.id)) ?? under[0];
  if (!note || y < ROLL_TOP || x < GUTTER) return null;
  const hasGrips = widthOf(note.offset - note.time) > NARROWEST_WITH_GRIPS;
  if (hasGrips && x - xOf(note.time) < END_GRIP) return { note, end: "onset" };
  return { note, end: hasGrips && xOf(note.offset) - x < END_GRIP ? "offset" : "body" };
}

/** A note's body goes either up and down or along, so that a new pitch does not cost its time. */
function draggedBy(end, across, down) {
  const still = { pitch: 0, onset: 0, offset: 0 };
  if (Math.abs(down) > Math.abs(across)) return { ...still, pitch: -Math.round(down / rowHeight()) };
  const seconds = secondsIn(across);
  return end === "body" ? { ...still, onset: seconds, offset: seconds } : { ...still, [end]: seconds };
}

function noteDrag({ note, end }) {
  return {
    move(across, down) {
      if (!draft.picked.has(note.id)) pickOnly([note]);
      const by = draggedBy(end, across, down);
      if (by.pitch !== dragging.by?.pitch) audition({ ...note, pitch: note.pitch + by.pitch });
      dragging.by = by;
    },
    end(cancelled) {
      if (!cancelled && Object.values(dragging.by).some(Boolean)) move(dragging.by);
      dragging.by = null;
    },
  };
}

/** Selects the stretch of time, as on the read-only page, and picks the audible notes that the box touches. */
function boxDrag(x, y) {
  return {
    move(across, down) {
      const from = timeAt(Math.min(x, x + across));
      const to = timeAt(Math.max(x, x + across));
      const reach = (Math.abs(down) + noteHeight()) / 2; // from the box's middle
      const touched = (note) => note.offset > from && Math.abs(yOf(note.pitch) - y - down / 2) <= reach;
      dragging.box = { x, y, width: across, height: down };
      select(from, to);
      pickOnly(between(run.notes, from, to, run.longest).filter((note) => touched(note) && audible(note.part)));
    },
    end() {
      dragging.box = null;
    },
  };
}

/** A finger moves only a note that is picked, so that it can still scroll. */
function editDragFrom(down) {
  const { offsetX: x, offsetY: y } = down;
  const bar = !down.shiftKey && barGripAt(x, y);
  if (bar) return barLineDrag(bar, down);
  if (!draft.state || y < ROLL_TOP) return null;
  if (down.shiftKey) return boxDrag(x, y);
  const grip = gripAt(x, y);
  const holds = grip && (down.pointerType === "mouse" || draft.picked.has(grip.note.id));
  return holds ? noteDrag(grip) : null;
}

function ringNote(pen, ink, note) {
  const height = noteHeight() + 2 * RING_MARGIN;
  const width = widthOf(note.offset - note.time) - 1 + 2 * RING_MARGIN;
  Object.assign(pen, { globalAlpha: 1, strokeStyle: ink.ring, lineWidth: 2 });
  pen.beginPath();
  pen.roundRect(xOf(note.time) - RING_MARGIN, yOf(note.pitch) - height / 2, width, height, height / 2);
  pen.stroke();
}

function drawEditing(pen, ink) {
  const by = dragging.by ?? { pitch: 0, onset: 0, offset: 0 };
  for (const note of inView(run.notes, run.longest)) {
    if (draft.moved.has(note.id)) ringNote(pen, ink, note);
    if (!draft.picked.has(note.id)) continue;
    const dragged = { time: note.time + by.onset, offset: note.offset + by.offset, pitch: note.pitch + by.pitch };
    outlineNote(pen, ink, dragged);
  }
  if (!dragging.box) return;
  const { x, y, width, height } = dragging.box;
  Object.assign(pen, { globalAlpha: 1, strokeStyle: ink.accent, lineWidth: 1 });
  pen.strokeRect(x, y, width, height);
}

function showGrip(event) {
  const grip = draft.state && (gripAt(event.offsetX, event.offsetY) || barGripAt(event.offsetX, event.offsetY));
  const onNote = grip?.end === "body" ? "move" : "ew-resize";
  canvas.style.cursor = grip ? onNote : "";
}

/** On a note, pick its run; beside the notes, add one. */
function onDoubleClick({ offsetX: x, offsetY: y, shiftKey }) {
  const inRoll = x > GUTTER && y > ROLL_TOP && y < ROLL_TOP + view.height;
  if (!draft.state || !inRoll) return;
  const grip = gripAt(x, y);
  if (grip) pickRun(grip.note, shiftKey ? pickedNotes() : []);
  else addNote(timeAt(x), Math.round(pitchRange()[1] - (y - ROLL_TOP) / rowHeight()), dragging.pickedBefore);
}

canvas.addEventListener("mousemove", showGrip);
canvas.addEventListener("mousedown", (down) => down.detail === 1 && (dragging.pickedBefore = view.note));
canvas.ondblclick = onDoubleClick;
editing.dragFrom = editDragFrom;
editing.draw = drawEditing;
