"""Training's imports run one way, and its data are what the checkout says."""

import ast
import graphlib

import numpy as np
import pytest

import hearout
from hearout.gathering import evidence_in
from hearout.integrator.weighing import counted_whole, weigh
from scenarios.rendering import RATE, mix, note
from tests.conftest import CHECKOUT

# Each may import only those before it. The files at the top of training/ are listed one by one.
ROOMS = [
    *("training.paths", "training.records", "training.data", "training.synthesis.music", "training.synthesis"),
    *("training.models", "training.fitting", "training.recipe", "training.work_folder", "training"),
    *("scenarios", "benchmarks", "tests"),
]
MODULES = {
    ".".join(path.relative_to(CHECKOUT).with_suffix("").parts): path
    for folder in ("training", "scenarios", "benchmarks")
    for path in (CHECKOUT / folder).rglob("*.py")
}


def imports_of(module):
    """Return the whole dotted name of all that a module imports, inside functions too."""
    nodes = list(ast.walk(ast.parse(MODULES[module].read_text("utf-8"))))
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    taken = [(node.module, alias.name) for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names]
    return plain | {source for source, _ in taken} | {f"{source}.{name}" for source, name in taken}


def room_of(name):
    return next((place for place, room in enumerate(ROOMS) if f"{name}.".startswith(f"{room}.")), -1)


def test_no_room_imports_a_later_one_and_no_module_is_in_a_circle():
    imports = {module: imports_of(module) for module in MODULES}
    assert not [(one, used) for one in MODULES for used in imports[one] if room_of(used) > room_of(one)]
    graph = {module: used & MODULES.keys() for module, used in imports.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES) > 90


def test_nothing_patches_the_product():
    assert not [one for one in MODULES for used in imports_of(one) if "mock" in used.split(".")]


def test_the_evidence_that_training_fits_to_is_what_a_run_decides_on():
    players, settings = ["flute", "cello"], hearout.Settings(stems=False)
    sound = mix(
        [note(part, 0.3 + i / 2, 0.4, low + i) for part, low in (("flute", 72), ("cello", 45)) for i in range(5)]
    )
    evidence = evidence_in(sound, RATE, players, settings)
    lines = weigh(evidence, lambda first: counted_whole(first, (), settings), settings).lines
    weighed = zip(lines.heard.candidates.pitch[lines.kept].tolist(), lines.player[lines.kept].tolist(), strict=True)
    found = hearout.analyse(sound, players, rate=RATE, settings=settings).notes
    assert sorted(weighed) == sorted((each.pitch, players.index(each.part)) for each in found) and len(found) >= 10
    assert evidence_in(np.zeros(RATE), RATE, players, settings) is None


def test_the_speakers_read_sentences_of_their_own():
    from training.data.speech import sentences

    manual = " ".join(" ".join(path.read_text("utf-8").split()) for path in (CHECKOUT / "docs").glob("*.md"))
    assert len(set(sentences())) > 60 and not [each for each in sentences() if each in manual]


def test_every_real_phrase_has_stored_labels_and_another_sound_is_refused(data):
    from training.data import phrases

    labels, entries = phrases.read_labels(), phrases.listed()
    assert {file: label.sha256 for file, label in labels.items()} == {e.file: phrases.checksum(e.file) for e in entries}
    first, second = entries[:2]
    assert phrases.labelled(first, labels[first.file]).notes.tolist() == labels[first.file].notes != []
    with pytest.raises(SystemExit, match="no notes for this sound"):
        phrases.labelled(first, labels[second.file])


def test_a_tune_is_read_on_its_bars_up_to_a_slip():
    pytest.importorskip("music21")
    from training.data import sections, tunes

    text = "X:1\nN:Slow\nM:3/4\nL:1/8\nK:G\nD2|G3A {c}B2-|B2 (3cde f2|g6|g8|a6|]\n"
    (run,) = (run for run in sections.regular_runs(tunes.on_its_bars(tunes.bars_of(text))) if run["notes"])
    assert (run["meter"], run["pace"]) == ("3/4", "slow")
    assert [note[2] for note in run["notes"]] == [62, 67, 69, 71, 72, 74, 76, 78, 79]
    assert [note[0] for note in run["notes"]] == pytest.approx([2, 3, 4.5, 5, 7, 7.333, 7.667, 8, 9], abs=0.001)
