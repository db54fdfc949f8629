// How it was played, in a musician's words: the findings for each player, the charts, and the takes.

const FIRST_FINDINGS = 6; // of a player, which are shown at once
const BEFORE_FINDING = 1.2; // seconds that are heard of what leads to it
const AFTER_FINDING = 1.5;
const FIRST_COMPARED = 4; // the longest takes, which the tempo's chart shows at first
const NOTE_FAULTS = ["wrong", "missed", "added"];

const review = { takes: new Set() }; // the numbers of those that the charts show

const hasTakes = () => run.result.takes.length > 1;
const takeColour = (take) => COLOURS[[...review.takes].indexOf(take) % COLOURS.length];
const middleOf = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** "Wrong note: F4 for the written F♯4." */
function findingText({ kind, name, written, played, amount, time }) {
  const note = name || spelled(written ?? played, time);
  if (kind === "wrong") return `Wrong note: ${spelled(played, time)} for the written ${note}.`;
  if (kind === "missed") return `The written ${note} was not played.`;
  if (kind === "added") return `An extra ${note}, which is not in the score.`;
  if (kind === "sharp" || kind === "flat") return `${note} is ${kind} by ${Math.abs(amount)} cents.`;
  return `${note} is ${kind} by ${Math.abs(amount)} ms.`;
}

function placeText({ take, bar, beat }) {
  return `${hasTakes() ? `Take ${take}, bar` : "Bar"} ${bar}, beat ${Math.floor(beat + 1e-3)}`;
}

function findingsOf(note) {
  const isIts = ({ time, part, played }) => time === note.time && part === note.part && played === note.pitch;
  return run.result?.findings.filter(isIts) ?? [];
}

function findingRow(finding) {
  const row = element("li");
  const hear = () => playInTurn([[finding.time - BEFORE_FINDING, finding.time + AFTER_FINDING]]);
  row.append(textElement("button", `▶ ${placeText(finding)}`, { onclick: hear }), faultLabel(finding.kind), findingText(finding));
  return row;
}

/** Wrong notes come first, and then whatever is furthest off for its kind. */
function findingsList(findings) {
  const weight = ({ kind, amount }) => (NOTE_FAULTS.includes(kind) ? Infinity : Math.abs(amount) / (kind === "sharp" || kind === "flat" ? 1 : 3));
  const worst = findings.toSorted((a, b) => weight(b) - weight(a) || 0).slice(0, FIRST_FINDINGS);
  const list = element("ul", { className: "findings" });
  const showAll = () => list.replaceChildren(...findings.map(findingRow));
  list.append(...findings.filter((each) => worst.includes(each)).map(findingRow));
  if (findings.length > worst.length) list.append(textElement("button", `Show all ${findings.length}`, { onclick: showAll }));
  return list;
}

function playerCard(part) {
  const { followed, findings, intonation } = run.result;
  const own = findings.filter((finding) => finding.part === part);
  const counts = Object.keys(FAULT_COLOURS).map((kind) => [own.filter((each) => each.kind === kind).length, kind]);
  const tally = counts.filter(([count]) => count).map((pair) => pair.join(" ")).join(", ") || "nothing to remark on";
  const card = element("div");
  card.appendChild(element("h3")).append(swatch(part), spoken(part), textElement("span", followed ? ` ${tally}` : "", { className: "soft" }));
  if (Object.hasOwn(intonation, part)) card.append(intonationChart(part, intonation[part]));
  card.append(findingsList(own));
  return followed || Object.hasOwn(intonation, part) ? card : "";
}

function legendItem(colour, name) {
  const mark = element("span", { className: "swatch" });
  const item = element("li");
  mark.style.background = colour;
  item.append(mark, name);
  return item;
}

/** One point for each bar's number: the mean of its playings. */
function overRepeats(points) {
  const byNumber = new Map();
  for (const point of points.filter(({ value }) => value !== null)) {
    byNumber.set(point.bar.number, [...(byNumber.get(point.bar.number) ?? []), point]);
  }
  const means = [...byNumber.values()].map((own) => ({ bar: own[0].bar, value: sum(own.map(({ value }) => value)) / own.length }));
  return means.sort((a, b) => a.bar.number - b.bar.number);
}

/** The tempo of each chosen take, and the balance of the first. */
function showTakeCharts() {
  const { bars, balance } = run.result;
  const pointsOf = (take, valueOf) => bars.flatMap((bar, row) => (bar.take === take ? [{ bar, value: valueOf(bar, row) }] : []));
  const tempi = [...review.takes].map((take) => ({ colour: takeColour(take), points: pointsOf(take, (bar) => bar.bpm) }));
  const [first] = review.takes;
  const parts = Object.keys(balance);
  const levels = parts.map((part) => ({ colour: colourOf(part), points: overRepeats(pointsOf(first, (_, row) => balance[part][row])) }));
  $("tempo-chart").replaceChildren(barChart("The tempo of each bar", tempi, 5));
  $("tempo-legend").replaceChildren(...(hasTakes() ? [...review.takes] : []).map((take) => legendItem(takeColour(take), `take ${take}`)));
  $("balance-chart").replaceChildren(barChart("How loud each player is in each bar", levels, 3));
  $("balance-legend").replaceChildren(...parts.map((part) => legendItem(colourOf(part), spoken(part))));
  $("balance-take").textContent = hasTakes() && first ? `, in take ${first}` : "";
}

function takeRow({ take, start, end, first_bar: first, last_bar: last }) {
  const { bars, findings, followed } = run.result;
  const count = (...kinds) => findings.filter((each) => each.take === take && kinds.includes(each.kind)).length;
  const bpm = middleOf(bars.filter((bar) => bar.take === take && bar.bpm).map((bar) => bar.bpm)) ?? "–";
  const faults = followed ? [count(...NOTE_FAULTS), count("sharp", "flat"), count("early", "late")] : [];
  const compared = element("input", { type: "checkbox", checked: review.takes.has(take), ariaLabel: `Compare take ${take}` });
  compared.onchange = () => {
    if (!review.takes.delete(take)) review.takes.add(take);
    showTakeCharts();
  };
  const row = element("tr");
  row.insertCell().append(textElement("button", `▶ Take ${take}`, { onclick: () => playInTurn([[start - BAR_LEAD, end]]) }));
  for (const fact of [`${first}–${last}`, clock(start, 0), clock(end - start, 0), bpm, ...faults]) row.insertCell().append(fact);
  row.insertCell().append(compared);
  return row;
}

/** Every playing of a bar, in the movement that has it nearest to the cursor. A bar that a repeat sign divides is one try. */
function triesOf(number) {
  const { bars } = run.result;
  const away = (bar) => Math.abs(bar.time - view.cursor);
  const movement = bars.filter((bar) => bar.number === number).sort((a, b) => away(a) - away(b))[0]?.movement;
  const tries = [];
  bars.forEach((bar, row) => {
    if (bar.number !== number || bar.movement !== movement) return;
    const goesOn = bar.beat > 1 && bars[row - 1]?.number === number && bars[row - 1].take === bar.take;
    if (goesOn) tries.at(-1)[1] = bar.end;
    else tries.push([bar.time - BAR_LEAD, bar.end]);
  });
  return tries;
}

function playTries(event) {
  event.preventDefault();
  const tries = triesOf($("tries-bar").valueAsNumber);
  $("tries-remark").textContent = tries.length ? `Played ${counted(tries.length, "time")}.` : "That bar was not played.";
  playInTurn(tries);
}

function showReview() {
  const { bars, takes, timing, followed } = run.result;
  const byPart = run.parts.filter((part) => Object.hasOwn(timing, part)).map((part) => [part, timing[part]]);
  $("review-section").hidden = !bars.length;
  $("review-advice").hidden = followed;
  $("player-cards").replaceChildren(...run.parts.map(playerCard));
  $("timing-block").hidden = byPart.length < 2;
  $("timing-chart").replaceChildren(timingChart(byPart));
  const longest = takes.toSorted((a, b) => b.end - b.start - (a.end - a.start)).slice(0, FIRST_COMPARED);
  review.takes = new Set(longest.map(({ take }) => take).sort((a, b) => a - b));
  showTakeCharts();
  $("takes-block").hidden = !hasTakes();
  $("tries").hidden = new Set(bars.map((bar) => bar.number)).size === bars.length;
  for (const heading of document.querySelectorAll("#takes-block .with-score")) heading.hidden = !followed;
  $("takes").replaceChildren(...takes.map(takeRow));
}

$("tries").onsubmit = playTries;
