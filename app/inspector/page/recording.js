// The Record button. The microphone's samples go to the server as they come, and each answer brings the latest events.

const PLAIN_SIGNAL = { echoCancellation: false, noiseSuppression: false, autoGainControl: false, channelCount: { ideal: 2 } };
const BLOCK_SECONDS = 0.07;
const MOST_BLOCKS = 30; // in one post
const RETRIES = 5; // of a post that does not reach the server, a second apart
const CLIPPING = 0.99; // of full scale
const SILENT = 0.0003; // 70 dB under it
const REMARK_SECONDS = 3; // for which clipping or a skip is shown, and after which silence is
const METER_FALL = 1.5; // dB for each block
const REFUSALS = {
  NotAllowedError: "The microphone was refused. Allow it for this page, beside the address, and in the system's privacy settings.",
  NotFoundError: "There is no microphone. Plug one in, and press Record again.",
  NotReadableError: "The microphone cannot be opened. Another program may be using it.",
};

let take = null; // the recording that is under way

/** This runs on the browser's audio thread. It posts interleaved blocks; when asked, the last, and then null. */
function tapProcessor() {
  registerProcessor("tap", class extends AudioWorkletProcessor {
    constructor({ processorOptions: { channels, samples } }) {
      super();
      Object.assign(this, { channels, block: new Float32Array(channels * samples), filled: 0 });
      this.port.onmessage = () => {
        this.flush();
        this.port.postMessage(null);
      };
    }

    flush() {
      this.port.postMessage(this.block.slice(0, this.filled));
      this.filled = 0;
    }

    process([input]) {
      for (let sample = 0; sample < (input[0]?.length ?? 0); sample++) {
        for (let channel = 0; channel < this.channels; channel++) this.block[this.filled++] = input[channel][sample];
        if (this.filled === this.block.length) this.flush();
      }
      return true;
    }
  });
}

/** Returns the microphone, with a tap on it that is not connected yet. */
async function openMicrophone() {
  const stream = await navigator.mediaDevices.getUserMedia({ audio: PLAIN_SIGNAL });
  const [track] = stream.getAudioTracks();
  try {
    const { sampleRate, channelCount: channels = 1 } = track.getSettings();
    const context = new AudioContext({ sampleRate, latencyHint: "playback" });
    await context.audioWorklet.addModule(URL.createObjectURL(new Blob([`(${tapProcessor})()`], { type: "text/javascript" })));
    const tap = new AudioWorkletNode(context, "tap", {
      numberOfOutputs: 0,
      channelCount: channels,
      channelCountMode: "explicit",
      channelInterpretation: "discrete",
      processorOptions: { channels, samples: Math.round(BLOCK_SECONDS * context.sampleRate) },
    });
    return { track, context, tap, channels, rate: context.sampleRate, source: context.createMediaStreamSource(stream) };
  } catch (error) {
    track.stop();
    throw error;
  }
}

function closeMicrophone({ track, context }) {
  track.stop();
  context.close();
}

function remark() {
  const { time, skipped, failure } = live;
  if (failure) return `The live view has stopped, but the recording goes on: ${failure}`;
  if (time < take.clipped + REMARK_SECONDS) return "The input clips. Turn it down, or move the microphone away.";
  if (time > take.sounded + REMARK_SECONDS) return "The input is silent. Is the microphone muted, or is it the wrong one?";
  const skip = skipped.findLast(({ end }) => live.heard < end + REMARK_SECONDS);
  return skip ? `The view fell behind, and skipped ${Math.round(skip.end - skip.time)} s. All is recorded.` : "";
}

function takeBlock(block) {
  const peak = block.reduce((most, sample) => Math.max(most, Math.abs(sample)), 0);
  take.unsent.push(block);
  advanceLive(block.length / take.channels / take.rate);
  if (peak >= CLIPPING) take.clipped = live.time;
  if (peak > SILENT) take.sounded = live.time;
  $("level").value = Math.max(20 * Math.log10(peak), $("level").value - METER_FALL);
  $("live-clock").value = clock(Math.floor(live.time), 0);
  $("live-facts").textContent = [take.track.label, live.tuning && `A4 = ${Math.round(live.tuning)} Hz`].filter(Boolean).join(" · ");
  if ($("live-remark").textContent !== remark()) $("live-remark").textContent = remark();
}

/** Each post says where its sound begins, so it is safe to repeat. */
async function post(action, body, tries = RETRIES) {
  try {
    return await fetchJson(`api/take/${action}?${new URLSearchParams({ name: take.name, first: take.sent })}`, body);
  } catch (error) {
    if (error.status || !tries) throw error;
    await new Promise((resolve) => setTimeout(resolve, 1000));
    return post(action, body, tries - 1);
  }
}

/** Sends until all is sent or the server has ended the recording, and returns the last answer. */
async function sendSound() {
  while (take.unsent.length || !take.isWhole) {
    if (!take.unsent.length) {
      await new Promise((resolve) => (take.wake = resolve));
      continue;
    }
    const answer = await post("sound", new Blob(take.unsent.splice(0, MOST_BLOCKS)));
    take.sent = answer.samples;
    answer.events.forEach(takeEvent);
    if (answer.over) return answer;
  }
  return post("stop", "");
}

function stopRecording(trouble = null) {
  $("stop").disabled = true;
  take.trouble ??= trouble;
  take.tap.port.postMessage("flush");
}

function showLive(isLive) {
  $("live").hidden = !isLive;
  $("choosing").hidden = isLive;
  $("record").disabled = $("stop").disabled = false;
  document.body.classList.toggle("live", isLive);
  $(isLive ? "stop" : "record").focus();
}

async function recordFrom(microphone) {
  const { rate, channels, tap, source, track } = microphone;
  const { name } = await fetchJson(`api/take/start?${new URLSearchParams({ rate, channels, players: order.players })}`, "");
  take = { ...microphone, name, unsent: [], sent: 0, clipped: -Infinity, sounded: 0, isWhole: false, trouble: null };
  tap.port.onmessage = ({ data }) => {
    if (!take || take.isWhole) return;
    if (data) takeBlock(data);
    else take.isWhole = true;
    take.wake?.();
  };
  track.onended = () => stopRecording("the microphone has gone; it may have been unplugged");
  source.connect(tap);
  tell("");
  showLive(true);
  beginLive();
  const answer = await sendSound();
  return { ...answer, name, trouble: answer.trouble ?? take.trouble };
}

async function record() {
  $("record").disabled = true;
  tell("Asking for the microphone…");
  let microphone, ended;
  try {
    microphone = await openMicrophone();
    ended = await recordFrom(microphone);
    const kept = ended.samples ? `What came until then is kept, as ${ended.name}.` : "No sound came, so nothing is kept.";
    if (ended.trouble || !ended.samples) tell([ended.trouble && sentence(ended.trouble), kept].filter(Boolean).join(" "), true);
  } catch (error) {
    const kept = take?.sent ? ` What came until then is kept, as ${take.name}.` : "";
    tell(REFUSALS[error.name] ?? sentence(error.message) + kept, true);
  }
  if (microphone) closeMicrophone(microphone);
  take = null;
  showLive(false);
  if (ended?.samples && !ended.trouble) location.href = addressOf(ended.name);
}

$("stop").onclick = () => stopRecording();
addEventListener("beforeunload", (event) => take && event.preventDefault());
addEventListener("pagehide", () => take && navigator.sendBeacon(`api/take/stop?${new URLSearchParams({ name: take.name })}`));
