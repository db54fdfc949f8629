"""Open a MusicXML file, plain or packed as .mxl, as a tree of bounded size."""

import html.entities
import re
import zipfile
import zlib
from pathlib import Path
from urllib.parse import unquote
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from hearout.basics import limits
from hearout.basics.errors import InputError
from hearout.basics.text import decode

PACKED = b"PK\x03\x04"  # the first bytes of an .mxl file
_CONTAINER = "META-INF/container.xml"
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]{1,40})["']""")
_LINK_PREFIX = re.compile(r" xlink:(?=\w+=)")
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, KeyError)
_LARGEST_ARCHIVE = 2 * limits.LARGEST_XML  # it may hold pictures and a PDF besides


class _Builder(TreeBuilder):
    """Builds the tree without namespaces, and no deeper than it can be copied and written again."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.depth = 0

    def start(self, tag: str, attributes: dict[str, str]) -> Element:
        self.depth += 1
        limits.check_count(self.path, self.depth, limits.DEEPEST_NESTING, "levels of nesting")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def _parse(path: Path, data: bytes) -> Element:
    declaration = _DECLARATION.match(data)
    text = decode(data, declared=declaration[1].decode() if declaration else None).strip().rstrip("\0\x1a")
    limits.check_count(path, text.count("<"), limits.MOST_TAGS, "tags")
    limits.check_count(path, text.count("="), limits.MOST_TAGS, "attributes")
    parser = DefusedXMLParser(target=_Builder(path), encoding="utf-8")  # whatever the file declares
    # MusicXML's DTD, which is never fetched, names accented letters as HTML does, and declares the prefix of links.
    parser.entity.update(html.entities.entitydefs)
    try:
        parser.feed(_LINK_PREFIX.sub(" ", text).encode("utf-8", "replace"))
        root: Element = parser.close()
    except DefusedXmlException as error:
        raise InputError(f"{path}: it declares entities of its own, which are not read") from error
    except ParseError as error:
        raise InputError(f"{path}: damaged MusicXML ({error})") from error
    return root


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
