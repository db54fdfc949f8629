// The form above the score: its title, its composer and how it is printed. These are no edits, and are kept at once.

const KEY_NAMES = [
  ...["C", "G", "D", "A", "E", "B", "F#", "C#", "F", "Bb", "Eb", "Ab", "Db", "Gb", "Cb"].map((note) => `${note} major`),
  ...["A", "E", "B", "F#", "C#", "G#", "D#", "A#", "D", "G", "C", "F", "Bb", "Eb", "Ab"].map((note) => `${note} minor`),
];
const printingFields = $("printing").elements;

const printingIsTyped = () => $("printing").dataset.typed === "true";

function showPrinting(printing) {
  $("printing").hidden = !run.notes.length;
  $("printing").dataset.shown = JSON.stringify(printing);
  for (const name of ["title", "composer", "shortest", "key", "transpose"]) printingFields[name].value = printing[name] ?? "";
  printingFields.plain.checked = printing.plain;
}

function sayOfPrinting(text, failed = false) {
  Object.assign($("printing-notice"), { textContent: text, className: failed ? "failed" : "soft" });
}

function applyPrinting(event) {
  event.preventDefault();
  const printing = { ...Object.fromEntries(new FormData($("printing"))), plain: printingFields.plain.checked };
  $("printing").dataset.typed = false;
  sayOfPrinting("Writing the score…");
  document.activeElement.blur();
  inTurn(async () => {
    try {
      await saveIsOver();
      const { remarks } = await post("api/printing", { printing });
      await catchUp();
      const waiting = draft.state.unsaved ? "Your edits come into it when you save." : "";
      sayOfPrinting(["The score is written.", ...remarks.map(sentence), waiting].join(" ").trim());
    } catch (error) {
      sayOfPrinting(sentence(error.message), true);
    }
  });
}

for (const name of KEY_NAMES) {
  printingFields.key.append(textElement("option", name.replace("#", "♯").replace("b ", "♭ "), { value: name }));
}
$("printing").onsubmit = applyPrinting;
$("printing").oninput = () => {
  $("printing").dataset.typed = true;
  sayOfPrinting("");
};
