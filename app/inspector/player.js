// Playback: the stems side by side, or plain tones for a result that has none.

const TICK_MILLISECONDS = 25;

// In seconds.
const AT_THE_END = 0.05; // from which Play starts again at the beginning
const MOST_DRIFT = 0.12; // of a stem from the first, before it is put back in step
const TONES_AHEAD = 0.3; // that are scheduled at a time
const TONE_ATTACK = 0.01;
const TONE_RELEASE = 0.02;
const TONE_TAIL = 0.2;

const TONE_LEVEL = 0.1;
const TONES_KEPT = 40; // of the earlier ones, so that a seek can stop them

// In shares of the view's width.
const LEAD_AFTER_SEEK = 0.1; // that is shown before the cursor
const LEAD_AFTER_PAGING = 0.05;
const PAGING_ZONE = [0.97, 1.05]; // a cursor further out was scrolled away from on purpose

const player = {
  sounds: new Map(), // part -> its audio element
  solo: new Set(),
  muted: new Set(),
  playing: false,
  looping: false,

  // For plain tones.
  context: null,
  origin: 0, // the browser's clock at the recording's time 0
  scheduled: 0, // the time up to which they are
  tones: [],
};

const audible = (part) => !player.muted.has(part) && (player.solo.size === 0 || player.solo.has(part));
const fileUrl = (path) => `./${path.split("/").map(encodeURIComponent).join("/")}`;
const browserSeconds = () => performance.now() / 1000;

/** The stems' files are the last of `files`, in the order of `stems`. */
function loadStems({ stems, files }) {
  const stemFiles = files.slice(files.length - stems.length);
  stems.forEach((part, i) => {
    const sound = element("audio", { src: fileUrl(stemFiles[i]), preload: "auto", muted: !audible(part) });
    sound.dataset.part = part;
    sound.onerror = () => player.sounds.delete(part); // report.html was moved away from its stems
    $("sounds").append(sound);
    player.sounds.set(part, sound);
  });
  seek(view.cursor);
}

/** Put a part into the set of solos or of mutes, or take it out. */
function toggle(set, part) {
  if (!set.delete(part)) set.add(part);
  for (const [name, sound] of player.sounds) sound.muted = !audible(name);
  showMixer();
  redraw();
}

function showCursor() {
  $("clock").value = clock(view.cursor);
  redraw();
}

function seek(time) {
  view.cursor = clamp(time, run.start, runEnd());
  for (const sound of player.sounds.values()) sound.currentTime = view.cursor - run.start;
  for (const tone of player.tones) tone.stop();
  player.tones = [];
  player.scheduled = view.cursor;
  player.origin = browserSeconds() - view.cursor;
  if (view.cursor < view.from || view.cursor > viewEnd()) show(view.cursor - view.span * LEAD_AFTER_SEEK);
  showCursor();
}

/** Where Play starts: at the cursor, unless that is outside the loop or at the end. */
function startingPoint() {
  if (player.looping && view.selection) {
    const [from, to] = view.selection;
    if (view.cursor < from || view.cursor >= to) return from;
  }
  return view.cursor > runEnd() - AT_THE_END ? run.start : view.cursor;
}

function setPlaying(playing) {
  player.playing = playing;
  $("play").textContent = playing ? "Pause" : "Play";
  seek(playing ? startingPoint() : view.cursor);
  for (const sound of player.sounds.values()) {
    if (playing) sound.play().catch(() => {}); // it is refused if a pause comes first
    else sound.pause();
  }
}

function playTone(note) {
  const context = player.context;
  const start = context.currentTime + Math.max(note.time - view.cursor, 0);
  const end = start + note.offset - note.time;
  const frequency = run.tuning * 2 ** ((note.pitch - 69) / 12);
  const tone = new OscillatorNode(context, { type: "triangle", frequency });
  const level = new GainNode(context, { gain: 0 });
  level.gain.setTargetAtTime(TONE_LEVEL, start, TONE_ATTACK);
  level.gain.setTargetAtTime(0, end, TONE_RELEASE);
  tone.connect(level).connect(context.destination);
  tone.start(start);
  tone.stop(end + TONE_TAIL);
  player.tones = [...player.tones.slice(-TONES_KEPT), tone];
}

/** Move the cursor by the clock, and schedule the next notes. Say whether the end is reached. */
function advanceTones() {
  player.context ??= new AudioContext();
  view.cursor = browserSeconds() - player.origin;
  const until = view.cursor + TONES_AHEAD;
  for (const note of between(run.notes, player.scheduled, until)) {
    if (audible(note.part)) playTone(note);
  }
  player.scheduled = until;
  return view.cursor >= runEnd();
}

/** Move the cursor with the first stem, and keep the others in step. Say whether the end is reached. */
function advanceStems() {
  const [lead, ...others] = player.sounds.values();
  view.cursor = run.start + lead.currentTime;
  for (const sound of others) {
    const adrift = Math.abs(sound.currentTime - lead.currentTime) > MOST_DRIFT;
    if (adrift && !sound.seeking && !lead.seeking) sound.currentTime = lead.currentTime;
  }
  return lead.ended;
}

function turnPage() {
  const place = (view.cursor - view.from) / view.span;
  const [near, far] = PAGING_ZONE;
  if (place > near && place < far) show(view.cursor - view.span * LEAD_AFTER_PAGING);
}

/** It runs on a timer, not on animation frames, so that a loop holds in a hidden tab. */
function tick() {
  if (!player.playing) return;
  const ended = player.sounds.size ? advanceStems() : advanceTones();
  const [loopStart, loopEnd] = view.selection ?? [run.start, Infinity];
  if (player.looping && (ended || view.cursor >= loopEnd)) {
    view.cursor = loopStart;
    setPlaying(true);
  } else if (ended) {
    setPlaying(false);
  }
  turnPage();
  showCursor();
}

setInterval(tick, TICK_MILLISECONDS);
