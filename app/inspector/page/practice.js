// The practice track: what is being heard, as a file. The server also remembers how the page listens.

const TRANSPOSITIONS = 12; // semitones each way

function practiceQuery() {
  const query = new URLSearchParams({ speed: player.speed, transpose: $("practice").elements.transpose.value });
  for (const stem of run.result.stems) if (!stemIsAudible(stem)) query.append("mute", stem);
  if (player.clicking) query.set("click", 1);
  if ($("practice").elements.count_in.checked) query.set("count_in", 1);
  if (view.selection) ["start", "end"].forEach((name, i) => query.set(name, view.selection[i]));
  query.set("repeat", $("practice").elements.repeat.value);
  return query;
}

/** The server first says whether it can be made, so that a refusal is shown here and not saved as a file. */
async function downloadPractice(event) {
  event.preventDefault();
  const query = practiceQuery();
  const say = (text, className = "soft") => Object.assign($("practice-notice"), { textContent: text, className });
  try {
    const { name } = await fetchJson(`api/practice/name?${query}`);
    element("a", { href: `api/practice?${query}`, download: name }).click();
    say(`${name} is being made, and comes as a download.`);
  } catch (error) {
    say(sentence(error.message), "failed");
  }
}

for (let semitones = TRANSPOSITIONS; semitones >= -TRANSPOSITIONS; semitones--) {
  const label = `${counted(Math.abs(semitones), "semitone")} ${semitones > 0 ? "up" : "down"}`;
  for (const choice of document.querySelectorAll(".semitones")) {
    choice.add(new Option(semitones ? label : "As played", semitones, !semitones, !semitones));
  }
}
$("practice").onsubmit = downloadPractice;
editing.shown = (result) => ($("practice").hidden = !result.stems.length);
memory.recall = () => fetchJson("api/listening");
memory.keep = (body) => fetch("api/listening", { method: "POST", body, keepalive: true });
