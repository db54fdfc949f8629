// The server's draft: sending it edits, one at a time, and taking in what they changed.

// Milliseconds between two requests for its state.
const WHILE_SAVING = 250;
const WHILE_EDITING = 1500; // in case another tab edits, or another run begins
const CONFLICT = 409;

const draft = {
  state: null, // as the server last told it; null until the draft has come
  notes: new Map(), // by id
  runnerUp: [],
  tuning: null,
  picked: new Set(), // ids
  moved: new Set(), // ids of the notes that followed the last hint
  following: false,
  remark: "", // what has just happened
  refusal: "", // why the last edit was not made
  queue: Promise.resolve(),
  waiting: 0, // requests in the queue
  timer: null,
};

const pickedNotes = () => run.notes.filter((note) => draft.picked.has(note.id));
const post = (route, asked) => fetchJson(route, JSON.stringify({ ...asked, revision: draft.state.revision }));

/** Take in the whole draft, or what an edit has changed. */
function takeDraft(data) {
  if (data.whole) draft.notes.clear();
  for (const id of data.gone) draft.notes.delete(id);
  for (const note of data.notes) {
    draft.notes.set(note.id, note);
    makeRoomForNote(note);
  }
  for (const ids of [draft.picked, draft.moved]) {
    for (const id of ids) if (!draft.notes.has(id)) ids.delete(id);
  }
  run.notes = [...draft.notes.values()].sort((a, b) => a.time - b.time || a.pitch - b.pitch);
  run.parts = data.parts;
  run.agentOfPart = data.agents;
  run.meter = data.meter;
  run.tuning = draft.tuning = data.tuning;
  run.bars = data.bars;
  if (data.beats) setBeats(data.beats);
  marking.marks = data.marks ?? marking.marks;
  draft.runnerUp = data.runner_up;
  draft.state = data;
  standIn(data.stems);
  explain(draft.notes.get(view.note?.id) ?? null);
  showMixer();
  showStatus();
  showLineUp();
}

/** Do one thing after all that were asked for before it, since each needs the revision that the last one left. */
function inTurn(task) {
  draft.waiting++;
  draft.queue = draft.queue.then(task).catch(onRefusal).finally(() => {
    draft.waiting--;
    if (draft.state) letFollow();
    showEditing();
  });
  return draft.queue;
}

async function onRefusal(error) {
  draft.refusal = sentence(error.message);
  if (error.status === CONFLICT) await catchUp().catch(() => {});
}

/** Ask for an edit, after any taps that are not yet sent. `then` is called with the notes that it changed or added. */
function edit(asked, then = () => {}) {
  if (!draft.state) return null;
  sendTaps();
  return inTurn(async () => {
    await saveIsOver();
    const data = await post("api/edit", asked);
    if (data.openings !== draft.state.openings) return location.reload();
    Object.assign(draft, { refusal: "", remark: "", moved: new Set() });
    takeDraft(data);
    then(data.notes);
  });
}

/** The server works out how the other notes follow outside the queue, so that edits need not wait for it. */
async function letFollow() {
  if (draft.state.settled || draft.following || draft.state.saving || draft.refusal === sentence(SERVER_GONE)) return;
  draft.following = true;
  await post("api/follow", {}).catch(() => {}); // the next request says what is wrong
  inTurn(async () => {
    draft.following = false;
    const data = await post("api/edit", { edit: "follow" });
    const moved = data.notes.filter((note) => note.part !== draft.notes.get(note.id).part);
    takeDraft(data);
    if (!data.settled) return; // another edit came in between
    draft.moved = new Set(moved.map((note) => note.id));
    const some = `${counted(moved.length, "other note")} followed, ringed in the roll.`;
    draft.remark = moved.length ? some : "No other note moved.";
  });
}

async function saveIsOver() {
  while (draft.state.saving) {
    await new Promise((resolve) => setTimeout(resolve, WHILE_SAVING));
    await catchUp();
    showEditing();
  }
}

/** What is being typed is taken first. If that is refused, nothing is saved. */
function save() {
  if (!draft.state || draft.state.saving) return;
  draft.refusal = "";
  if (document.activeElement.matches(".typed")) document.activeElement.blur();
  if (printingIsTyped()) $("printing").requestSubmit();
  sendTaps();
  inTurn(async () => {
    if (draft.refusal || draft.state.saving) return;
    draft.state = await post("api/save", {});
    draft.remark = "";
    watch();
  });
}

/** Bring the page up to the server's state, which a save, another tab or another run may have changed. */
async function catchUp() {
  const known = draft.state;
  const state = await fetchJson("api/state");
  if (state.openings !== known.openings || (state.replaced && !state.unsaved)) return location.reload();
  if (draft.refusal === sentence(SERVER_GONE)) draft.refusal = "";
  if (state.saves !== known.saves) {
    takeDraft(await fetchJson("api/draft"));
    draft.remark = ["Saved.", ...state.remarks.map(sentence)].join(" ");
    await loadResult();
  } else if (state.revision !== known.revision) {
    takeDraft(await fetchJson("api/draft"));
    draft.remark = "Another tab has edited these notes.";
  } else {
    draft.state = state;
  }
  if (JSON.stringify(state.printing) !== $("printing").dataset.shown) {
    showPrinting(state.printing);
    await loadResult();
  }
}

function watch() {
  clearTimeout(draft.timer);
  draft.timer = setTimeout(() => inTurn(catchUp).then(watch), draft.state.saving ? WHILE_SAVING : WHILE_EDITING);
}

async function openDraft() {
  await inTurn(async () => {
    const data = await fetchJson("api/draft");
    draft.refusal = "";
    offerInstruments(data.instruments);
    takeDraft(data);
    showPrinting(data.printing);
    watch();
  });
  return draft.state !== null;
}

editing.open = openDraft;
editing.tuning = () => draft.tuning;
