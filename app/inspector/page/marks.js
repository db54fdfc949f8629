// Marking the bars: tapping as the recording plays, dragging a bar line, and how the user's marks are drawn.

// A spell of tapping is sent as one edit, once the taps have stopped for longer than all of these.
const LEAST_PAUSE = 3; // seconds
const PAUSE_IN_GAPS = 2.5; // between the last two taps; after the first, in bars
const JUMP_BACK = 0.12; // seconds before the last tap, at which the cursor must have been moved

const SAME_BEAT = 0.07; // seconds that a beat may move without counting as another
const LINE_GRIP = 5; // pixels on each side of a bar line
const BEAT_MARK = 2.5; // pixels of radius

const marking = {
  marks: { bar_lines: [], beats: [] }, // seconds, as the draft has them
  taps: [], // {time, kind}, of the spell that goes on
  sent: [], // likewise, while the server works on them
  dragged: null, // the time that a bar line has been dragged to
};

const timesOf = (taps, kind) => taps.filter((tap) => tap.kind === kind).map((tap) => tap.time);

/** Say in which bars two lists of beats differ. */
function whatChanged(before, after) {
  const lacking = (others) => ({ time, beat }) => nearest(others, time, SAME_BEAT)?.beat !== beat;
  const changed = [...after.filter(lacking(before)), ...before.filter(lacking(after))].sort((a, b) => a.time - b.time);
  if (!changed.length) return `The count stays as it was: ${run.meter} at ${medianBpm()} bpm.`;
  const [first, last] = [changed[0], changed.at(-1)].map(({ time }) => run.bars[Math.max(barRowAt(time), 0)]?.number);
  const which = first === last ? `Bar ${first} is` : `Bars ${first} to ${last} are`;
  return `${which} counted anew: ${run.meter} at ${medianBpm()} bpm.`;
}

/** Ask for an edit to the bars, and say afterwards how far it reached. */
function editBars(asked) {
  const before = run.beats;
  return edit(asked, () => (draft.remark = whatChanged(before, run.beats)));
}

async function sendTaps() {
  const taps = marking.taps;
  if (!taps.length) return;
  marking.taps = [];
  marking.sent.push(...taps);
  editing.changed();
  await editBars({ edit: "mark", bar_lines: timesOf(taps, "bar_lines"), beats: timesOf(taps, "beats") });
  marking.sent = marking.sent.filter((tap) => !taps.includes(tap));
  editing.changed();
  redraw();
}

/** Mark one of the `kind` "bar_lines" or "beats": at what is heard, or else at the picked note or the cursor. */
function tap(kind, event) {
  if (event.repeat || !draft.state) return;
  const time = player.playing ? heardAt(event.timeStamp) : pointedTime();
  marking.taps.push({ time: clamp(time, run.start, runEnd()), kind });
  Object.assign(draft, { refusal: "", remark: "" });
  if (!player.playing) sendTaps();
  editing.changed();
}

function takeBackTap() {
  marking.taps.pop();
  editing.changed();
  redraw();
}

/** A spell also ends when the sound stops or jumps back, as in a loop. */
function spellIsOver() {
  const [last, before] = marking.taps.slice(-2).map((tap) => tap.time).reverse();
  const gap = before === undefined ? run.duration / (run.bars.length || 1) : last - before;
  const since = view.cursor - last;
  return !player.playing || since < -JUMP_BACK || since > Math.max(LEAST_PAUSE, PAUSE_IN_GAPS * gap);
}

/** What there is to tell of the taps; empty if nothing. */
function tappingNotice() {
  const [lines, beats] = ["bar_lines", "beats"].map((kind) => timesOf(marking.taps, kind).length);
  const tapped = [lines && counted(lines, "bar line"), beats && counted(beats, "beat")].filter(Boolean).join(" and ");
  if (tapped) return `${tapped} tapped. The bars follow when you stop; Undo takes the last tap back.`;
  return marking.sent.length ? "The bars are following…" : "";
}

/** The bar whose line is under the pointer, in the row of the bars' numbers; or whose number is. */
function barGripAt(x, y) {
  if (!draft.state || x < GUTTER || !onBarRow(y)) return null;
  const hasRoom = (view.width - GUTTER) / inView(run.bars).length > ROOM_FOR_NUMBERS;
  if (!hasRoom) return null;
  return inView(run.bars).find((bar) => x > xOf(bar.time) - LINE_GRIP && x < xOf(bar.time) + tabWidth(bar));
}

/** The line snaps to the notes' onsets, but not with Alt. */
function barLineDrag(bar, down) {
  return {
    move(across) {
      const time = clamp(bar.time + secondsIn(across), run.start, runEnd());
      marking.dragged = (!down.altKey && nearest(run.notes, time, secondsIn(SNAP_REACH))?.time) || time;
    },
    async end(cancelled) {
      if (!cancelled) await editBars({ edit: "move_bar_line", time: bar.time, to: marking.dragged });
      marking.dragged = null;
      redraw();
    },
  };
}

function drawBeatMark(pen, time) {
  pen.beginPath();
  pen.arc(xOf(time), RULER + BARS - BEAT_MARK, BEAT_MARK, 0, 2 * Math.PI);
  pen.fill();
}

/** The user's bar lines have dark numbers, and beats a dot. Taps, and a line that is dragged, cross the roll. */
function drawMarks(pen, ink) {
  const shows = (time) => time >= view.from && time <= viewEnd();
  const lines = new Set(marking.marks.bar_lines.filter(shows));
  pen.fillStyle = ink.ink;
  for (const time of lines) pen.fillRect(xOf(time) - 0.5, RULER + 2, 2, BARS - 2);
  for (const bar of numberedBars().filter(({ time }) => lines.has(time))) drawTab(pen, bar, ink.ink, ink.page);
  pen.fillStyle = ink.ink;
  for (const time of marking.marks.beats.filter(shows)) drawBeatMark(pen, time);
  pen.fillStyle = ink.ring;
  const dragged = marking.dragged === null ? [] : [{ time: marking.dragged, kind: "bar_lines" }];
  for (const { time, kind } of [...marking.sent, ...marking.taps, ...dragged].filter((tap) => shows(tap.time))) {
    if (kind === "beats") drawBeatMark(pen, time);
    else pen.fillRect(xOf(time) - 0.5, RULER, 2, ROLL_TOP - RULER + view.height);
  }
}

setInterval(() => marking.taps.length && !draft.state.saving && spellIsOver() && sendTaps(), TICK_MILLISECONDS);
editing.drawBars = drawMarks;
