"""The steps that make everything that ships, in their order. A step needs those before it."""

from dataclasses import dataclass

from training.paths import FULL_PRECISION, SIZES


@dataclass(frozen=True)
class Step:
    """One script of training/, with its arguments."""

    name: str
    script: str
    arguments: tuple[str, ...] = ()
    makes: tuple[str, ...] = ()  # patterns of what it makes to ship, as paths in the checkout; none if it makes data
    data: str = ""  # what those are fitted to, unless --sets says otherwise
    can_start: bool = False  # it can --start from the file that it makes
    needs_after: str = ""  # the step without which its files cannot ship


def source(name: str) -> Step:
    """Return the step that reads or renders one kind of source."""
    return Step(name, f"data.{name}")


def clips(script: str, **counts: int) -> list[Step]:
    """Return a step for each set of so many clips."""
    return [Step(name, f"synthesis.{script}", (name, str(SIZES.of(count)))) for name, count in counts.items()]


def network(name: str, data: str, needs_after: str = "") -> Step:
    """Return the step that trains a network."""
    return Step(name, f"fitting.{name}", (), (f"models/{name}.onnx",), data, True, needs_after)


def quantised(name: str, data: str) -> list[Step]:
    """Return the step that trains a network in full precision, and the one that brings it to 8 bits."""
    after = Step(f"{name}_8_bits", "fitting.quantisation", (name,), (f"models/{name}.onnx",), "the set all")
    return [Step(name, f"fitting.{name}", (), (f"{FULL_PRECISION}/{name}.onnx",), data, True, after.name), after]


def fitted(name: str, data: str) -> Step:
    """Return the step that fits a few numbers."""
    return Step(name, f"fitting.{name}", (), (f"models/{name}.json",), data)


RECIPE = (
    *map(source, ("soundfonts", "corpus", "sections", "tunes", "speech", "phrases")),
    fitted("statistics", "the corpus of music21"),
    network("rhythm", "scores/, and the corpus and the folk tunes of music21"),
    *clips("mixtures", validate=200, heard=3000, unheard=1200, all=2000, drills=1200, repeats=500, songs=600),
    *clips("mixtures", scored_validate=300, scored_heard=2500, scored_unheard=1500, scored=3000),
    network("unpitched", "the set all, the real phrases, drum hits, and synthetic speech and applause"),
    *quantised("promoter", "the sets heard, all, scored_heard, scored_unheard, drills, repeats and songs"),
    fitted("presence", "the set unheard"),
    network("timbre", "the set heard", needs_after="banks"),
    Step("banks", "fitting.banks", (), ("agents/banks/*.npz", "scenarios/left_out/*.npz"), "notes/, FluidR3, singers/"),
    network("context", "the set unheard"),
    network("parts", "the sets scored, scored_heard, scored_unheard, unheard and songs"),
    *clips("concerts", concerts_validate=160, concerts_trials=120, concerts_crossed=300, concerts=3600),
    network("players", "the sets concerts and concerts_crossed"),
    fitted("ensemble", "the set unheard"),
    fitted("decision", "the set concerts_trials"),
    *quantised("stems", "the set all"),
    fitted("calibration", "the set concerts_trials"),
)
ON_REQUEST = (Step("timbre_export", "fitting.timbre_export", (), ("models/timbre.onnx",), "none: no weight changes"),)
STEPS = {step.name: step for step in (*RECIPE, *ON_REQUEST)}
