// Making elements, and asking the server. Names only ever become text, never markup.

const $ = (id) => document.getElementById(id);
const spoken = (name) => name.replaceAll("_", " ");
const SERVER_GONE = "the inspector has stopped; run hearout inspect again";

function element(tag, properties = {}) {
  return Object.assign(document.createElement(tag), properties);
}

function textElement(tag, text, properties = {}) {
  return element(tag, { textContent: text, ...properties });
}

/** Replace an element's children, keeping the keyboard's focus on the control at the same place. */
function refill(parent, children) {
  const controls = () => [...parent.querySelectorAll("button, input")];
  const focused = controls().indexOf(document.activeElement);
  parent.replaceChildren(...children);
  controls()[focused]?.focus();
}

/** "There is no part." for the server's "there is no part". A file's name keeps its case. */
function sentence(text) {
  const startsWithName = /^\S*[.:_]/.test(text);
  return (startsWithName ? text : text[0].toUpperCase() + text.slice(1)) + (/[.?]$/.test(text) ? "" : ".");
}

/** "1:05.2" for 65.2 seconds. */
function clock(seconds, digits = 1) {
  const rounded = Number(Math.max(seconds, 0).toFixed(digits));
  const minutes = Math.floor(rounded / 60);
  const rest = rounded % 60;
  return `${minutes}:${rest < 10 ? "0" : ""}${rest.toFixed(digits)}`;
}

/** Get JSON, or post `body` for it. A refusal is thrown, with the server's message and status. */
async function fetchJson(url, body = null) {
  const answer = await fetch(url, body === null ? {} : { method: "POST", body }).catch(() => {
    throw new Error(SERVER_GONE);
  });
  const content = await answer.json();
  if (!answer.ok) throw Object.assign(new Error(content.error), { status: answer.status });
  return content;
}

function useSystemTheme() {
  document.documentElement.dataset.theme = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
}
