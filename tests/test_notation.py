"""What a score says beyond pitches and plain values. Unless a test says otherwise, a beat lasts 0.6 s."""

from dataclasses import replace

import numpy as np
import pytest
from lxml import etree

from hearout.basics.expression import Expression
from hearout.basics.notes import Beat, Chord
from scenarios.rendering import note
from tests.conftest import tune
from tests.test_writers import beats_at, engraved, text_of, values

MAJOR = np.array([0, 2, 4, 5, 7, 9, 11, 12, 11, 9, 7, 5, 4, 2, -1, 0])


def line(part, lengths, pitches=None, sounding=0.97):
    """Notes of these lengths in beats, one after another."""
    starts = np.cumsum([0, *lengths])
    pitches = pitches or [72 + (0, 4, 7)[i % 3] for i in range(len(lengths))]
    return [
        note(part, 0.3 + 0.6 * at, 0.6 * sounding * beats, p)
        for at, beats, p in zip(starts, lengths, pitches, strict=False)
    ]


def found(path, *arguments, **options):
    return etree.fromstring(text_of(*arguments, **options).encode()).xpath(path)


@pytest.mark.parametrize(
    "lengths",
    [
        [1, 1, *[2 / 3] * 3],
        [4 / 3] * 3,
        [1, *[1 / 6] * 6, 2],
        [1, 1 / 2, *[1 / 6] * 3, 2],
        [1, *[1 / 3] * 3, 2 / 3, 1 / 3, 1],
        [3 / 4, 1 / 4, *[1 / 4] * 4, 3 / 2, 1 / 2],
    ],
    ids=["quarters", "halves", "sextuplet", "sixteenths", "uneven", "none"],
)
def test_tuplets_of_every_length(lengths):
    written = values(engraved(line("flute", [*lengths, 4])).parts[0])
    assert [length for _, length in written] == pytest.approx([*lengths, 4])


def test_a_trill_is_one_note_and_measured_sixteenths_are_not():
    trill = line("flute", [1 / 8] * 16 + [2], [74, 72] * 8 + [71])
    assert values(engraved(trill).parts[0]) == [("C5", 2), ("B4", 2)]
    assert len(found("//trill-mark", trill)) == 1
    assert not found("//trill-mark", line("flute", [1 / 4] * 8 + [2], [74, 72] * 4 + [71]))


@pytest.mark.parametrize("seed", range(8))
def test_a_melodys_hurried_notes_are_all_written_and_make_no_chord(seed):
    random = np.random.default_rng(seed)
    pitches = (72 + np.cumsum(random.choice([7, 9], 24)) % 19).tolist()
    notes = line("flute", random.choice([0.08, 0.1, 0.4, 0.9], 24).tolist(), pitches)
    assert not found("//chord", notes)
    assert len(found("//note[pitch][not(tie[@type='stop'])]", notes)) == len(notes)


def test_a_double_stop_is_a_chord():
    assert len(found("//chord", [note("violin", 0.3, 1.1, 62), note("violin", 0.33, 1.1, 69)])) == 1


def test_a_grace_note_takes_no_time():
    notes = line("flute", [1, 0.87, 0.13, 2], [72, 76, 81, 79])
    assert values(engraved(notes).parts[0]) == [("C5", 1), ("E5", 1), ("A5", 0), ("G5", 2)]


def test_short_notes_are_staccato_and_joined_ones_are_slurred():
    short = line("oboe", [1] * 8, sounding=0.25)
    assert [length for _, length in values(engraved(short).parts[0])] == [1] * 8
    assert (len(found("//staccato", short)), found("//slur", short)) == (8, [])
    assert found("//slur/@type", line("oboe", [1] * 8, sounding=1)) == ["start", "stop"] * 2
    assert not found("//slur | //staccato", line("oboe", [1] * 8, sounding=0.8))


def test_a_held_melody_is_a_second_voice_with_its_stems_up():
    notes = line("piano", [2, 2], [79, 77]) + line("piano", [0.5] * 8, [67, 72] * 4) + line("piano", [4], [43])
    assert found("//note[voice=2][stem='up']/type/text()", notes) == ["half"] * 2
    assert found("//note[voice=1][stem='down']/type/text()", notes) == ["eighth"] * 8


def test_a_melody_that_rings_in_the_hall_is_one_voice():
    notes = line("violin", [1] * 4, [67, 72, 76, 79], sounding=2.2)
    assert set(found("//note/voice/text()", notes)) == {"1"}


def test_the_signature_changes_with_the_key_and_spelling_follows():
    notes = tune("flute", [*(64 + MAJOR), *(63 + MAJOR)])
    assert found("//measure[attributes/key]/@number", notes) == ["1", "5"]
    assert found("//fifths/text()", notes) == ["4", "-3"]
    assert not found("//accidental", notes)


def test_a_visit_to_the_dominant_gets_accidentals_only():
    notes = tune("flute", [*(72 + MAJOR), *(67 + MAJOR), *(72 + MAJOR)])
    assert found("//fifths/text()", notes) == ["0"]
    assert set(found("//note[pitch/alter]/pitch/step/text()", notes)) == {"F"}


def test_minor_keys_and_chromatic_lines():
    minor = tune("violin", [62, 65, 69, 70, 69, 67, 65, 64, 62, 61, 62, 69, 65, 64, 61, 62])
    assert found("//key/*/text()", minor) == ["-1", "minor"]
    names = [
        name for name, _ in values(engraved(tune("flute", [*(72 + MAJOR), 79, 80, 81, 80, 79, 76, 74, 72])).parts[0])
    ]
    assert names[17:20] == ["G#5", "A5", "A-5"]


def test_a_transposing_part_changes_key_too():
    notes = tune("clarinet", [*(60 + MAJOR), *(63 + MAJOR)])
    assert found("//fifths/text()", notes) == ["2", "-1"]


def test_the_time_signature_follows_the_beats():
    beats = [Beat(0.3 + 0.6 * i, number) for i, number in enumerate([1, 2, 3, 4] * 2 + [1, 2, 3] * 3)]
    assert found("//time/beats/text()", tune("flute", [72] * 17), beats=beats) == ["4", "3"]


def test_dynamics_and_hairpins():
    velocities = [50] * 16 + [*np.geomspace(50, 100, 12)] + [100] * 12 + [50] * 8
    notes = [replace(n, velocity=int(v)) for n, v in zip(tune("flute", [72] * 48), velocities, strict=True)]
    marks = [each.get("type") or each.tag for each in found("//dynamics/* | //wedge", notes)]
    assert marks[1:3] == ["crescendo", "stop"] and marks[3] in ("f", "ff") and marks[4:] == marks[:1]
    assert len(found("//dynamics | //wedge", tune("flute", [72] * 48))) == 1


def test_no_hairpin_goes_through_a_rest():
    velocities = [110] * 15 + [*np.geomspace(110, 35, 10)] + [35] * 19
    notes = tune("flute", [72] * 48)

    def spans_bar_six(notes):
        fading = [replace(n, velocity=int(v)) for n, v in zip(notes, velocities, strict=True)]
        bars = [int(wedge.xpath("ancestor::measure/@number")[0]) for wedge in found("//wedge", fading)]
        return any(first < 6 <= last for first, last in zip(bars[::2], bars[1::2], strict=True))

    assert spans_bar_six(notes[:44])
    assert not spans_bar_six(notes[:20] + notes[24:])


def marks_at(periods):
    times = np.cumsum([0.3, *periods])
    notes = [note("flute", time, 0.9 * period, 72) for time, period in zip(times, periods, strict=False)]
    return found("//words/text() | //per-minute/text() | //fermata", notes, beats=beats_at(times))


def test_tempo_marks_and_fermatas():
    assert marks_at([0.75] * 16 + [0.5] * 16) == ["Andante ", "80", "Allegro ", "120"]
    assert marks_at([*[0.5] * 16, *np.geomspace(0.5, 0.9, 8), *[0.5] * 12])[2:] == ["rit.", "a tempo"]
    *tempo, fermata = marks_at([0.6] * 10 + [1.6] + [0.6] * 9)
    assert (tempo, fermata.tag) == (["Moderato ", "100"], "fermata")


def test_a_new_tempo_after_an_opening_ritardando_is_not_a_tempo():
    marks = marks_at([*np.geomspace(0.5, 0.8, 6), *[0.8] * 24])
    assert "a tempo" not in marks
    assert marks[-1] == "75"


def test_pedal_marks_stand_under_the_lower_staff():
    notes = tune("piano", [48, 55, 64, 72] * 2)
    expression = Expression(pedal={"piano": [(0.3, 2.7), (2.7, 5.1)]})
    assert found("//direction[staff=2]//pedal/@type", notes, expression=expression) == ["start", "stop"] * 2


def test_the_pedal_changes_with_the_chord():
    notes = tune("piano", [48, 55, 64, 72, 43, 55, 62, 71])
    chords = [Chord(0.3, 2.7, "C:maj", 1), Chord(2.7, 5.1, "G:maj", 1)]
    expression = Expression(pedal={"piano": [(0.3, 5.1)]})
    assert found("//pedal/@type", notes, chords=chords, expression=expression) == ["start", "stop"] * 2


@pytest.mark.parametrize(
    "order",
    [
        ["flute", "oboe", "clarinet", "horn", "bassoon"],
        ["trumpet", "trumpet_2", "horn", "trombone", "tuba"],
        ["clarinet", "violin", "violin_2", "viola", "cello", "piano"],
    ],
)
def test_the_usual_order_under_a_bracket(order):
    notes = [each for part in sorted(order) for each in tune(part, [60 + len(part)])]
    assert found("//instrument-name/text()", notes) == order
    assert found("//group-symbol/text()", notes)[0] == "bracket"


@pytest.mark.parametrize("instrument", ["cello", "bassoon"])
def test_high_passages_change_clef_and_one_high_note_does_not(instrument):
    low = [43, 48, 50, 43] * 4
    notes = tune(instrument, low + [64, 67, 69, 67] * 4 + [74, 76, 74, 76] * 4 + low)
    assert found("//clef/sign/text()", notes) == ["F", "C", "G", "F"]
    assert found("//clef/sign/text()", tune(instrument, [*low, 69, *low])) == ["F"]


def test_quick_chords_get_no_more_symbols_than_there_is_room_for():
    chords = [Chord(0.3 + 0.6 * i, 0.9 + 0.6 * i, ("C:maj", "A:min7", "D:hdim7")[i % 3], 0.9) for i in range(8)]
    assert 0 < len(found("//harmony", tune("piano", [60] * 8), chords=chords)) <= 4
