"""Serve one result folder on loopback, to browsers that ask for it by that name."""

import contextlib
import json
import mimetypes
import os
import re
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from hearout import activity, result_folder
from hearout.basics.errors import InputError
from hearout.engraving import on_request
from hearout.inspector.report import page_parts, result_data

_BARS = 400  # that are engraved
_CHUNK = 1 << 22  # bytes of the log in one answer
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any other may be a site whose name was rebound
_OFFSET = re.compile(r"[0-9]{1,15}")
_BYTE_RANGE = re.compile(r"bytes=([0-9]{1,20})-([0-9]{0,20})")


def news(folder: Path, offset: int) -> dict[str, Any]:
    """Return the log's whole lines from `offset`, the run's state, and a mark that changes when another run begins."""
    state = activity.state_of(folder)
    try:
        path = result_folder.watched(folder) / result_folder.ACTIVITY
        with path.open("rb") as file:
            status = path.stat()
            mark = f"{status.st_ino} {file.readline().hex()}" if offset <= status.st_size else "restarted"
            file.seek(offset)
            data = file.read(_CHUNK)
    except OSError:
        return {"state": state, "run": None, "offset": offset, "lines": "", "more": False}
    lines = data[: data.rfind(b"\n") + 1]
    return {
        "state": state,
        "run": mark if lines or offset else None,
        "offset": offset + len(lines),
        "lines": lines.decode("ascii", "replace"),
        "more": len(data) == _CHUNK,
    }


def file_in(folder: Path, url_path: str) -> Path | None:
    """Return the file that a URL's path names, if it is inside the folder, links followed, and is not hidden."""
    with contextlib.suppress(ValueError, OSError):  # it lies outside, or is no possible name
        path = (folder / unquote(url_path).lstrip("/")).resolve()
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if path.is_file() and not hidden:
            return path
    return None


class Server(ThreadingHTTPServer):
    """Serves one result folder."""

    folder: Path
    allow_reuse_address = sys.platform != "win32"  # there it would allow a port that is in use

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Say nothing of a lost connection: a browser drops the audio that it no longer wants."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    """Answers one request, on a thread of its own."""

    server: Server

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing."""

    def do_GET(self) -> None:
        """Answer with the page, the log's news, the finished result, or one of its files."""
        folder = self.server.folder
        url = urlsplit(self.path)
        offset = parse_qs(url.query).get("offset", ["0"])[0]
        if not _LOOPBACK_HOST.fullmatch(self.headers.get("Host", "").lower()):
            self.send_error(HTTPStatus.FORBIDDEN, "Only 127.0.0.1 and localhost may ask")
        elif url.path == "/":
            self.answer("".join(page_parts()), "text/html; charset=utf-8")
        elif url.path == "/api/events" and _OFFSET.fullmatch(offset):
            self.answer(json.dumps(news(folder, int(offset))), "application/json")
        elif url.path == "/api/result" and (summary := result_folder.read_summary(folder)):
            self.answer(json.dumps(result_data(folder, summary, _BARS, served=True)), "application/json")
        elif path := file_in(folder, url.path):
            self.send_file(path)
        elif content := on_request(folder, unquote(url.path).lstrip("/")):
            self.answer(content, mimetypes.guess_type(url.path)[0] or "text/plain")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def begin(self, status: HTTPStatus, kind: str, length: int) -> None:
        """Send the status and the headers that all answers have."""
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(length))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")

    def answer(self, text: str | bytes, kind: str) -> None:
        """Send a whole text of this media type."""
        body = text.encode() if isinstance(text, str) else text
        self.begin(HTTPStatus.OK, kind, len(body))
        self.end_headers()
        self.wfile.write(body)

    def send_file(self, path: Path) -> None:
        """Send a file, or the range of it that was asked for. Browsers need ranges to seek in audio."""
        try:
            file = path.open("rb")
        except OSError:
            self.send_error(HTTPStatus.NOT_FOUND)
            return
        with file:
            size = os.fstat(file.fileno()).st_size
            first = 0
            last = size - 1
            if asked := _BYTE_RANGE.fullmatch(self.headers.get("Range", "")):
                first = int(asked[1])
                last = min(int(asked[2] or last), last)
                if first > last:
                    self.send_error(HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE)
                    return
            kind = mimetypes.guess_type(path.name)[0] or "text/plain"
            length = last + 1 - first
            self.begin(HTTPStatus.PARTIAL_CONTENT if asked else HTTPStatus.OK, kind, length)
            self.send_header("Accept-Ranges", "bytes")
            if asked:
                self.send_header("Content-Range", f"bytes {first}-{last}/{size}")
            self.end_headers()
            if length:
                self.connection.sendfile(file, first, length)


def make_server(folder: Path, port: int) -> Server:
    """Listen on loopback; port 0 takes any that is free."""
    try:
        server = Server(("127.0.0.1", port), Handler)
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror})") from error
    server.folder = folder.resolve()
    return server
