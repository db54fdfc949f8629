// What the page knows: the activity log, folded event by event. Names only ever become text, never markup.

const COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#C9BC1F", "#8A8A8A"]; // Okabe and Ito's
const DOUBTFUL = 0.6;
const $ = (id) => document.getElementById(id);

const run = {
  name: "", start: 0, duration: 1, tuning: null, agents: [], players: null, runnerUp: null, parts: [],
  tiles: [], strands: [], suspects: [], notes: [], beats: [], chords: [], longest: 0, low: 127, high: 0,
  lanes: new Map(), // agent -> its activities in order of time
  activity: new Map(), // note number -> agent -> activity, or null where it was silent
  residuals: [], stage: "", done: 0, error: null, state: "running", result: null,
};

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), text === null ? {} : { textContent: text }, properties);
}

const instrumentOf = (part) => part.replace(/_\d+$/, "");
const colourOf = (part) => (run.parts.includes(part) ? COLOURS[run.parts.indexOf(part) % COLOURS.length] : "#8A8A8A");
const noteName = (pitch) => "C C♯ D E♭ E F F♯ G A♭ A B♭ B".split(" ")[pitch % 12] + (Math.floor(pitch / 12) - 1);
const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

function clock(seconds, digits = 1) {
  const rounded = Number(Math.max(seconds, 0).toFixed(digits));
  return `${Math.floor(rounded / 60)}:${(rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0")}`;
}

/** The items of a list in order of time that may reach into a stretch. */
function between(list, from, to, reach = run.longest) {
  const first = (time) => {
    let [low, high] = [0, list.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (list[middle].time < time) low = middle + 1; else high = middle;
    }
    return low;
  };
  return list.slice(first(from - reach), first(to));
}

function addActivity(event) {
  if (!run.activity.has(event.note)) run.activity.set(event.note, new Map());
  run.activity.get(event.note).set(event.actor, event.event === "silent" ? null : event.activity);
  if (!run.lanes.has(event.actor)) run.lanes.set(event.actor, []);
  if (event.activity) run.lanes.get(event.actor).push(event);
}

const HANDLERS = new Map(Object.entries({
  started: (e) => Object.assign(run, { name: e.recording, start: e.time, duration: Math.max(e.duration, 0.01), tuning: e.tuning, agents: e.agents }),
  progress: (e) => Object.assign(run, { stage: e.stage, done: e.done }),
  frames: (e) => run.tiles.push({ time: e.time, end: e.end, source: e.spectrogram, image: null }),
  strands: (e) => run.strands.push(e),
  fundamental(e) {
    run.suspects.push(e);
    run.longest = Math.max(run.longest, e.offset - e.time);
    if (e.presence > 0.5) Object.assign(run, { low: Math.min(run.low, e.pitch), high: Math.max(run.high, e.pitch) });
  },
  ensemble: (e) => Object.assign(run, { players: e.players, runnerUp: e.runner_up, agents: [...new Set(e.players)] }),
  proposing: addActivity,
  silent: addActivity,
  mediated: (e) => run.residuals.push(e),
  transcribed: (e) => Object.assign(run, {
    parts: e.parts,
    beats: e.beats.map(([time, beat]) => ({ time, beat })),
    chords: e.chords.map(([time, offset, chord]) => ({ time, offset, chord })),
  }),
  note(e) {
    run.notes.push(e);
    Object.assign(run, { longest: Math.max(run.longest, e.offset - e.time), low: Math.min(run.low, e.pitch), high: Math.max(run.high, e.pitch) });
  },
  failed: (e) => { run.error = e.error; },
}));

function absorb(lines) {
  for (const line of lines.split("\n")) {
    if (!line) continue;
    const event = JSON.parse(line);
    HANDLERS.get(event.event)?.(event);
  }
}
