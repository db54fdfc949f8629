"""Read a bank's file, and check its arrays before anything is built from them."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from hearout.basics.errors import InputError

LARGEST_BANK = 50_000_000  # bytes, unpacked
MOST_TEMPLATES = 5000  # a sampled piano with sixteen dynamics has 1,400
_BOUNDS = {  # the lowest and highest value of each array
    "pitch": (0, 127),
    "expression": (0, 1),
    "frequency": (1, 50_000),
    "ratios": (0, 1000),
    "level": (0, 255),
    "phase": (0, 255),
    "timbre": (-1e6, 1e6),
}
_WHOLE = ("pitch", "level", "phase")


def _unpacked(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if sum(member.file_size for member in members) > LARGEST_BANK:
            raise InputError(f"{path}: the bank is past the limit of {LARGEST_BANK // 1_000_000} MB")
        arrays = {}
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others have no bound
                raise ValueError("it is not packed with DEFLATE")
            with archive.open(member) as file:
                arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


def _check_values(name: str, array: Any, shape: tuple[int, ...]) -> None:
    low, high = _BOUNDS[name]
    if array.shape != shape:
        raise ValueError(f"{name} has the shape {array.shape}, not {shape}")
    if array.dtype.kind not in ("iu" if name in _WHOLE else "iuf"):
        raise ValueError(f"{name} holds {array.dtype}")
    if not array.size or not ((array >= low) & (array <= high)).all():
        raise ValueError(f"{name} is not all from {low:g} to {high:g}")


def _check(path: Path, arrays: dict[str, Any], newest: int, knots: int, partials: int) -> None:
    if (version := int(arrays["format"])) > newest:
        raise InputError(f"{path}: the bank has format {version}, and this hearout reads up to {newest}; upgrade it")
    if missing := {*_BOUNDS, "network", "credit"} - set(arrays):
        raise ValueError(f"it lacks {', '.join(sorted(missing))}")
    notes = arrays["pitch"].size
    if notes > MOST_TEMPLATES:
        raise InputError(f"{path}: the bank is past the limit of {MOST_TEMPLATES:,} notes")
    shapes = {
        "pitch": (notes,),
        "expression": (notes,),
        "frequency": (notes, knots),
        "ratios": (notes, partials),
        "level": (notes, knots, partials),
        "phase": (notes, knots, partials),
        "timbre": (arrays["timbre"].size,),
    }
    for name, shape in shapes.items():
        _check_values(name, arrays[name], shape)


def read_arrays(path: Path, newest: int, knots: int, partials: int) -> dict[str, Any]:
    """Return the arrays that docs/formats.md lists, by name, from a bank of a format up to the `newest`."""
    try:
        arrays = _unpacked(path)
        _check(path, arrays, newest, knots, partials)
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's parser of headers have a dozen kinds between them
        raise InputError(f"{path}: not a template bank ({error})") from error
    return arrays
