"""Synthesise talk, which the networks must learn to leave alone.

The voices are Piper's, from Hugging Face, and eSpeak NG's. They read sentences.txt, which is written for them.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr

from hearout.basics.units import RATE, Floats
from training.paths import SIZES, SMALL, WORK

FOLDER = WORK / "speech"
PIPER_VOICES = ("en/en_US/ljspeech/medium/en_US-ljspeech-medium", "en/en_US/john/medium/en_US-john-medium")
ESPEAK_VOICES = ("en-us", "en-gb+f3", "de+m3", "fr+f2", "es+m1", "it+f4", "en-gb+m7", "nl")
PIPER_SENTENCES, ESPEAK_SENTENCES = 30, 4  # for each voice


def sentences() -> list[str]:
    """Return the sentences that the speakers read."""
    return Path(__file__).with_name("sentences.txt").read_text("utf-8").splitlines()


def piper_says(voice: str, texts: list[str]) -> Floats:
    """Return one of Piper's voices reading the texts."""
    from huggingface_hub import hf_hub_download
    from piper import PiperVoice

    model, settings = (hf_hub_download("rhasspy/piper-voices", voice + suffix) for suffix in (".onnx", ".onnx.json"))
    speaker = PiperVoice.load(model, settings)
    sound = np.concatenate([chunk.audio_float_array for text in texts for chunk in speaker.synthesize(text)])
    return soxr.resample(sound, speaker.config.sample_rate, RATE)


def espeak_says(voice: str, texts: list[str]) -> Floats:
    """Return one of eSpeak's voices reading the texts."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "talk.wav")
        subprocess.run(["espeak-ng", "-v", voice, "-w", path, " ".join(texts)], check=True)
        sound, rate = soundfile.read(path, dtype="float32")
    return soxr.resample(sound, rate, RATE)


def load_speech() -> list[Floats]:
    """Return all that each speaker says."""
    return [soundfile.read(path, dtype="float32")[0] for path in sorted(FOLDER.glob("*.flac"))]


def main() -> None:
    """Write a file for each speaker; the small setting downloads none."""
    random, texts = np.random.default_rng(0), sentences()
    speakers = [(espeak_says, voice, ESPEAK_SENTENCES) for voice in ESPEAK_VOICES[:: SIZES.every]]
    if not SMALL:
        speakers += [(piper_says, voice, PIPER_SENTENCES) for voice in PIPER_VOICES]
    FOLDER.mkdir(parents=True, exist_ok=True)
    for says, voice, count in speakers:
        chosen = [texts[i] for i in random.permutation(len(texts))[:count]]
        path = FOLDER / f"{Path(voice).name}.flac"
        if not path.exists():
            soundfile.write(path, 0.9 * says(voice, chosen), RATE)


if __name__ == "__main__":
    main()
