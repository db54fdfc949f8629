"""Sound from an input device, by the extra `microphone`."""

import queue
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from hearout.audio.stream import Stream, check_limits
from hearout.basics.errors import HearoutError, InputError, warn
from hearout.basics.units import Floats

_MOST_CHANNELS = 2  # a sound server offers dozens, which are copies or silent
_SILENT_FOR = 3.0  # seconds without a block, after which a device is gone


class Microphone(NamedTuple):
    """An input device."""

    number: int
    name: str
    rate: int
    channels: int  # that are recorded
    is_default: bool


def _sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError as error:
        raise InputError('a microphone needs the extra "microphone": pip install ".[microphone]"') from error
    except OSError as error:
        raise InputError("a microphone needs PortAudio; on Debian and Ubuntu: apt install libportaudio2") from error
    return sounddevice


def microphones() -> list[Microphone]:
    """Return the devices that can record."""
    sounddevice = _sounddevice()
    default = sounddevice.default.device[0]
    return [
        Microphone(
            number, each["name"], round(each["default_samplerate"]), min(inputs, _MOST_CHANNELS), number == default
        )
        for number, each in enumerate(sounddevice.query_devices())
        if (inputs := each["max_input_channels"])
    ]


def microphone_named(name: str | None) -> Microphone:
    """Return the device with this number, this name or this in its name; with none, the default one."""
    if not (known := microphones()):
        raise InputError("there is no microphone; plug one in, or pipe sound into: hearout listen -")
    if name is None:
        return next((each for each in known if each.is_default), known[0])
    wanted = name.casefold()
    found = [each for each in known if wanted in (str(each.number), each.name.casefold())]
    found = found[:1] or [each for each in known if wanted in each.name.casefold() and not wanted.isdigit()]
    if len(found) != 1:
        how_many = "several microphones are" if found else "no microphone is"
        raise InputError(f"{how_many} named {name!r}; hearout listen --list shows them, with their numbers")
    return found[0]


@contextmanager
def open_microphone(device: Microphone) -> Iterator[Stream]:
    """Record during the block. The stream raises HearoutError if the device goes away."""
    sounddevice = _sounddevice()
    check_limits(device.name, device.rate, device.channels, 0)
    waiting: queue.SimpleQueue[tuple[Floats, bool] | None] = queue.SimpleQueue()  # None ends it

    def take(block: Floats, _count: int, _time: Any, status: Any) -> None:
        waiting.put((block.copy(), bool(status.input_overflow)))

    def blocks() -> Iterator[Floats]:
        try:
            for block, overflowed in iter(lambda: waiting.get(timeout=_SILENT_FOR), None):
                if overflowed:
                    warn(f"{device.name}: the computer was too busy, and the device has dropped a little sound")
                yield block
        except queue.Empty:
            raise HearoutError(f"{device.name} gives no more sound; it may have been unplugged") from None

    form = {"samplerate": device.rate, "channels": device.channels, "dtype": "float32", "latency": "high"}
    try:
        recorder = sounddevice.InputStream(device=device.number, callback=take, **form)
        recorder.start()
    except sounddevice.PortAudioError as error:
        raise InputError(f"{device.name}: it cannot be opened ({error.args[0]})") from error
    try:
        yield Stream(device.name, device.rate, device.channels, blocks())
    finally:
        recorder.close(ignore_errors=True)
        waiting.put(None)
