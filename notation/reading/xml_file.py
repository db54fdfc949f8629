"""Open a MusicXML file, plain or packed as .mxl, as a tree of bounded size."""

import html
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from hearout.basics import limits
from hearout.basics.errors import InputError
from hearout.basics.text import decode

PACKED = b"PK\x03\x04"  # the first bytes of an .mxl file
_CONTAINER = "META-INF/container.xml"
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, KeyError)
_LARGEST_ARCHIVE = 2 * limits.LARGEST_XML  # it may hold pictures and a PDF besides


class _Builder:
    """Builds the tree from the parser's calls, and stops the parser at the limits."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.tree = TreeBuilder()
        self.depth = 0
        self.size = len(text)
        self.references = text.count("&")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.depth += 1
        limits.check_count(self.path, self.depth, limits.DEEPEST_NESTING, "levels of nesting")
        self.tree.start(tag.rpartition(":")[2], attributes)

    def end(self, tag: str) -> None:
        self.depth -= 1
        self.tree.end(tag.rpartition(":")[2])

    def declare_entity(self, name: str, is_parameter: bool, value: str | None, *_: Any) -> None:
        """Allow abbreviations of plain text only: entities within entities can swell a small file without end."""
        if value is None or "&" in value or "<" in value:
            raise InputError(f"{self.path}: its entity {name} stands for more than plain text, which is not read")
        limits.check_size(self.path, self.size + len(value) * self.references, limits.LARGEST_XML)

    def undeclared_entity(self, name: str, is_parameter: bool) -> None:
        """MusicXML's DTD, which is never fetched, gives accented letters the names that they have in HTML."""
        self.tree.data(html.unescape(f"&{name};"))


def _parse(path: Path, data: bytes) -> Element:
    declaration = _DECLARATION.match(data)
    text = decode(data, declared=declaration[1].decode() if declaration else None).strip().rstrip("\0\x1a")
    limits.check_count(path, text.count("<"), limits.MOST_TAGS, "tags")
    limits.check_count(path, text.count("="), limits.MOST_TAGS, "attributes")
    builder = _Builder(path, text)
    parser = expat.ParserCreate("utf-8")  # whatever the file declares
    parser.buffer_text = parser.specified_attributes = True
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.tree.data
    parser.EntityDeclHandler = builder.declare_entity
    parser.SkippedEntityHandler = builder.undeclared_entity
    try:
        parser.Parse(text.encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: damaged MusicXML ({error})") from error
    return builder.tree.close()


def _unpack(path: Path, archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without a bound
        raise ValueError("it is not packed with DEFLATE")
    limits.check_size(path, member.file_size, limits.LARGEST_XML)
    with archive.open(member) as file:
        return file.read(member.file_size + 1)


def _score_name(path: Path, archive: zipfile.ZipFile) -> str:
    """Return the member that the container names; failing that, the only one that can be the score."""
    names = archive.namelist()
    if _CONTAINER in names:
        rootfile = _parse(path, _unpack(path, archive, _CONTAINER)).find(".//rootfile")
        named = "" if rootfile is None else rootfile.get("full-path", "")
        for name in (named, unquote(named)):
            if name in names:
                return name
    scores = [name for name in names if re.fullmatch(r"(?!META-INF|__MACOSX).*\.(music)?xml", name, re.IGNORECASE)]
    if len(scores) != 1:
        raise ValueError("it does not say which of its files is the score")
    return scores[0]


def xml_root(path: Path, *, packed: bool) -> Element:
    """Return the score's root element. Tags are without namespaces."""
    if not packed:
        return _parse(path, limits.read_limited(path, limits.LARGEST_XML))
    limits.check_size(path, path.stat().st_size, _LARGEST_ARCHIVE)
    try:
        with zipfile.ZipFile(path) as archive:
            data = _unpack(path, archive, _score_name(path, archive))
    except InputError:
        raise
    except _ZIP_FAULTS as error:
        raise InputError(f"{path}: damaged MusicXML ({error or 'it ends early'})") from error
    return _parse(path, data)
