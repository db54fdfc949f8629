// Playback: the stems, or the notes as plain tones.

const TICK_MILLISECONDS = 25;
const IS_SERVED = !$("events"); // and not report.html
const MIX = "mix";

// In seconds.
const AT_THE_END = 0.05; // from which Play starts again at the beginning
const MOST_DRIFT = 0.02; // of a stem from the first, before all start again together
const LEAST_DRIFT = 0.002; // from which it is hurried or held back
const BETWEEN_RESTARTS = 1;
const TONES_AHEAD = 0.3; // that are scheduled at a time
const TONE_ATTACK = 0.01;
const TONE_RELEASE = 0.02;
const TONE_TAIL = 0.2;
const AUDITION = [0.15, 0.5]; // at least and at most
const CLICK_SECONDS = 0.015;

const NUDGE_OF_SPEED = 0.004; // seven cents
const CLICK_PITCHES = { barLine: 100, beat: 88 };
const CLICK_LEVEL = 0.4;
const TONE_LEVEL = 0.1;
const TONES_KEPT = 40; // of the earlier ones, so that a seek can stop them

// In shares of the view's width.
const LEAD_AFTER_SEEK = 0.1; // that is shown before the cursor
const LEAD_AFTER_PAGING = 0.05;
const PAGING_ZONE = [0.97, 1.05]; // a cursor further out was scrolled away from on purpose

const player = {
  sounds: new Map(), // a stem, or MIX -> its audio element
  missing: new Set(), // stems that could not be loaded
  starts: 0, // times that they were to start or stop
  started: 0, // the browser's clock when they last did; null while they wait for each other
  loads: 0, // of the stems, so that the browser takes no old mix for a new one
  partOfStem: null, // once the line-up can change
  solo: new Set(),
  muted: new Set(),
  playing: false,
  looping: false,
  onCursor() {}, // it has moved
  stretches: [], // [from, to] of those that are to play in turn, the present one first
  speed: 1,
  plainTones: false, // although there are stems
  clicking: false,
  clicked: 0, // the time up to which the clicks are scheduled

  // For plain tones.
  context: null, // made at the first press of a key or the pointer, as Safari demands
  origin: 0, // the browser's clock at the recording's time 0
  scheduled: 0, // the time up to which they are
  justCued: false, // so the notes that began earlier have yet to be
  tones: [],
  audition: null,
};

const audible = (part) => !player.muted.has(part) && (player.solo.size === 0 || player.solo.has(part));
const fileUrl = (path) => `./${path.split("/").map(encodeURIComponent).join("/")}`;
const browserSeconds = () => performance.now() / 1000;

const playsStems = () => player.sounds.size > 0 && !player.plainTones;

/** A stem is heard with the part that it stands for. That of a player who was removed goes with the residual. */
const stemIsAudible = (stem) => audible(player.partOfStem ? (player.partOfStem.get(stem) ?? "residual") : stem);

function mixUrl() {
  const numbers = run.result.stems.flatMap((stem, number) => (stemIsAudible(stem) ? [number] : []));
  return `api/mix?stems=${numbers}&load=${player.loads}`;
}

function addSound(name, src) {
  const sound = element("audio", { src, preload: "auto" });
  setSpeedOf(sound);
  sound.dataset.part = name;
  sound.onerror = () => {
    if (player.sounds.get(name) !== sound) return;
    player.sounds.delete(name);
    player.missing.add(name);
    resume();
    showStatus();
  };
  $("sounds").append(sound);
  player.sounds.set(name, sound);
}

/** The server mixes the stems into one sound. From disk each is its own: their files are the last of `files`. */
function loadStems({ stems, files }) {
  for (const sound of player.sounds.values()) {
    sound.removeAttribute("src");
    sound.load(); // which lets go of its connection
    sound.remove();
  }
  player.sounds.clear();
  player.missing.clear();
  player.loads++;
  if (!IS_SERVED) stems.forEach((part, i) => addSound(part, fileUrl(files.at(i - stems.length))));
  else if (stems.length) addSound(MIX, mixUrl());
  applyMutes();
  resume();
}

function applyMutes() {
  const mix = IS_SERVED && player.sounds.get(MIX);
  if (!mix) {
    for (const [stem, sound] of player.sounds) sound.muted = !stemIsAudible(stem);
  } else if (mix.getAttribute("src") !== mixUrl()) {
    mix.src = mixUrl();
    resume();
  }
}

/** Until they are made again, these saved `stems` stand for the parts. */
function standIn(stems) {
  const stemOf = new Map([...(player.partOfStem ?? [])].map(([stem, part]) => [part, stem]));
  player.partOfStem = new Map(stems.map((stem, i) => [stem, run.parts[i]]));
  for (const set of [player.solo, player.muted]) {
    for (const gone of [...set].filter((part) => !mixerParts().includes(part))) {
      const renamed = player.partOfStem.get(stemOf.get(gone));
      set.delete(gone);
      if (renamed) set.add(renamed);
    }
  }
  applyMutes();
}

/** Put a part into the set of solos or of mutes, or take it out. */
function toggle(set, part) {
  if (!set.delete(part)) set.add(part);
  applyMutes();
  showMixer();
  redraw();
}

/** The browser keeps the pitch of a sound that it slows. At full speed that would only blur a nudge. */
function setSpeedOf(sound) {
  sound.defaultPlaybackRate = sound.playbackRate = player.speed;
  sound.preservesPitch = player.speed !== 1;
}

function setSpeed(speed) {
  player.speed = speed;
  player.sounds.forEach(setSpeedOf);
  cue(view.cursor);
}

function showCursor() {
  $("clock").value = clock(view.cursor);
  player.onCursor();
  redraw();
}

const isReady = (sound) => !sound.seeking && sound.readyState >= sound.HAVE_FUTURE_DATA;

/** Bring the sounds to the cursor. Each takes its own time to get there, so several wait for the last. */
async function cueSounds() {
  const start = ++player.starts;
  const sounds = [...player.sounds.values()];
  const plays = player.playing && playsStems();
  player.started = null;
  for (const sound of sounds) {
    if (sounds.length > 1) sound.playbackRate = 0;
    sound.currentTime = view.cursor - run.start;
    if (plays) sound.play().catch(() => {}); // it is refused if a pause comes first
    else sound.pause();
  }
  while (plays && sounds.length > 1 && !sounds.every(isReady) && start === player.starts) {
    await new Promise((resolve) => setTimeout(resolve));
  }
  if (start !== player.starts) return;
  player.started = browserSeconds();
  sounds.forEach(setSpeedOf);
}

function cue(time) {
  view.cursor = clamp(time, run.start, runEnd());
  cueSounds();
  for (const tone of player.tones) tone.stop();
  player.tones = [];
  player.scheduled = player.clicked = view.cursor;
  player.justCued = true;
  player.origin = browserSeconds() - view.cursor / player.speed;
  showCursor();
}

/** Move the cursor, and bring it into view. */
function seek(time) {
  player.stretches = [];
  view.cursorIsLater = true;
  cue(time);
  if (view.cursor < view.from || view.cursor > viewEnd()) show(view.cursor - view.span * LEAD_AFTER_SEEK);
}

/** Where Play starts: at the cursor, unless that is outside the loop or at the end. */
function startingPoint() {
  if (player.looping && view.selection) {
    const [from, to] = view.selection;
    if (view.cursor < from || view.cursor >= to) return from;
  }
  return view.cursor > runEnd() - AT_THE_END ? run.start : view.cursor;
}

/** Start or stop the sounds as the player stands. */
const resume = () => cue(view.cursor);

function setPlaying(playing) {
  player.playing = playing;
  $("play").textContent = playing ? "Pause" : "Play";
  if (playing) seek(startingPoint());
  else resume();
}

function playFrom(time) {
  if (player.looping) COMMANDS.loop();
  seek(time);
  setPlaying(true);
}

/** Play some stretches one after another, and stop. */
function playInTurn(stretches) {
  if (stretches.length) playFrom(stretches[0][0]);
  else setPlaying(false);
  player.stretches = stretches;
}

function wakeAudio() {
  player.context ??= new AudioContext();
  if (player.context.state !== "running") player.context.resume();
  return player.context;
}

/** Sound a pitch for so many seconds, after a delay. */
function playTone(pitch, delay, seconds, loudness = TONE_LEVEL) {
  const context = player.context ?? wakeAudio();
  const start = context.currentTime + delay;
  const end = start + seconds;
  const frequency = run.tuning * 2 ** ((pitch - 69) / 12);
  const tone = new OscillatorNode(context, { type: "triangle", frequency });
  const level = new GainNode(context, { gain: 0 });
  level.gain.setTargetAtTime(loudness, start, TONE_ATTACK);
  level.gain.setTargetAtTime(0, end, TONE_RELEASE);
  tone.connect(level).connect(context.destination);
  tone.start(start);
  tone.stop(end + TONE_TAIL);
  return tone;
}

/** Let a note that is touched be heard, in place of the last. */
function audition(note) {
  player.audition?.stop();
  player.audition = playTone(note.pitch, 0, clamp(note.offset - note.time, ...AUDITION));
}

/** Move the cursor by the clock, and schedule the next notes. Say whether the end is reached. */
function advanceTones() {
  view.cursor = (browserSeconds() - player.origin) * player.speed;
  const until = view.cursor + TONES_AHEAD;
  for (const note of between(run.notes, player.scheduled, until, player.justCued ? run.longest : 0)) {
    const onset = Math.max(note.time, view.cursor);
    if (!audible(note.part) || note.offset <= onset) continue;
    const tone = playTone(note.pitch, (onset - view.cursor) / player.speed, (note.offset - onset) / player.speed);
    player.tones = [...player.tones.slice(-TONES_KEPT), tone];
  }
  player.scheduled = until;
  player.justCued = false;
  return view.cursor >= runEnd();
}

/** Move the cursor with the first stem, and keep the others in step. Say whether the end is reached. */
function advanceStems() {
  const [lead, ...others] = player.sounds.values();
  view.cursor = run.start + lead.currentTime;
  for (const sound of others) {
    if (player.started === null) break;
    const behind = lead.currentTime - sound.currentTime;
    if (Math.abs(behind) > MOST_DRIFT && browserSeconds() - player.started > BETWEEN_RESTARTS) {
      cueSounds();
      break;
    }
    const speed = player.speed * (1 + (Math.abs(behind) > LEAST_DRIFT ? Math.sign(behind) * NUDGE_OF_SPEED : 0));
    if (sound.playbackRate !== speed) sound.playbackRate = speed;
  }
  return lead.ended;
}

function scheduleClicks() {
  const until = view.cursor + TONES_AHEAD;
  for (const { time, beat } of player.clicking ? between(run.beats, player.clicked, until) : []) {
    const pitch = beat === 1 ? CLICK_PITCHES.barLine : CLICK_PITCHES.beat;
    const click = playTone(pitch, Math.max(time - view.cursor, 0) / player.speed, CLICK_SECONDS, CLICK_LEVEL);
    player.tones = [...player.tones.slice(-TONES_KEPT), click];
  }
  player.clicked = Math.max(player.clicked, until);
}

/** The time in the recording that was playing at an event's `timeStamp`. The cursor may be a tick behind. */
function heardAt(timeStamp) {
  const [lead] = player.sounds.values();
  const now = playsStems() ? run.start + lead.currentTime : (browserSeconds() - player.origin) * player.speed;
  return now - (browserSeconds() - timeStamp / 1000) * player.speed;
}

function turnPage() {
  const place = (view.cursor - view.from) / view.span;
  const [near, far] = PAGING_ZONE;
  if (place > near && place < far) show(view.cursor - view.span * LEAD_AFTER_PAGING);
}

/** It runs on a timer, not on animation frames, so that a loop holds in a hidden tab. */
function tick() {
  if (!player.playing) return;
  const ended = playsStems() ? advanceStems() : advanceTones();
  scheduleClicks();
  const [loopStart, loopEnd] = view.selection ?? [run.start, Infinity];
  if (player.stretches.length && (ended || view.cursor >= player.stretches[0][1])) {
    playInTurn(player.stretches.slice(1));
  } else if (player.looping && (ended || view.cursor >= loopEnd)) {
    view.cursor = loopStart;
    setPlaying(true);
  } else if (ended) {
    setPlaying(false);
  }
  turnPage();
  showCursor();
}

for (const gesture of ["keydown", "click", "pointerup"]) addEventListener(gesture, wakeAudio, true);
setInterval(tick, TICK_MILLISECONDS);
