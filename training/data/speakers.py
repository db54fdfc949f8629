"""More speakers: the lifelike voices of Flite and one more of Piper, and eSpeak NG in all its manners."""

import io
import pickle
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
import soxr

from hearout.basics.units import RATE, Floats
from training.data.speech import piper_says, sentences
from training.paths import SMALL, WORK, write_whole

SPEAKERS = WORK / "speakers.pickle"
FLITE_VOICES = ("awb", "rms", "slt", "kal16")
PIPER_VOICE = "en/en_GB/cori/high/en_GB-cori-high"
FLITE_SENTENCES, PIPER_SENTENCES = 45, 18

ACCENTS = ("en", "en-us", "en-029", "de", "fr", "es", "it", "nl", "pt", "pl")
VARIANTS = ("", "", "", *(f"+m{number}" for number in range(1, 8)), *(f"+f{number}" for number in range(1, 6)))
WORDS_A_MINUTE = (125, 200)
PITCHES = (25, 75)  # on eSpeak's scale, where 50 is usual


def flite_says(voice: str, texts: list[str]) -> Floats:
    """Return one of Flite's voices reading the texts."""
    with tempfile.TemporaryDirectory() as folder:
        text, wave = Path(folder, "talk.txt"), Path(folder, "talk.wav")
        text.write_text("\n\n".join(texts))
        subprocess.run(["flite", "-voice", voice, "-f", text, "-o", wave], check=True)
        sound, rate = soundfile.read(wave, dtype="float32")
    return soxr.resample(sound, rate, RATE)


def lifelike_speakers() -> list[Floats]:
    """Let each voice read other sentences."""
    random, texts = np.random.default_rng(1), sentences()
    speakers = [flite_says(voice, random.choice(texts, FLITE_SENTENCES).tolist()) for voice in FLITE_VOICES]
    return [*speakers, piper_says(PIPER_VOICE, random.choice(texts, PIPER_SENTENCES).tolist())]


def recited(random: np.random.Generator, text: str) -> Floats:
    """Return eSpeak reading a text. Its level pitch is the nearest that speech comes to song."""
    voice = f"{random.choice(ACCENTS)}{random.choice(VARIANTS)}"
    manner = ["-v", voice, "-s", str(random.integers(*WORDS_A_MINUTE)), "-p", str(random.integers(*PITCHES))]
    wave = subprocess.run(["espeak-ng", "--stdout", *manner, text], check=True, capture_output=True).stdout
    sound, rate = soundfile.read(io.BytesIO(wave), dtype="float32")
    return soxr.resample(sound, rate, RATE)


def load_speakers() -> list[Floats]:
    """Return all that each speaker says; the small setting fetches none."""
    if not SPEAKERS.exists():
        write_whole(SPEAKERS, pickle.dumps([] if SMALL else lifelike_speakers()))
    return pickle.loads(SPEAKERS.read_bytes())
