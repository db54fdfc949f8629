"""Turn a file's bytes into text, in whatever encoding an editor or a spreadsheet saved it."""

import codecs
import contextlib
from collections.abc import Iterable

_BYTE_ORDER_MARKS = {  # UTF-32's come first, since one of them begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_BY_ZERO_BYTES = {"x000": "utf-32-le", "000x": "utf-32-be", "x0": "utf-16-le", "0x": "utf-16-be"}  # at the start
# Programs that declare a standard's name mostly write Windows' larger version of it.
_SUPERSETS = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949", "big5": "cp950"}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),  # Windows
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp437", "cp852", "cp866", "iso8859_2", "koi8_r"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


def _unicode_encoding(data: bytes) -> str | None:
    """Return the encoding that the first bytes show, if they show one."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    return next((encoding for pattern, encoding in _BY_ZERO_BYTES.items() if zeros.startswith(pattern)), None)


def _declared_encoding(name: str) -> str | None:
    """Return Python's codec for a declared name. The declaration was legible as ASCII, so the codec must agree."""
    with contextlib.suppress(LookupError, ValueError):
        codec = codecs.lookup(name).name
        if b"<?xml".decode(codec) == "<?xml" and codec not in ("idna", "unicode-escape", "raw-unicode-escape"):
            return _SUPERSETS.get(codec, codec)
    return None


def _code_page_with(names: Iterable[str], data: bytes) -> str:
    """Return the code page in which the most of the `names` occur; the Western one if that tells nothing."""
    foreign = {form for name in names if not name.isascii() for form in (name, name.title(), name.upper())}

    def occurring(code_page: str) -> int:
        return sum(_occurs(name, code_page, data) for name in foreign)

    return max(_CODE_PAGES, key=occurring)


def _occurs(name: str, code_page: str, data: bytes) -> bool:
    try:
        return name.encode(code_page) in data
    except UnicodeError:
        return False


def _mostly_utf8(data: bytes) -> str | None:
    """Read UTF-8 into which a few Western letters have been pasted as single bytes; None if they are not few."""
    legible = data.decode("utf-8", "ignore")
    stray_bytes = len(data) - len(legible.encode())
    foreign_letters = len(legible) - len(legible.encode("ascii", "ignore"))
    if stray_bytes > foreign_letters:
        return None
    return data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


def decode(data: bytes, *, declared: str | None = None, names: Iterable[str] = ()) -> str:
    """Return the text. Its bytes count for more than what it `declared`, since editors leave declarations as they are.

    A legacy code page leaves no mark, so it is told by the `names` that the text is expected to hold.
    """
    if encoding := _unicode_encoding(data):
        return data.decode(encoding, "replace").lstrip("\ufeff")
    encoding = _declared_encoding(declared) if declared else None
    if not (encoding and data.isascii()):  # some Japanese encodings use ASCII's bytes only
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode("utf-8")
    if encoding and encoding not in ("utf-8", "ascii"):
        return data.decode(encoding, "replace")
    return _mostly_utf8(data) or data.decode(_code_page_with(names, data), "replace")
