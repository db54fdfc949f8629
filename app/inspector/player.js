// Playback: the stems side by side, or plain tones for a result that has none.

const player = { sounds: new Map(), solo: new Set(), muted: new Set(), playing: false, looping: false, context: null, origin: 0, scheduled: 0, tones: [] };

const audible = (part) => !player.muted.has(part) && (player.solo.size === 0 || player.solo.has(part));
const fileUrl = (path) => `./${path.split("/").map(encodeURIComponent).join("/")}`;

function loadStems({ stems, files }) {
  for (const [i, part] of stems.entries()) {
    const sound = element("audio", null, { src: fileUrl(files.at(i - stems.length)), preload: "auto", muted: !audible(part) });
    sound.dataset.part = part;
    sound.onerror = () => { player.sounds.delete(part); }; // report.html was moved away from its stems
    player.sounds.set(part, $("sounds").appendChild(sound));
  }
  seek(view.cursor);
}

function toggle(set, part) {
  if (!set.delete(part)) set.add(part);
  for (const [name, sound] of player.sounds) sound.muted = !audible(name);
  showMixer();
  redraw();
}

function seek(time) {
  view.cursor = player.scheduled = clamp(time, run.start, run.start + run.duration);
  player.origin = performance.now() / 1000 - view.cursor;
  for (const sound of player.sounds.values()) sound.currentTime = view.cursor - run.start;
  for (const tone of player.tones.splice(0)) tone.stop();
  if (view.cursor < view.from || view.cursor > view.from + view.span) show(view.cursor - view.span * 0.1);
  $("clock").value = clock(view.cursor);
  redraw();
}

function setPlaying(playing) {
  player.playing = playing;
  $("play").textContent = playing ? "Pause" : "Play";
  const outside = player.looping && view.selection && (view.cursor < view.selection[0] || view.cursor >= view.selection[1]);
  seek(playing && outside ? view.selection[0] : playing && view.cursor > run.start + run.duration - 0.05 ? run.start : view.cursor);
  for (const sound of player.sounds.values()) {
    if (playing) sound.play().catch(() => {}); else sound.pause();
  }
}

function playTones() {
  const context = (player.context ??= new AudioContext()), until = view.cursor + 0.3;
  for (const note of between(run.notes, player.scheduled, until, 0).filter((n) => audible(n.part))) {
    const start = context.currentTime + Math.max(note.time - view.cursor, 0), end = start + note.offset - note.time;
    const tone = new OscillatorNode(context, { type: "triangle", frequency: run.tuning * 2 ** ((note.pitch - 69) / 12) });
    const level = new GainNode(context, { gain: 0 });
    level.gain.setTargetAtTime(0.1, start, 0.01);
    level.gain.setTargetAtTime(0, end, 0.02);
    tone.connect(level).connect(context.destination);
    tone.start(start);
    tone.stop(end + 0.2);
    player.tones = [...player.tones.slice(-40), tone];
  }
  player.scheduled = until;
}

/** A timer, not an animation frame, so that a loop holds in a hidden tab. */
function tick() {
  if (!player.playing) return;
  const [lead, ...others] = player.sounds.values();
  view.cursor = lead ? run.start + lead.currentTime : performance.now() / 1000 - player.origin;
  if (!lead) playTones();
  for (const sound of others) if (!sound.seeking && !lead.seeking && Math.abs(sound.currentTime - lead.currentTime) > 0.12) sound.currentTime = lead.currentTime;
  const ended = lead ? lead.ended : view.cursor >= run.start + run.duration;
  if (player.looping && (ended || view.cursor >= (view.selection?.[1] ?? Infinity))) {
    view.cursor = view.selection?.[0] ?? run.start;
    setPlaying(true);
  } else if (ended) setPlaying(false);
  if (view.cursor > view.from + view.span * 0.97 && view.cursor < view.from + view.span * 1.05) show(view.cursor - view.span * 0.05);
  $("clock").value = clock(view.cursor);
  redraw();
}

setInterval(tick, 25);
