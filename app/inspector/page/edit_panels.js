// The editing tools as the draft stands: what can be pressed, the line-up, and what there is to tell.

const ADVICE = "Click a wrong note, or double-click a run, and give it to its player. Tap B on each bar line.";
const CHANGED_OUTSIDE = "A table has been changed outside this page. Save keeps that version beside it, with a number.";

function option(value) {
  return textElement("option", value, { value });
}

function offerInstruments(names) {
  $("instruments").replaceChildren(...names.map(option));
  $("new-player").replaceChildren(...names.map(option));
}

function giveButton(part, place) {
  const button = element("button", { ariaLabel: `Give to ${part}`, title: `G, then ${place + 1}` });
  button.onclick = () => give(part);
  button.append(swatch(part), part);
  return button;
}

function playerRow(part) {
  const name = element("input", {
    className: "typed",
    value: part,
    ariaLabel: `Rename ${part}`,
    title: "Type another instrument, or any name",
  });
  name.setAttribute("list", "instruments");
  name.onchange = () => {
    edit({ edit: "rename", part, name: name.value });
    name.value = part; // until the server has taken it
    name.blur();
  };
  const remove = textElement("button", "Remove", {
    ariaLabel: `Remove ${part}`,
    disabled: run.parts.length === 1,
    onclick: () => edit({ edit: "remove_player", part }),
  });
  const row = element("li");
  row.append(swatch(part), name, remove);
  return row;
}

/** Rebuild the controls that name the parts, if those have changed; otherwise what is being typed stays. */
function showLineUp() {
  if (document.activeElement !== $("meter")) $("meter").value = run.meter;
  $("runner-up").hidden = !draft.runnerUp.length;
  $("runner-up").textContent = `Take the runner-up: ${draft.runnerUp.join(", ")}`;
  const parts = JSON.stringify(run.parts);
  if ($("players").dataset.parts === parts) return;
  $("players").dataset.parts = parts;
  refill($("give"), run.parts.map(giveButton));
  $("copy").replaceChildren(textElement("option", "Copy to", { hidden: true }), ...run.parts.map(option));
  $("copy").selectedIndex = 0;
  refill($("players"), run.parts.map(playerRow));
  $("exchange-part").replaceChildren(...run.parts.map(option));
  $("exchange-other").replaceChildren(...run.parts.map(option));
  $("exchange-other").selectedIndex = 1;
}

/** The most pressing thing to say, and whether it is a failure. */
function notice() {
  const state = draft.state;
  if (!state) return [`It cannot be corrected here. ${draft.refusal}`, true];
  if (state.saving) return [`Saving. ${state.saving.doing}…`, false];
  if (draft.refusal || state.problem) return [draft.refusal || sentence(state.problem), true];
  if (state.replaced) return [CHANGED_OUTSIDE, true];
  if (chord.prompt || tappingNotice()) return [chord.prompt || tappingNotice(), false];
  if (!state.settled && !state.measured) return ["Listening to the recording, once…", false];
  if (!state.settled) return ["The other notes are following…", false];
  if (draft.picked.size > 1 && !draft.remark) return [`${draft.picked.size} notes are picked.`, false];
  return [draft.remark || (state.unsaved ? "The stems and the score follow when you save." : ADVICE), false];
}

function showNotice() {
  const [text, failed] = notice();
  $("notice").hidden = false;
  $("notice").className = failed ? "failed" : "";
  if ($("notice-text").textContent !== text) $("notice-text").textContent = text; // a screen reader says each change
  $("save-progress").hidden = !draft.state?.saving;
  $("save-progress").value = draft.state?.saving?.done ?? 0;
  $("next-moved").hidden = !draft.moved.size || text !== draft.remark;
  $("discard").hidden = !draft.state?.replaced;
}

function showEditing() {
  showNotice();
  const state = draft.state;
  if (!state) return;
  const busy = Boolean(state.saving);
  for (const id of ["history", "tapping", "tools", "panels"]) $(id).hidden = false;
  for (const id of ["tapping", "tools", "panels", "save", "apply-printing"]) $(id).disabled = busy;
  $("undo").disabled = busy || !(state.can_undo || marking.taps.length);
  $("redo").disabled = busy || !state.can_redo;
  $("save").className = state.unsaved ? "primary" : "";
  $("unsaved").hidden = !state.unsaved;
  const needingNotes = document.querySelectorAll("#give button, #copy, #note-tools button");
  for (const button of needingNotes) button.disabled = !draft.picked.size;
  $("clear-marks").disabled = !marking.marks.bar_lines.length && !marking.marks.beats.length;
  $("clear-marks").textContent = view.selection ? "Clear marks in selection" : "Clear my marks";
  $("add").disabled = !run.parts.length;
  $("exchange").disabled = run.parts.length < 2;
  $("exchange").textContent = view.selection ? "Exchange in selection" : "Exchange throughout";
}

editing.changed = () => draft.state && showEditing();
