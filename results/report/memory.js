// The page remembers the mutes, the loop and the speed. report.html keeps them in the browser; the inspector, whose
// address changes at each start, with the result.

const MEMORY_MILLISECONDS = 400; // between two looks for a change

const memory = {
  kept: null, // as JSON; null until what was remembered has been taken up
  recall: async () => JSON.parse(localStorage.getItem(`hearout ${location.pathname}`)),
  keep: async (text) => localStorage.setItem(`hearout ${location.pathname}`, text),
};

function wayOfListening() {
  const { speed, looping, clicking } = player;
  return { muted: [...player.muted], solo: [...player.solo], speed, looping, clicking, selection: view.selection };
}

function listenAs({ muted, solo, speed, looping, clicking, selection }) {
  for (const [set, parts] of [[player.muted, muted], [player.solo, solo]]) {
    for (const part of mixerParts().filter((each) => parts.includes(each))) set.add(part);
  }
  if (selection) select(...selection);
  if (looping !== player.looping) COMMANDS.loop();
  if (clicking !== player.clicking) COMMANDS.click();
  if ([...$("speed").options].some((option) => Number(option.value) === speed)) $("speed").value = speed;
  $("speed").onchange();
  applyMutes();
  showMixer();
  if (looping && selection) seek(selection[0]);
}

function keepChanges() {
  const now = JSON.stringify(wayOfListening());
  if (now !== memory.kept) memory.keep(now).catch(() => {}); // it is only a comfort, so a full disk is no fault
  memory.kept = now;
}

/** Take up what was remembered, once the result is shown, and from then on keep each change. */
async function remember() {
  if (memory.kept) return;
  const untouched = (memory.kept = JSON.stringify(wayOfListening()));
  await memory.recall().then((way) => way && untouched === JSON.stringify(wayOfListening()) && listenAs(way)).catch(() => {});
  setInterval(keepChanges, MEMORY_MILLISECONDS);
  addEventListener("pagehide", keepChanges);
}
