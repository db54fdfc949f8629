// Picking a whole run of notes. Wrong labels come in runs, which begin and end where a line rests or leaps.

const RUN_REST = 0.25; // seconds of silence that end a run; the gaps of staccato are shorter
const RUN_LEAP = 7; // semitones: a wider step ends it too
const TOGETHER = 0.04; // seconds between the onsets of a chord's notes

/** Its part's next note, or with a `way` of -1 its last. Of a chord, the one nearest in pitch. */
function neighbourOf(note, way) {
  const beyond = (other) => other.part === note.part && way * (other.time - note.time) > TOGETHER;
  const first = way > 0 ? run.notes.find(beyond) : run.notes.findLast(beyond);
  if (!first) return null;
  const together = between(run.notes, first.time - TOGETHER, first.time + TOGETHER).filter(beyond);
  return together.sort((a, b) => Math.abs(a.pitch - note.pitch) - Math.abs(b.pitch - note.pitch))[0];
}

function goesOn(note, other) {
  const rest = Math.max(other.time - note.offset, note.time - other.offset);
  return rest < RUN_REST && Math.abs(other.pitch - note.pitch) <= RUN_LEAP;
}

/** The notes of the run that holds a note. */
function runThrough(note) {
  const notes = [note];
  for (const way of [-1, 1]) {
    for (let last = note, next; (next = neighbourOf(last, way)) && goesOn(last, next); last = next) notes.push(next);
  }
  return notes;
}

function pickRun(note, others) {
  pickOnly([...runThrough(note), ...others]);
}

/** Pick the run of a lone note. Of several, pick their parts' notes between them, or else the next run too. */
function pickMore() {
  const picked = pickedNotes();
  if (!picked.length) return;
  const parts = new Set(picked.map((note) => note.part));
  const stretch = between(run.notes, picked[0].time, picked.at(-1).time).filter((note) => parts.has(note.part));
  const next = neighbourOf(picked.at(-1), 1);
  const offers = [picked.length > 1 ? stretch : runThrough(picked[0]), next ? runThrough(next) : []];
  const more = offers.find((notes) => notes.some((note) => !draft.picked.has(note.id))) ?? [];
  pickOnly([...picked, ...more]);
}
