// Where the events come from: the page itself in report.html, or else the inspector's server.

const FIRST_PIXELS_PER_SECOND = 40;
const FIRST_SPANS = [8, 40]; // seconds in view, at least and at most

// Milliseconds between two requests for news.
const WHILE_RUNNING = 300;
const AFTERWARDS = 2000; // in case another run begins in the folder

function showBeginning() {
  show(run.start, clamp(canvas.clientWidth / FIRST_PIXELS_PER_SECOND, ...FIRST_SPANS));
  seek(run.start);
}

function refresh() {
  if ($("mixer").children.length !== mixerParts().length) showMixer();
  showStatus();
  redraw();
}

async function fetchJson(url) {
  const answer = await fetch(url);
  return answer.json();
}

/** Whether the news is of another run than the one with this `mark`, or of the same one begun again. */
function isAnotherRun(news, mark) {
  if (!mark || !news.run) return false;
  const begunAgain = run.state !== "running" && news.state === "running";
  return news.run !== mark || begunAgain;
}

async function takeNews(news) {
  const first = !run.name;
  absorb(news.lines);
  if (!news.more) run.state = news.state;
  if (first) showBeginning();
  refresh();
  if (run.state === "finished" && !run.result) {
    showResult(await fetchJson("api/result"));
    refresh();
  }
}

/** Ask for the activity log from byte `offset` on, and go on asking. */
async function follow(offset = 0, mark = null) {
  try {
    const news = await fetchJson(`api/events?offset=${offset}`);
    if (isAnotherRun(news, mark)) {
      location.reload();
      return;
    }
    await takeNews(news);
    const pause = run.state === "running" ? WHILE_RUNNING : AFTERWARDS;
    setTimeout(follow, news.more ? 0 : pause, news.offset, news.run ?? mark);
  } catch {
    if (run.state !== "running") return;
    $("status-text").textContent = "The inspector has stopped. Run hearout inspect again to go on watching.";
  }
}

function openReport() {
  absorb($("events").textContent);
  $("events").remove();
  run.state = "finished";
  showResult(JSON.parse($("result").textContent));
  showBeginning();
  refresh();
}

setTheme(matchMedia("(prefers-color-scheme: dark)").matches);
if ($("events")) openReport();
else follow();
