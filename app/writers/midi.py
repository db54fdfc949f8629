"""notes.mid: a track for each part, under a tempo map that puts the beats on the grid and leaves
the seconds as played.
"""

from collections.abc import Sequence
from pathlib import Path

import mido
import numpy as np

from hearout.basics.notes import Beat, Note, Player
from hearout.basics.units import Floats
from hearout.integrator.rhythm import Meter

TICKS = 960  # in a quarter note
CHANNELS = [channel for channel in range(16) if channel != 9]  # that one is the drums'
_SLOWEST = 0xFFFFFF  # microseconds in a quarter note


def tempo_map(beats: Sequence[Beat], meter: Meter) -> tuple[Floats, int]:
    """Return the microseconds in a quarter note for each beat from time 0, and the beats before the first bar line."""
    if len(beats) < 2:
        return np.array([500_000]), 0
    periods = np.diff([beat.time for beat in beats])
    lead = max(1, round(beats[0].time / np.median(periods))) if beats[0].time > 0.002 else 0
    periods = np.r_[np.full(lead, beats[0].time / max(lead, 1)), periods, np.median(periods[-4:])]
    return np.clip(np.round(periods / meter.quarters * 1e6), 1, _SLOWEST).astype(int), (
        lead + 1 - beats[0].beat
    ) % meter.beats


def track_of(events: list[tuple[int, mido.Message]]) -> mido.MidiTrack:
    """`events` are (tick, message); those at one tick keep their order."""
    events.sort(key=lambda event: event[0])
    for (tick, message), (before, _) in zip(events, [(0, None), *events], strict=False):
        vars(message)["time"] = tick - before  # setting the attribute would check the whole message again
    return mido.MidiTrack(message for _, message in events)


def channels_for(players: Sequence[Player]) -> list[tuple[int, int]]:
    """Return each part's port and channel.

    Past fifteen, a part shares the channel number of one with its program if it can.
    """
    out = [(0, channel) for channel in CHANNELS[: len(players)]]
    for i, player in enumerate(players[len(CHANNELS) :]):
        alike = [channel for other, (_, channel) in zip(players, out, strict=False) if other.program == player.program]
        channel = min(alike, key=[c for _, c in out].count) if alike else CHANNELS[i % len(CHANNELS)]
        out.append((sum(c == channel for _, c in out), channel))
    return out


def write_midi(
    path: Path, notes: Sequence[Note], players: dict[str, Player], beats: Sequence[Beat], meter_name: str
) -> None:
    meter, (top, bottom) = Meter(meter_name), map(int, meter_name.split("/"))
    tempi, pickup = tempo_map(beats, meter)
    beat_ticks = round(TICKS * meter.quarters)
    counts = np.r_[np.ones(len(tempi) - 1), 1e7]  # the last tempo goes on
    seconds, ticks = (
        np.r_[0, np.cumsum(counts * tempi * meter.quarters / 1e6)],
        np.r_[0, np.cumsum(counts * beat_ticks)],
    )
    conductor = [(i * beat_ticks, mido.MetaMessage("set_tempo", tempo=tempo)) for i, tempo in enumerate(tempi.tolist())]
    if pickup:
        conductor.append(
            (0, mido.MetaMessage("time_signature", numerator=pickup * top // meter.beats, denominator=bottom))
        )
    conductor.append((pickup * beat_ticks, mido.MetaMessage("time_signature", numerator=top, denominator=bottom)))
    tracks = [track_of(conductor)]
    for (part, player), (port, channel) in zip(players.items(), channels_for(list(players.values())), strict=True):
        start = [
            mido.MetaMessage("track_name", name=part),
            mido.Message("program_change", channel=channel, program=player.program),
        ]
        if len(players) > len(CHANNELS):
            start.insert(1, mido.MetaMessage("midi_port", port=port))
        own = sorted(note for note in notes if note.part == part)
        spans = np.round(np.interp([(note.onset, note.offset) for note in own], seconds, ticks)).astype(int).tolist()
        ons, offs, next_start = [], [], dict[int, int]()
        for note, (on, off) in reversed(list(zip(own, spans, strict=True))):
            if (off := min(max(off, on + 1), next_start.get(note.pitch, off + 1))) > on:
                ons.append(
                    (
                        on,
                        mido.Message(
                            "note_on", channel=channel, note=note.pitch, velocity=note.velocity, skip_checks=True
                        ),
                    )
                )
                offs.append((off, mido.Message("note_off", channel=channel, note=note.pitch, skip_checks=True)))
            next_start[note.pitch] = on
        tracks.append(track_of([(0, message) for message in start] + offs[::-1] + ons[::-1]))
    mido.MidiFile(type=1, ticks_per_beat=TICKS, charset="utf-8", tracks=tracks).save(path)
