"""Run the actors for their evidence, to which the decision's weights and the confidences are fitted."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from hearout.analysis import read_recording
from hearout.basics.settings import Settings
from hearout.basics.units import Floats
from hearout.buses import messages
from hearout.buses.journal import Relay
from hearout.integrator.actor import Integrator
from hearout.integrator.weighing import Evidence
from hearout.running.request import make_request
from hearout.running.session import spawned


def evidence_in(sound: Floats, rate: float, players: Sequence[str], settings: Settings) -> Evidence | None:
    """Return what a run with these pitched players named would decide on; None if it hears no candidate note."""
    request = make_request(sound, rate, players, (), None, replace(settings, stems=False))
    with tempfile.TemporaryDirectory(prefix="hearout-") as name:
        folder = Path(name)
        sifted = read_recording(request, folder)
        with spawned(sifted, request.cast.pitched(), request.settings, Relay(lambda _: None), folder) as troupe:
            troupe.send("initiator", messages.Read("listen"))
            troupe.wait_for(messages.Ensemble)
            troupe.wait_for(messages.Transcription)
            integrator = troupe.actors["integrator"]
    assert isinstance(integrator, Integrator)
    return integrator.evidence
