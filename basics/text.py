"""Turn a file's bytes into text, in whatever encoding an editor or a spreadsheet saved it.

The standard library tells the forms of Unicode apart. No library can tell a legacy code page here, where only a part's
name or two are not ASCII: charset-normalizer and chardet both misread a table with "flûte" as Western Excel saves it.
"""

import contextlib
import json
from collections.abc import Iterable
from encodings import normalize_encoding

_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),  # Windows
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850", "cp437", "cp852", "cp866", "iso8859_2", "koi8_r"),
)
# Programs that declare a standard's name mostly write Windows' larger version of it.
_SUPERSETS = {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030", "euc_kr": "cp949", "big5": "cp950"}


def _code_page(data: bytes, declared: str, names: Iterable[str]) -> str:
    """Return the declared one, if the bytes can be in it; else that in which most `names` occur, or the Western one."""
    declared = normalize_encoding(declared.lower())
    with contextlib.suppress(LookupError, ValueError):
        if not declared.startswith(("utf", "unicode")) and data.decode(page := _SUPERSETS.get(declared, declared)):
            return page
    forms = {form for name in names if not name.isascii() for form in (name, name.title(), name.upper())}
    return max(_CODE_PAGES, key=lambda page: sum(form.encode(page, "namereplace") in data for form in forms))


def decode(data: bytes, *, declared: str | None = None, names: Iterable[str] = ()) -> str:
    """Return the text. `names` are words that it is expected to hold.

    Its bytes count for more than what it `declared`, since editors leave declarations as they are.
    """
    encoding: str = json.detect_encoding(data)
    is_shifted = declared and b"\x1b" in data  # ISO 2022 writes Japanese in ASCII's bytes, after an escape
    if encoding == "utf-8" and (is_shifted or data.decode(encoding, "ignore").encode() != data):
        encoding = _code_page(data, declared or "ascii", names)
    return data.decode(encoding, "replace").lstrip("\ufeff")
