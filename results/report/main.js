// Where the events come from: the page itself in report.html, or else the inspector's server.

const FIRST_PIXELS_PER_SECOND = 40;
const MORE_BARS = 4; // times as many as are shown; engraving holds the server up, so they are asked for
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

async function loadResult() {
  const result = await fetchJson("api/result");
  showResult(result);
  $("more-bars").hidden = !result.score.more;
  refresh();
}

async function loadMoreBars() {
  $("more-bars").hidden = true;
  $("score-remark").textContent = "Engraving…";
  const shown = engraved.bars.length;
  const { score } = await fetchJson(`api/result?bars=${MORE_BARS * shown}`);
  showScore(score);
  $("more-bars").hidden = !score.more || engraved.bars.length === shown;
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
  run.error ??= news.error;
  run.queued = news.queued;
  $("another").hidden = !news.listed;
  if (first) showBeginning();
  refresh();
  if (run.state === "finished" && !run.result) await loadResult();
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
    if (run.state === "finished" && (await editing.open())) return;
    const pause = run.state === "running" ? WHILE_RUNNING : AFTERWARDS;
    setTimeout(follow, news.more ? 0 : pause, news.offset, news.run ?? mark);
  } catch {
    if (run.state !== "running") return;
    const advice = run.queued === undefined ? "Run hearout inspect again to watch." : "So has this run.";
    $("status").className = "failed";
    $("progress").hidden = true;
    $("status-text").textContent = `The inspector has stopped. ${advice}`;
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

$("more-bars").onclick = loadMoreBars;
useSystemTheme();
if (IS_SERVED) follow();
else openReport();
