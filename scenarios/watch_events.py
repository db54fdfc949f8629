"""Subscribe to a run's events, and see which agent is the most active for each note."""

from collections import defaultdict

from auld_lang_syne import arrangement
from rendering import RATE, mix

import hearout
from hearout import events

activities: dict[int, dict[str, float]] = defaultdict(dict)  # by note, then by agent
SECONDS_SHOWN = 4


def watch(event: events.Event) -> None:
    """Print progress and labels. This runs on a thread of its own: however slow it is, the run goes on."""
    match event:
        case events.Progress(stage=stage, done=done):
            print(f"{done:4.0%} {stage}")
        case events.Proposing(actor=agent, note=number, activity=activity):
            activities[number][agent] = activity
        case events.Labelled(note=number, time=time, pitch=pitch, part=part) if time < SECONDS_SHOWN:
            loudest = max(activities[number], key=activities[number].__getitem__)
            print(f"{time:5.2f} s  pitch {pitch}  most active: {loudest:7} label: {part}")


hearout.analyse(mix(arrangement()), ["violin", "flute", "piano"], rate=RATE, on_event=watch)
