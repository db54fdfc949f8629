// The page to drop a recording on. Once its run has begun, the result's own page takes over.

const offer = JSON.parse($("offer").textContent);
const order = { file: null, players: [] };
const spoken = (instrument) => instrument.replaceAll("_", " ");

function tell(text, failed = false) {
  $("status").hidden = !text;
  $("status").className = failed ? "failed" : "";
  $("status-text").textContent = text;
  $("progress").hidden = failed;
}

function choose(file) {
  if (!file) return;
  const tooLarge = file.size > offer.largest;
  order.file = tooLarge ? null : file;
  $("chosen").textContent = file.name;
  $("go").disabled = tooLarge;
  tell(tooLarge ? `It is past the limit of ${offer.largest / 1e9} GB here; hearout run takes it.` : "", true);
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

async function start() {
  const query = new URLSearchParams({ name: order.file.name, players: order.players.join(",") });
  $("go").disabled = true;
  tell("Reading the recording…");
  try {
    const { address } = await fetchJson(`api/recording?${query}`, order.file);
    location.href = address;
    tell("");
  } catch (error) {
    tell(sentence(error.message), true);
  }
  $("go").disabled = false;
}

function resultLink(name) {
  const item = element("li");
  item.append(textElement("a", name, { href: `results/${encodeURIComponent(name)}/` }));
  return item;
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
  choose(event.dataTransfer.files[0]);
});
$("file").onchange = () => choose($("file").files[0]);
$("go").onclick = start;
$("where").textContent = `It stays on this computer. The result goes into ${offer.output}.`;
$("instruments").append(...offer.instruments.map(instrumentButton));
$("earlier").append(...offer.results.map(resultLink));
$("earlier-section").hidden = !offer.results.length;
setPlayers([]);
useSystemTheme();
