"""`hearout.mix`: a practice track, made of a result's stems."""

import os
from pathlib import Path
from typing import Any

from hearout.audio.sound_file import check_target, write_sound
from hearout.practice.choices import Practice
from hearout.practice.track import Track
from hearout.results import files
from hearout.results.scene import Scene, load


def mix(
    result: Scene | str | os.PathLike[str], path: str | os.PathLike[str], *, overwrite: bool = False, **options: Any
) -> Path:
    """Write a practice track of a scene or a result folder, as .wav, .flac, .aiff, .ogg or .mp3, and return its path.

    mute, solo: a part, or several; "residual" is all that is no player's.
    gain: dB by part, such as {"cello": 6}.
    speed: 0.7 for slower, at the same pitch.
    transpose: semitones.
    tuning: the Hz that A4 is to have.
    bars: such as "9-24" or (9, 24), as the score numbers them; or `seconds`, a start and an end.
    repeat: how many times it is played.
    count_in, click: true for a bar of clicks before it; for a click on each beat, as it was played.
    """
    practice = Practice(**options)
    scene = result if isinstance(result, Scene) else load(result)
    track = Track(scene, practice)
    stems = [scene.folder / name for name in files.stem_files(scene.parts)]
    check_target(Path(path), track.shape.rate, track.shape.channels, stems, overwrite=overwrite)
    write_sound(Path(path), track.blocks(), track.shape)
    return Path(path)
