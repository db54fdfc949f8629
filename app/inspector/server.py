"""Serve a result, or a folder of results with the page to drop recordings on, to one user only.

The server listens on loopback, for browsers that ask for it by that name. Other users of the computer can reach that
too, so every address begins with a key that is new at each start. A request that writes must also come from the
server's own page.
"""

import contextlib
import hmac
import re
import secrets
import socket
import threading
from collections.abc import Iterator
from typing import Any

from werkzeug import Request, Response
from werkzeug.exceptions import Forbidden, HTTPException
from werkzeug.serving import ThreadedWSGIServer, WSGIRequestHandler
from werkzeug.utils import redirect

from hearout.basics.errors import HearoutError, InputError, cause
from hearout.inspector.editor import Conflict
from hearout.inspector.library import Library
from hearout.inspector.routes import ResultRoutes, as_json

_HOST = "127.0.0.1"
_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any other may be a site whose name was rebound
_KEY_BYTES = 16
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # the address holds the key
}


class _Quiet(WSGIRequestHandler):
    def log(self, *_: Any) -> None:
        """Log nothing: each line would hold the key."""


class Server(ThreadedWSGIServer):
    """Checks who asks, and passes the request on to its `site`."""

    def __init__(self, site: ResultRoutes | Library, listening: socket.socket) -> None:
        self.site = site
        self.key = secrets.token_hex(_KEY_BYTES)
        self.tickets: set[str] = set()
        super().__init__(_HOST, listening.getsockname()[1], self._answer, _Quiet, fd=listening.fileno())

    @property
    def address(self) -> str:
        """Where the page is, with the key."""
        return f"http://{_HOST}:{self.port}/{self.key}/"

    def ticket(self) -> str:
        """Return an address that leads to the page once. Other users can read a browser's command line."""
        self.tickets.add(ticket := secrets.token_hex(_KEY_BYTES))
        return f"http://{_HOST}:{self.port}/{ticket}"

    def _guarded(self, request: Request) -> Response:
        host = request.headers.get("Host", "").lower()
        if not _LOOPBACK_HOST.fullmatch(host):
            raise Forbidden("only 127.0.0.1 and localhost may ask")
        key, slash, route = request.path.removeprefix("/").partition("/")
        if key in self.tickets:
            self.tickets.remove(key)
        elif not hmac.compare_digest(key.encode(), self.key.encode()):
            raise Forbidden("open the address that hearout inspect printed at its last start")
        if key != self.key or not slash:
            return redirect(f"/{self.key}/")
        if request.method in ("GET", "HEAD"):
            return self.site.get(request, route)
        if request.headers.get("Origin", "").lower() != f"http://{host}":
            raise Forbidden("only the inspector's own page may write")
        return self.site.post(request, route)

    def _answer(self, environ: Any, start_response: Any) -> Any:
        """Turn what goes wrong into a status and a message."""
        try:
            response = self._guarded(Request(environ))
        except HTTPException as refusal:
            response = as_json({"error": refusal.description}, refusal.code or 500)
        except (HearoutError, OSError) as error:
            status = 409 if isinstance(error, Conflict) else 400 if isinstance(error, InputError) else 500
            response = as_json({"error": cause(error)}, status)
        response.headers.update(_HEADERS)
        return response(environ, start_response)


@contextlib.contextmanager
def serving(site: ResultRoutes | Library, port: int = 0) -> Iterator[Server]:
    """Answer on loopback during the block, and then end all that the site has begun. Port 0 takes any that is free."""
    try:
        with socket.create_server((_HOST, port)) as listening:
            server = Server(site, listening)
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror})") from error
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    with contextlib.closing(site):
        try:
            yield server
        finally:
            server.shutdown()
