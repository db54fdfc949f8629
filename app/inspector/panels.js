// Everything beside the canvas: status, mixer, the reasons for a note, score and files.

const SOURCES = [
  ["activity", "Its share of the power that the mediator gave the proposals."],
  ["timbre", "How much the note sounds like this player."],
  ["memory", "How well the remembered partials fit the strands."],
  ["line", "How well it goes on from the player's last notes."],
  ["belief", "The integrator's verdict on all the evidence."],
];
const STAGES = { listen: "Listening", mediate: "Mediating the agents' proposals", separate: "Making stems" };
const percent = (share) => `${Math.round(100 * share)}%`;

function swatch(part) {
  const mark = element("span", null, { className: "swatch" });
  mark.style.background = colourOf(part);
  return mark;
}

function showStatus() {
  const failed = run.state === "stopped", running = run.state === "running";
  const text = failed ? `The run failed: ${run.error ?? "it died before it finished"}`
    : running ? `${STAGES[run.stage] ?? "Reading"}…` : run.notes.length ? "" : "No notes were heard in this recording.";
  Object.assign($("status"), { hidden: !text, className: failed ? "failed" : "" });
  $("status-text").textContent = text;
  Object.assign($("progress"), { hidden: !running, value: run.done });
  $("name").textContent = run.name;
  document.title = `${run.name} · hearout`;
  const gaps = run.beats.slice(1).map((beat, i) => beat.time - run.beats[i].time).sort((a, b) => a - b);
  $("facts").textContent = [
    run.tuning && clock(run.duration, 0),
    run.notes.length ? `${run.notes.length} notes` : running && `${run.suspects.length} notes suspected so far`,
    gaps.length && `${run.result?.meter ?? ""} at ${Math.round(60 / gaps[gaps.length >> 1])} bpm`,
    run.tuning && `A4 = ${run.tuning} Hz`,
    run.runnerUp && `runner-up ensemble: ${run.runnerUp.join(", ")}`,
  ].filter(Boolean).join(" · ");
  $("play").disabled = !run.notes.length && !player.sounds.size;
}

const mixerParts = () => (run.result?.stems.length ? run.result.stems : run.parts);

function showMixer() {
  const focused = [...$("mixer").querySelectorAll("button")].indexOf(document.activeElement);
  $("mixer").replaceChildren(...mixerParts().map((part) => {
    const row = element("li", null);
    row.append(swatch(part), element("span", part));
    for (const [label, set] of [["Solo", player.solo], ["Mute", player.muted]]) {
      row.append(element("button", label, { ariaLabel: `${label} ${part}`, ariaPressed: String(set.has(part)), onclick: () => toggle(set, part) }));
    }
    return row;
  }));
  $("mixer").querySelectorAll("button")[focused]?.focus();
}

/** Each source's say, as shares over the parts; null where an agent was silent or the source has none. */
function sharesOf(note, source) {
  if (source === "belief") return note.evidence.belief;
  const powers = run.activity.get(note.note) ?? new Map();
  const values = source === "activity" ? run.parts.map((part) => powers.get(instrumentOf(part)) ?? null) : note.evidence[source]?.map(Math.exp);
  const total = (source === "activity" ? [...powers.values()] : values ?? []).reduce((sum, value) => sum + value, 0);
  return run.parts.map((_, i) => (values && values[i] !== null && total ? values[i] / total : null));
}

function explain(note) {
  view.note = note;
  const table = element("table", null), head = table.createTHead().insertRow(), body = table.createTBody(), legend = element("dl", null);
  head.append(element("th", "part"), ...SOURCES.map(([name]) => element("th", name)));
  const columns = SOURCES.map(([name]) => sharesOf(note, name));
  run.parts.forEach((part, i) => {
    const row = Object.assign(body.insertRow(), { className: part === note.part ? "chosen" : "" });
    row.insertCell().append(swatch(part), part);
    columns.forEach((shares, column) => {
      const meter = element("span", null, { className: "meter" });
      Object.assign(meter.style, { width: percent(shares[i] ?? 0), background: colourOf(part) });
      row.insertCell().append(shares[i] === null ? (column ? "–" : "silent") : percent(shares[i]), meter);
    });
  });
  for (const [name, meaning] of SOURCES) legend.append(element("dt", name), element("dd", meaning));
  const title = element("h2", null), suspect = run.suspects[note.note];
  title.append(swatch(note.part), `${noteName(note.pitch)} · ${note.part}`);
  $("why").replaceChildren(
    title,
    element("p", `${clock(note.time, 2)} to ${clock(note.offset, 2)}. The promoter gave it ${percent(suspect?.presence ?? 1)} of being a note.`, { className: "soft" }),
    element("p", `Confidence ${percent(note.confidence)}${note.confidence < DOUBTFUL ? " (doubtful)" : ""}. Runner-up: ${note.runner_up}.`),
    table,
    legend,
  );
  redraw();
}

function showResult(result) {
  run.result = result;
  loadStems(result);
  $("score").replaceChildren(...result.score.pages.map((svg, i) =>
    element("img", null, { src: `data:image/svg+xml;charset=utf-8,${encodeURIComponent(svg)}`, alt: `Page ${i + 1} of the score`, loading: "lazy" })));
  $("score-remark").textContent = result.score.remark;
  $("files").replaceChildren(...result.files.map((path) => {
    const item = element("li", null);
    item.append(element("a", path, { href: fileUrl(path), download: "" }));
    return item;
  }));
  $("score-section").hidden = $("files-section").hidden = false;
}
