// The page to drop recordings on, which lists the results. For a single one, the result's own page takes over.

const offer = JSON.parse($("offer").textContent);
const LIST_MILLISECONDS = 1000;
const STATES = { waiting: "Waiting for its turn…", running: "Listening…" };
const order = { files: [], players: [] };
const addressOf = (name) => `results/${encodeURIComponent(name)}/`;

function tell(text, failed = false) {
  $("status").hidden = !text;
  $("status").className = failed ? "failed" : "";
  $("status-text").textContent = text;
  $("progress").hidden = failed || !text.endsWith("…");
}

function choose(files) {
  order.files = files;
  $("chosen").textContent = files.length === 1 ? files[0].name : `${files.length} recordings`;
  $("go").disabled = !files.length;
  tell(files.length ? "" : "There are no recordings in it.", true);
}

/** The files of a dropped file or folder. In a folder, hidden files and documents are passed over. */
async function filesOf(entry) {
  if (entry.isFile) return [await new Promise((resolve, reject) => entry.file(resolve, reject))];
  const reader = entry.createReader();
  const inside = [];
  for (let more = null; more?.length !== 0; inside.push(...more)) {
    more = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
  }
  const isDocument = (name) => offer.no_sound.some((suffix) => name.toLowerCase().endsWith(suffix));
  const isResult = inside.some(({ name }) => name === "activity.jsonl");
  const wanted = inside.filter(({ name, isFile }) => !name.startsWith(".") && (isFile ? !isDocument(name) : !isResult));
  wanted.sort((a, b) => a.name.localeCompare(b.name));
  return (await Promise.all(wanted.map(filesOf))).flat();
}

async function chooseDropped({ items }) {
  const dropped = [...items].filter((item) => item.kind === "file").map((item) => {
    const entry = item.webkitGetAsEntry();
    return entry?.isDirectory ? filesOf(entry) : item.getAsFile();
  });
  try {
    choose((await Promise.all(dropped)).flat());
  } catch (error) {
    tell(`The folder cannot be read: ${error.message}`, true);
  }
}

function playerButton(instrument, place) {
  return textElement("button", `${spoken(instrument)} ×`, {
    className: "primary",
    ariaLabel: `Remove ${instrument}`,
    onclick: () => setPlayers(order.players.toSpliced(place, 1)),
  });
}

function instrumentButton(instrument) {
  return textElement("button", spoken(instrument), {
    ariaLabel: `Add ${instrument}`,
    onclick: () => setPlayers([...order.players, instrument]),
  });
}

function setPlayers(players) {
  order.players = players;
  refill($("players"), players.map(playerButton));
  $("players-remark").textContent = players.length
    ? "Name everyone who plays. Click an instrument again for a second player."
    : "Click each player's instrument, which is more accurate; or leave this open, and hearout finds them.";
}

async function send(file) {
  if (file.size > offer.largest) throw new Error(`${file.name}: it is past the limit of ${offer.largest / 1e9} GB here`);
  tell(`Reading ${file.name}…`);
  return fetchJson(`api/recording?${new URLSearchParams({ name: file.name, players: order.players })}`, file);
}

/** One bad file stops no other. */
async function start() {
  $("go").disabled = true;
  const taken = [];
  const failures = [];
  for (const file of order.files) {
    await send(file).then((answer) => taken.push(answer), (error) => failures.push(sentence(error.message)));
  }
  const before = taken.filter((each) => each.heard_before).map((each) => `${each.name} has been heard before.`);
  tell([...new Set(failures), ...before].join("\n"), failures.length > 0);
  $("go").disabled = false;
  if (order.files.length === 1 && taken.length) location.href = addressOf(taken[0].name);
}

/** Analyse a recording that was made here, and left with no result. */
function hearTake(name) {
  fetchJson(`api/take/hear?${new URLSearchParams({ name, players: order.players })}`, "")
    .then(() => (location.href = addressOf(name)), (error) => tell(sentence(error.message), true));
}

function resultRow({ name, state, error, parts, duration, saved, corrected }) {
  const row = element("tr");
  row.insertCell().append(textElement("a", name, { href: addressOf(name) }));
  if (state === "unheard") {
    const cell = textElement("td", `${error ? sentence(error) : "It was recorded, but has no result."} `, { colSpan: 3 });
    cell.append(textElement("button", "Hear it out", { ariaLabel: `Hear out ${name}`, onclick: () => hearTake(name) }));
    row.cells[0].textContent = name;
    row.append(cell);
    return row;
  }
  if (state !== "finished") {
    row.append(textElement("td", error ? sentence(error) : STATES[state], { colSpan: 3, className: error ? "failed" : "" }));
    return row;
  }
  const date = saved && new Date(saved).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const facts = [parts?.map(spoken).join(", ") || "–", clock(duration ?? 0, 0), date + (corrected ? ", corrected" : "")];
  row.append(...facts.map((fact) => textElement("td", fact)));
  return row;
}

async function keepListing(shown = "") {
  const results = await fetchJson("api/results").catch((error) => tell(sentence(error.message), true));
  if (!results) return;
  if (JSON.stringify(results) !== shown) $("earlier").replaceChildren(...results.map(resultRow));
  $("earlier-section").hidden = !results.length;
  setTimeout(keepListing, LIST_MILLISECONDS, JSON.stringify(results));
}

// A file may be dropped anywhere, since one that missed would replace the page.
addEventListener("dragover", (event) => {
  event.preventDefault();
  $("drop").className = "over";
});
addEventListener("dragleave", () => ($("drop").className = ""));
addEventListener("drop", (event) => {
  event.preventDefault();
  $("drop").className = "";
  chooseDropped(event.dataTransfer);
});
$("file").onchange = () => choose([...$("file").files]);
$("go").onclick = start;
$("record").onclick = record;
$("where").textContent = `It stays on this computer. The result goes into ${offer.output}.`;
$("instruments").append(...offer.instruments.map(instrumentButton));
keepListing();
setPlayers([]);
useSystemTheme();
