// Picking a whole run of notes. Wrong labels come in runs, which end where a line rests, leaps or meets another.

const RUN_REST = 0.25; // seconds of silence that end a run; the gaps of staccato are shorter
const RUN_LEAP = 7; // semitones: a wider step ends it too
const TOGETHER = 0.04; // seconds between the onsets of a chord's notes
const HANDOVER = 0.15; // seconds from the end of a note, within which another may take its line on

/** Its part's next note, or with a `way` of -1 its last. Of a chord, the one nearest in pitch. */
function neighbourOf(note, way) {
  const beyond = (other) => other.part === note.part && way * (other.time - note.time) > TOGETHER;
  const first = way > 0 ? run.notes.find(beyond) : run.notes.findLast(beyond);
  if (!first) return null;
  const together = between(run.notes, first.time - TOGETHER, first.time + TOGETHER).filter(beyond);
  return together.sort((a, b) => Math.abs(a.pitch - note.pitch) - Math.abs(b.pitch - note.pitch))[0];
}

/** Whether another part has a note that would lead to `later`, or on from `earlier`, by a smaller step. */
function meetsAnother(earlier, later) {
  const isNearer = (other, note) => Math.abs(other.pitch - note.pitch) < Math.abs(later.pitch - earlier.pitch);
  const leadsOn = (other) => Math.abs(other.time - later.time) < 2 * TOGETHER && isNearer(other, earlier);
  const endsThen = (other) => other.time < later.time - TOGETHER && Math.abs(other.offset - later.time) < HANDOVER;
  return between(run.notes, later.time - HANDOVER, later.time + HANDOVER, run.longest)
    .some((other) => other.part !== later.part && (leadsOn(other) || (endsThen(other) && isNearer(other, later))));
}

function goesOn(note, other) {
  const [earlier, later] = note.time < other.time ? [note, other] : [other, note];
  const isSmooth = later.time - earlier.offset < RUN_REST && Math.abs(later.pitch - earlier.pitch) <= RUN_LEAP;
  return isSmooth && !meetsAnother(earlier, later);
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
