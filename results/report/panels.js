// Everything beside the canvas: status, mixer, the reasons for a note, score and files.

// The rows of a note's explanation, by a key of its `evidence` (but for "activity"): a label, and what it means.
const SOURCES = new Map(Object.entries({
  activity: ["Activity", "Its share of the power that the mediator gave the proposals."],
  parts: ["Writing", "How well it fits this part, as parts are usually written."],
  timbre: ["Timbre", "How much it sounds like this kind of instrument."],
  position: ["Seat", "Whether it reaches the microphones as this player's other notes do."],
  colour: ["Own tone", "Whether it has the tone colour of this player's other notes."],
  share: ["Share", "How much of it comes from this player's seat. A unison is shared by two."],
  mediator: ["Blend", "How much of the sound there this player accounts for."],
  memory: ["Partials", "Whether its overtones are as strong as this instrument's usually are."],
  repeat: ["Repeat", "Who plays it where the same passage comes again."],
  line: ["Line", "How well it carries on the player's melody."],
  hints: ["Your edits", "What the notes that you have set say of it."],
  belief: ["Verdict", "The chance that it is this player's, on all the evidence."],
}));
const MOST_STRETCHES = 4; // of speech, or of applause, whose times are listed
const STAGES = { listen: "Listening", mediate: "Mediating the agents' proposals", separate: "Making stems" };

const percent = (share) => `${Math.round(100 * share)}%`;
const counted = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const mixerParts = () => (run.result?.stems.length ? [...run.parts, "residual"] : run.parts);

function swatch(part) {
  const mark = element("span", { className: "swatch" });
  mark.style.background = colourOf(part);
  return mark;
}

function missingStemsText() {
  if (!player.missing.size) return "";
  if (!player.sounds.size) return "The stems are not beside this page, so it plays the notes as plain tones.";
  return `These stems are not beside this page, and do not sound: ${[...player.missing].join(", ")}.`;
}

/** Empty if there is nothing to say. */
function statusText() {
  if (run.state === "stopped") return `The run failed: ${run.error ?? "it died before it finished"}`;
  if (run.state === "running") return run.queued ? "Waiting for its turn…" : `${STAGES[run.stage] ?? "Reading"}…`;
  const why = run.result?.silent ? "The recording is silent." : "No notes were heard in this recording.";
  const warnings = (run.result?.warnings ?? []).map(sentence);
  return [run.notes.length ? "" : why, ...warnings, missingStemsText()].join(" ").trim();
}

function medianBpm() {
  const periods = run.beats.slice(1).map((beat, i) => beat.time - run.beats[i].time);
  periods.sort((a, b) => a - b);
  return Math.round(60 / periods[Math.floor(periods.length / 2)]);
}

function facts() {
  const started = run.tuning !== null;
  const known = [];
  if (started) known.push(clock(run.duration, 0));
  if (run.notes.length) known.push(`${run.notes.length} notes`);
  else if (run.state === "running") known.push(`${run.candidates.length} notes suspected so far`);
  if (run.beats.length > 1) known.push(`${run.meter} at ${medianBpm()} bpm`);
  if (started) known.push(`A4 = ${run.tuning} Hz`);
  if (run.result?.key && run.result.tuning === run.tuning) known.push(run.result.key);
  for (const kind of new Set(run.notMusic.map((each) => each.kind))) {
    const own = run.notMusic.filter((each) => each.kind === kind);
    const spans = own.map(({ time, end }) => `${clock(time, 0)}–${clock(end, 0)}`);
    const more = spans.length > MOST_STRETCHES ? ` and ${spans.length - MOST_STRETCHES} more` : "";
    known.push(`${kind} at ${spans.slice(0, MOST_STRETCHES).join(", ")}${more}`);
  }
  if (run.runnerUp) known.push(`runner-up ensemble: ${run.runnerUp.join(", ")}`);
  return known.join(" · ");
}

function showStatus() {
  const text = statusText();
  $("status").hidden = !text;
  $("status").className = run.state === "stopped" ? "failed" : "";
  $("status-text").textContent = text;
  $("progress").hidden = run.state !== "running";
  $("progress").value = run.done;
  $("name").textContent = run.name;
  document.title = `${run.name} · hearout`;
  $("facts").textContent = facts();
  $("next-doubt").hidden = !run.doubts.length;
  $("next-doubt").textContent = `Bars in doubt: ${run.doubts.length}`;
  $("tones").hidden = !run.result?.stems.length;
  $("play").disabled = !run.notes.length && !player.sounds.size;
}

function mixerButton(label, set, part) {
  return textElement("button", label, {
    ariaLabel: `${label} ${part}`,
    ariaPressed: String(set.has(part)),
    onclick: () => toggle(set, part),
  });
}

function mixerRow(part) {
  const row = element("li");
  row.append(swatch(part), textElement("span", part));
  row.append(mixerButton("Solo", player.solo, part), mixerButton("Mute", player.muted, part));
  return row;
}

function showMixer() {
  refill($("mixer"), mixerParts().map(mixerRow));
}

/** Players of one instrument share an agent, and so each shows the whole of its share. */
function activityShares(note) {
  const powers = run.activity.get(note.note) ?? new Map();
  const total = sum([...powers.values()]);
  return run.agentOfPart.map((agent) => {
    const power = powers.get(agent) ?? null;
    return power !== null && total ? power / total : null;
  });
}

/** A source's say, as a share for each part; null where an agent was silent or the source has none. */
function sharesOf(note, source) {
  if (source === "belief") return note.evidence.belief;
  if (source === "activity") return activityShares(note);
  const odds = note.evidence[source].map(Math.exp);
  const total = sum(odds);
  return run.parts.map((_, i) => (total ? odds[i] / total : null));
}

function fillShareCell(cell, share, source, part) {
  const meter = element("span", { className: "meter" });
  meter.style.width = percent(share ?? 0);
  meter.style.background = colourOf(part);
  const noShare = source === "activity" ? "silent" : "–";
  cell.append(share === null ? noShare : percent(share), meter);
}

/** The [source, label, meaning] of each that had a say, the verdict last. One that is not known has its own name. */
function sourcesOf(note) {
  const known = [...SOURCES.keys()].filter((source) => source === "activity" || source in note.evidence);
  const others = Object.keys(note.evidence).filter((source) => !SOURCES.has(source));
  const sources = [...known, ...others].sort((a, b) => (a === "belief") - (b === "belief"));
  return sources.map((source) => [source, ...(SOURCES.get(source) ?? [source])]);
}

/** A row for each source that had a say, and a column for each part. */
function evidenceTable(note) {
  const table = element("table");
  const cellOf = (tag, part) => element(tag, { className: part === note.part ? "chosen" : "" });
  const head = table.createTHead().insertRow();
  head.append(element("th"));
  for (const part of run.parts) head.appendChild(cellOf("th", part)).append(swatch(part), part);
  const body = table.createTBody();
  for (const [source, label] of sourcesOf(note)) {
    const row = body.insertRow();
    const shares = sharesOf(note, source);
    row.append(textElement("th", label));
    run.parts.forEach((part, i) => fillShareCell(row.appendChild(cellOf("td", part)), shares[i], source, part));
  }
  return table;
}

function sourcesLegend(note) {
  const legend = element("dl");
  for (const [, label, meaning] of sourcesOf(note)) {
    if (meaning) legend.append(textElement("dt", label), textElement("dd", meaning));
  }
  return legend;
}

function reasonsFor(note) {
  if (isSet(note)) return [textElement("p", "You have set this note, so it stays as it is.")];
  if (run.result?.followed) return findingsOf(note).length ? [] : [textElement("p", "Nothing is surely amiss with it.")];
  const confidence = percent(note.confidence) + (note.confidence < DOUBTFUL ? " (doubtful)" : "");
  const verdict = textElement("p", `Confidence ${confidence}. Runner-up: ${note.runner_up}.`);
  return [verdict, evidenceTable(note), sourcesLegend(note)];
}

/** Show why a note has its part; with null, show none. */
function explain(note) {
  view.note = note;
  $("why").hidden = !note;
  $("why-not-yet").hidden = Boolean(note);
  redraw();
  if (!note) return;
  const title = element("h2");
  const name = run.result?.drum_names?.[note.part]?.[note.pitch] ?? spelled(note.pitch, note.time);
  title.append(swatch(note.part), `${name} · ${note.part}`);
  const when = `${clock(note.time, 2)} to ${clock(note.offset, 2)}.`;
  const faults = findingsOf(note).map((finding) => textElement("p", `${placeText(finding)}. ${findingText(finding)}`, { className: "finding" }));
  $("why").replaceChildren(title, textElement("p", when, { className: "soft" }), ...faults, ...reasonsFor(note));
}

function fileLink(path) {
  const item = element("li");
  item.append(textElement("a", path, { href: fileUrl(path), download: "" }));
  return item;
}

function showResult(result) {
  run.result = result;
  run.meter ||= result.meter;
  run.tuning = editing.tuning() ?? result.tuning;
  if (!run.bars.length) run.bars = result.bars;
  loadStems(result);
  showScore(result.score);
  showReview();
  $("score-title").textContent = result.title;
  $("score-composer").textContent = result.composer;
  $("files").replaceChildren(...result.files.map(fileLink));
  $("files-section").hidden = false;
  $("archive").hidden = !IS_SERVED;
  $("archive").download = `${run.name.replace(/\.[^.]*$/, "")}.zip`;
  explain(view.note);
  editing.shown(result);
  remember();
}
