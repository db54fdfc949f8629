// What the page knows: the activity log, folded event by event.

// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#C9BC1F", "#8A8A8A"];
const GREY = COLOURS.at(-1);
const PITCH_CLASSES = ["C", "C♯", "D", "E♭", "E", "F", "F♯", "G", "A♭", "A", "B♭", "B"];
const DOUBTFUL = 0.6; // the confidence under which a note is drawn pale
const LIKELY = 0.5; // the presence from which a candidate note widens the range of pitches shown

// Times are seconds into the recording, and every list is in order of time.
const run = {
  name: "",
  start: 0,
  duration: 1,
  tuning: null,
  heardTuning: null, // which the spectrogram, the strands and the candidates keep if the result is moved
  state: "running", // or "finished", or "stopped" if it failed
  queued: false, // behind other recordings that were dropped
  stage: "",
  done: 0,
  error: null,
  result: null, // the files, stems and score, once it has finished

  agents: [],
  players: null,
  runnerUp: null,
  parts: [],
  agentOfPart: [], // which differs from its instrument once a player is renamed
  meter: "",

  tiles: [], // the spectrogram, a passage at a time
  strands: [], // likewise
  candidates: [], // the promoter's notes
  notes: [], // the integrator's
  beats: [],
  bars: [], // with the score's numbers, once the run has finished
  doubts: [], // stretches in which the count of the beats is in doubt
  chords: [],
  notMusic: [], // stretches of speech and of applause
  residuals: [], // the mediator's
  lanes: new Map(), // agent -> its activities
  activity: new Map(), // note number -> agent -> activity, or null where it was silent

  longest: 0, // seconds of a note
  low: 127, // the range of pitches; empty at first
  high: 0,
};

// Where the page that can edit takes a hand; the read-only page leaves these as they are.
const editing = {
  open: async () => false, // the run has finished. Says whether the draft now keeps the page up to date
  tuning: () => null, // of the draft
  shown(result) {}, // its files and score have come
  touched(note, joins) {}, // a note was clicked or stepped to, or none
  changed() {}, // the selection has
  commandFor: (event) => null, // for a key
  dragFrom: (down) => null, // for the pointer
  draw(pen, ink) {}, // over the notes
  drawBars(pen, ink) {}, // over the bars' numbers
};

const clamp = (value, low, high) => Math.max(low, Math.min(high, value));
const runEnd = () => run.start + run.duration;
const movedBy = () => 12 * Math.log2(run.heardTuning / run.tuning) || 0; // semitones
const instrumentOf = (part) => part.replace(/_\d+$/, "");
const noteName = (pitch) => PITCH_CLASSES[pitch % 12] + (Math.floor(pitch / 12) - 1);
const isSet = (note) => note.set ?? "user" in note.evidence; // by the user

/** A pitch's name as the score spells it then, or else as it last did. */
function spelled(pitch, time) {
  const changes = run.result?.spellings[pitch];
  if (!changes) return noteName(pitch);
  return changes[Math.max(firstFrom(changes, time + 1e-4) - 1, 0)].name;
}

function colourOf(part) {
  const place = run.parts.indexOf(part);
  return place < 0 ? GREY : COLOURS[place % COLOURS.length];
}

/** The index of the first item at or after a time. */
function firstFrom(list, time) {
  let low = 0;
  let high = list.length;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (list[middle].time < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The items that may reach into a stretch of time, if none lasts more than `longest` seconds. */
function between(list, from, to, longest = 0) {
  return list.slice(firstFrom(list, from - longest), firstFrom(list, to));
}

function makeRoomFor(pitch) {
  run.low = Math.min(run.low, pitch);
  run.high = Math.max(run.high, pitch);
}

function makeRoomForNote(note) {
  run.longest = Math.max(run.longest, note.offset - note.time);
  makeRoomFor(note.pitch);
}

function addActivity(event) {
  if (!run.activity.has(event.note)) run.activity.set(event.note, new Map());
  run.activity.get(event.note).set(event.actor, event.event === "silent" ? null : event.activity);
  if (!run.lanes.has(event.actor)) run.lanes.set(event.actor, []);
  if (event.activity) run.lanes.get(event.actor).push(event);
}

// What each kind of event adds. docs/watching.md describes their fields.
const HANDLERS = new Map(Object.entries({
  started(event) {
    run.name = event.recording;
    run.start = event.time;
    run.duration = Math.max(event.duration, 0.01); // the view divides by it
    run.tuning = run.heardTuning = event.tuning;
    run.agents = event.agents;
  },
  progress(event) {
    run.stage = event.stage;
    run.done = event.done;
  },
  not_music(event) {
    run.notMusic.push(event);
  },
  frames(event) {
    run.tiles.push({ time: event.time, end: event.end, source: event.spectrogram, requested: false, image: null });
  },
  strands(event) {
    run.strands.push(event);
  },
  fundamental(event) {
    run.candidates.push(event);
    run.longest = Math.max(run.longest, event.offset - event.time);
    if (event.presence > LIKELY) makeRoomFor(event.pitch);
  },
  ensemble(event) {
    run.players = event.players;
    run.runnerUp = event.runner_up;
    run.agents = [...new Set(event.players)];
  },
  proposing: addActivity,
  silent: addActivity,
  mediated(event) {
    run.residuals.push(event);
  },
  transcribed(event) {
    run.parts = event.parts;
    run.agentOfPart = event.agents ?? event.parts.map(instrumentOf);
    setBeats(event.beats.map(([time, beat], row) => ({ time, beat, confidence: event.confidences?.[row] })));
    run.chords = event.chords.map(([time, offset, chord]) => ({ time, offset, chord }));
  },
  note(event) {
    run.notes.push(event);
    makeRoomForNote(event);
  },
  failed(event) {
    run.error = event.error;
  },
}));

/** Take in lines of the activity log. Kinds of event that the page does not show are passed over. */
function absorb(lines) {
  for (const line of lines.split("\n")) {
    if (!line) continue;
    const event = JSON.parse(line);
    HANDLERS.get(event.event)?.(event);
  }
}
