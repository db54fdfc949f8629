"""The HTTP that the inspector speaks: reading a request's body within a limit, and sending texts, files and ranges."""

import json
import mimetypes
import os
import re
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

_BYTE_RANGE = re.compile(r"bytes=([0-9]{1,20})-([0-9]{0,20})")
_LENGTH = re.compile(r"[0-9]{1,20}")
_BLOCK = 1 << 20  # bytes
_PATIENCE = 60  # seconds for the next bytes of a body


class Refusal(Exception):
    """A request that is answered with this status and message."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class Answering(BaseHTTPRequestHandler):
    """Answers one request, on a thread of its own."""

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing."""

    def body_size(self, limit: int) -> int:
        """Return the bytes that the request says it brings, unless they are more than `limit`."""
        length = self.headers.get("Content-Length", "")
        if not _LENGTH.fullmatch(length):
            raise Refusal(HTTPStatus.LENGTH_REQUIRED, "the request does not say how long it is")
        if int(length) > limit:
            raise Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"it is past the limit of {limit // 10**6:,} MB")
        return int(length)

    def body(self, size: int) -> Iterator[bytes]:
        """Yield the request's body."""
        self.connection.settimeout(_PATIENCE)
        while size:
            if not (block := self.rfile.read(min(size, _BLOCK))):
                raise Refusal(HTTPStatus.BAD_REQUEST, "the request was cut short")
            size -= len(block)
            yield block

    def begin(self, status: HTTPStatus, kind: str, length: int | None) -> None:
        """Send the status and the headers that all answers have. With no `length`, the connection's end is the end."""
        self.send_response(status)
        self.send_header("Content-Type", kind)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")
        self.send_header("Referrer-Policy", "same-origin")  # the address holds the key

    def answer(self, text: str | bytes, kind: str, status: HTTPStatus = HTTPStatus.OK, *, framed: bool = True) -> None:
        """Send a whole text of this media type. Unless it may be `framed`, no other page can hold it."""
        body = text.encode() if isinstance(text, str) else text
        self.begin(status, kind, len(body))
        if not framed:
            self.send_header("X-Frame-Options", "DENY")
        self.end_headers()
        self.wfile.write(body)

    def answer_json(self, content: Any, status: HTTPStatus = HTTPStatus.OK) -> None:
        """Send JSON."""
        self.answer(json.dumps(content), "application/json", status)

    def begin_range(self, kind: str, size: int) -> range:
        """Send the headers for `size` bytes, or the range that was asked for. Browsers need ranges to seek in audio."""
        wanted = range(size)
        if asked := _BYTE_RANGE.fullmatch(self.headers.get("Range", "")):
            wanted = range(int(asked[1]), min(int(asked[2] or size) + 1, size))
            if not wanted:
                raise Refusal(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE, "there are no such bytes")
        self.begin(HTTPStatus.PARTIAL_CONTENT if asked else HTTPStatus.OK, kind, len(wanted))
        self.send_header("Accept-Ranges", "bytes")
        if asked:
            self.send_header("Content-Range", f"bytes {wanted.start}-{wanted.stop - 1}/{size}")
        self.end_headers()
        return wanted

    def send_file(self, path: Path) -> None:
        """Send a file, or the range of it that was asked for."""
        try:
            file = path.open("rb")
        except OSError:
            raise Refusal(HTTPStatus.NOT_FOUND, "there is no such file") from None
        with file:
            kind = mimetypes.guess_type(path.name)[0] or "text/plain"
            if wanted := self.begin_range(kind, os.fstat(file.fileno()).st_size):
                self.connection.sendfile(file, wanted.start, len(wanted))
