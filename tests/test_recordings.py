"""The floors, on real recordings. They need HEAROUT_DATA."""

from dataclasses import replace

import numpy as np
import pytest

import hearout
from benchmarks import accuracy, chorales
from benchmarks.annotated import pieces_in, scorer
from hearout.basics.matching import f1
from tests.conftest import NO_STEMS


def test_named_players(data, tmp_path):
    pieces = [piece for piece in pieces_in(data / "recordings") if piece.truth]
    scenes = accuracy.run(pieces, tmp_path, hearout.Settings())
    table = scorer().score(tmp_path, [data / "recordings"])
    assert table["all"]["note"] >= 0.925 and table["all"]["frame"] >= 0.88
    assert table["all"]["labelled"] >= max(0.91, table["all"]["note"] - 0.03)
    assert table["all"]["gain"] >= 14 and min(row["gain"] for row in table.values()) >= 8
    written = [piece for piece in pieces if (piece.folder / "score.mid").exists()]
    assert np.mean([np.mean(chorales.values_right(piece, scenes[piece])) for piece in written]) >= 0.92
    assert np.mean([np.mean(chorales.chords_right(piece, scenes[piece])) for piece in written]) >= 0.85


def test_unnamed_players(data, tmp_path):
    scenes = accuracy.run(pieces_in(data / "recordings"), tmp_path, NO_STEMS, named=False)
    assert scorer().score(tmp_path, [data / "recordings"])["all"]["labelled"] >= 0.87
    assert (
        np.mean(
            [
                sorted(p["instrument"] for p in scene.summary["players"]) == sorted(piece.players)
                for piece, scene in scenes.items()
            ]
        )
        >= 0.6
    )


def test_ensembles_in_rooms(data, tmp_path):
    pieces = pieces_in(data / "together")
    scenes = accuracy.run(pieces, tmp_path, NO_STEMS, named=False)
    row = scorer().score(tmp_path, [data / "together"])["all"]
    assert row["note"] >= 0.90 and row["labelled"] >= 0.88
    heard = {piece: sorted(p["instrument"] for p in scene.summary["players"]) for piece, scene in scenes.items()}
    assert sum(heard[piece] == sorted(piece.players) for piece in pieces) >= 9
    assert not any({"piano", "guitar"} & (set(heard[piece]) - set(piece.players)) for piece in pieces)


def test_a_written_score_fits_its_own_recording_only(data):
    first, second = pieces_in(data / "recordings" / "bach10")[:2]
    scene = hearout.analyse(first.recording, score=first.folder / "score.mid", settings=NO_STEMS)
    assert f1(first.truth, scene.notes, "part") > 0.9
    with pytest.raises(hearout.InputError, match="does not fit"):
        hearout.analyse(second.recording, score=first.folder / "score.mid", settings=NO_STEMS)


def test_the_quartets_parts_and_bars(data, tmp_path):
    for piece in pieces_in(data / "movements" / "quartets"):
        hearout.analyse(piece.recording, piece.players, settings=NO_STEMS).save(tmp_path / piece.folder.name)
    row = scorer("proofread").proofread(tmp_path, [data / "movements" / "quartets"])["all"]
    assert row["part"] >= 0.84 and row["placed"] >= 0.75 and row["bars"] >= 0.44


def test_an_odd_metre_and_swing(data, tmp_path):
    odd = hearout.analyse(data / "cases/odd_metre/in.flac", "clarinet,piano", settings=replace(NO_STEMS, meter="7/8"))
    assert [beat.time for beat in odd.beats if beat.beat == 1] == pytest.approx(0.5 + 1.591 * np.arange(8), abs=0.07)
    swung = hearout.analyse(data / "cases/swing_as_jig/in.flac", "clarinet,piano", settings=NO_STEMS)
    assert (
        swung.summary["meter"] == "4/4" and "Swing" in (swung.save(tmp_path / "swung") / "score.musicxml").read_text()
    )
