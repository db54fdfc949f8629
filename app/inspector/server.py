"""Serve one result folder on loopback, to browsers that ask for it by that name."""

import contextlib
import json
import mimetypes
import re
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from hearout import activity, result_folder
from hearout.basics.errors import InputError
from hearout.inspector.report import page_parts, result_data

_BARS = 400
_CHUNK = 1 << 22  # bytes of the log in one answer


def news(folder: Path, offset: int) -> dict[str, Any]:
    """Return the log's whole lines from `offset`, the run's state, and a mark that changes when another run begins."""
    state = activity.state_of(folder)
    try:
        path = result_folder.watched(folder) / result_folder.ACTIVITY
        with path.open("rb") as file:
            mark = f"{path.stat().st_ino} {file.readline().hex()}" if offset <= path.stat().st_size else "restarted"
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


class Server(ThreadingHTTPServer):
    folder: Path

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a browser drops the audio that it no longer wants
            super().handle_error(request, client_address)


class Handler(BaseHTTPRequestHandler):
    server: Server

    def log_message(self, format: str, *args: Any) -> None:
        pass

    def do_GET(self) -> None:
        url, folder = urlsplit(self.path), self.server.folder
        if not re.fullmatch(r"(127\.0\.0\.1|localhost)(:\d+)?", self.headers.get("Host", "").lower()):
            self.send_error(403, "Only 127.0.0.1 and localhost may ask")
        elif url.path == "/":
            self.answer("".join(page_parts()).encode(), "text/html; charset=utf-8")
        elif url.path == "/api/events" and re.fullmatch(
            r"[0-9]{1,15}", offset := parse_qs(url.query).get("offset", ["0"])[0]
        ):
            self.answer(json.dumps(news(folder, int(offset))).encode(), "application/json")
        elif url.path == "/api/result" and (summary := result_folder.read_summary(folder)):
            self.answer(json.dumps(result_data(folder, summary, _BARS)).encode(), "application/json")
        else:
            with contextlib.suppress(ValueError, OSError):
                path = (folder / unquote(url.path).lstrip("/")).resolve()
                if path.is_file() and not any(part.startswith(".") for part in path.relative_to(folder).parts):
                    return self.send_file(path)
            self.send_error(404)
        return None

    def begin(self, status: int, kind: str, length: int) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(length))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")

    def answer(self, body: bytes, kind: str) -> None:
        self.begin(200, kind, len(body))
        self.end_headers()
        self.wfile.write(body)

    def send_file(self, path: Path) -> None:
        """Browsers need byte ranges to seek in audio."""
        size = path.stat().st_size
        asked = re.fullmatch(r"bytes=([0-9]+)-([0-9]*)", self.headers.get("Range", ""))
        first, last = (int(asked[1]), min(int(asked[2] or size), size - 1)) if asked else (0, size - 1)
        if asked and first > last:
            return self.send_error(416)
        with path.open("rb") as file, contextlib.suppress(ConnectionError):
            self.begin(206 if asked else 200, mimetypes.guess_type(path.name)[0] or "text/plain", last + 1 - first)
            self.send_header("Accept-Ranges", "bytes")
            if asked:
                self.send_header("Content-Range", f"bytes {first}-{last}/{size}")
            self.end_headers()
            if size:
                self.connection.sendfile(file, first, last + 1 - first)
        return None


def make_server(folder: Path, port: int) -> Server:
    try:
        server = Server(("127.0.0.1", port), Handler)
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror})") from error
    server.folder = folder.resolve()
    return server
