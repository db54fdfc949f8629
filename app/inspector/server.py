"""Serve a result, or the page to drop a recording on, and guard what can be written.

The server listens on loopback, for browsers that ask for it by that name. Its address begins with a key that is new at
each start. Without the key a result can only be read; a request that writes must also come from the server's own page.
"""

import hmac
import re
import secrets
import sys
from collections.abc import Callable
from http import HTTPStatus
from http.server import ThreadingHTTPServer
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from hearout.agents.registry import known_agents
from hearout.basics.errors import HearoutError, InputError, cause
from hearout.inspector import dropping
from hearout.inspector.answers import Answering, Refusal
from hearout.inspector.editor import Conflict
from hearout.inspector.pages import start_page
from hearout.inspector.routes import HTML, Query, ResultRoutes, not_found

_LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any other may be a site whose name was rebound
_DROPPED_ROUTE = re.compile(r"results/([^/]+)/(.*)")
_KEY_BYTES = 16
_NO_KEY = "open the address that hearout inspect printed at its last start"


class Server(ThreadingHTTPServer):
    """Serves one result, or else the results of the recordings that are dropped on it."""

    allow_reuse_address = sys.platform != "win32"  # there it would allow a port that is in use

    def __init__(self, folder: Path, port: int, *, for_drops: bool) -> None:
        self.key = secrets.token_hex(_KEY_BYTES)
        self.drop_box = dropping.DropBox(folder.resolve()) if for_drops else None
        self.results = {} if for_drops else {"": ResultRoutes(folder)}  # by name
        super().__init__(("127.0.0.1", port), Handler)

    @property
    def address(self) -> str:
        """Where the page is, with the key."""
        return f"http://127.0.0.1:{self.server_port}/{self.key}/"

    @property
    def unsaved(self) -> bool:
        """Whether a result has edits that its files do not hold."""
        return any(result.opened and result.opened.unsaved for result in self.results.values())

    def server_close(self) -> None:
        """Stop listening, and delete a recording whose run was not finished."""
        super().server_close()
        if self.drop_box:
            self.drop_box.clear()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Say nothing of a lost connection: a browser drops the audio that it no longer wants."""
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class Target(NamedTuple):
    """What a request is for."""

    result: ResultRoutes | None  # None for the page to drop on
    route: str
    query: Query
    keyed: bool


class Handler(Answering):
    """Checks who asks, and passes the request on."""

    server: Server

    def do_GET(self) -> None:
        """Read."""
        self.guarded(self.get)

    def do_POST(self) -> None:
        """Write."""
        self.guarded(self.post)

    def guarded(self, answer: Callable[[Target], None]) -> None:
        """Refuse another host's name, and turn what goes wrong into a status and a message."""
        try:
            if not _LOOPBACK_HOST.fullmatch(self.headers.get("Host", "").lower()):
                raise Refusal(HTTPStatus.FORBIDDEN, "only 127.0.0.1 and localhost may ask")
            answer(self.target())
        except ConnectionError:
            raise
        except Refusal as refusal:
            self.answer_json({"error": str(refusal)}, refusal.status)
        except Conflict as error:
            self.answer_json({"error": str(error)}, HTTPStatus.CONFLICT)
        except InputError as error:
            self.answer_json({"error": str(error)}, HTTPStatus.BAD_REQUEST)
        except (HearoutError, OSError) as error:
            self.answer_json({"error": cause(error)}, HTTPStatus.INTERNAL_SERVER_ERROR)

    def target(self) -> Target:
        """Take the key, and a dropped recording's name, off the request's path."""
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        path = unquote(url.path).removeprefix("/")
        first, slash, rest = path.partition("/")
        keyed = bool(slash) and hmac.compare_digest(first.encode(), self.server.key.encode())
        route = rest if keyed else path
        if not self.server.drop_box:
            return Target(self.server.results[""], route, query, keyed)
        if not keyed:
            raise Refusal(HTTPStatus.FORBIDDEN, _NO_KEY)
        if (named := _DROPPED_ROUTE.fullmatch(route)) and named[1] in self.server.results:
            return Target(self.server.results[named[1]], named[2], query, keyed)
        return Target(None, route, query, keyed)

    def get(self, target: Target) -> None:
        """Answer for a result, or with the page to drop on."""
        if target.result:
            target.result.get(self, target.route, target.query, keyed=target.keyed)
        elif self.server.drop_box and not target.route:
            offer = {
                "instruments": list(known_agents()),
                "output": str(self.server.drop_box.output),
                "largest": dropping.LARGEST,
                "results": list(self.server.results),
            }
            self.answer(start_page(offer), HTML, framed=False)
        else:
            raise not_found()

    def post(self, target: Target) -> None:
        """Change a result, or take a recording."""
        if not target.keyed:
            raise Refusal(HTTPStatus.FORBIDDEN, _NO_KEY)
        if self.headers.get("Origin", "").lower() != f"http://{self.headers['Host'].lower()}":
            raise Refusal(HTTPStatus.FORBIDDEN, "only the inspector's own page may write")
        if target.result:
            target.result.post(self, target.route)
        elif self.server.drop_box and target.route == "api/recording":
            size = self.body_size(dropping.LARGEST)
            name = target.query.get("name", "")
            job = self.server.drop_box.take(name, target.query.get("players"), size, self.body(size))
            self.server.results.setdefault(job.folder.name, ResultRoutes(job.folder)).job = job
            self.answer_json({"address": f"results/{quote(job.folder.name, safe='')}/"})
        else:
            raise not_found()


def make_server(folder: Path, port: int, *, for_drops: bool = False) -> Server:
    """Listen on loopback; port 0 takes any that is free. `folder` is a result, or `for_drops` where results go."""
    try:
        return Server(folder, port, for_drops=for_drops)
    except OSError as error:
        raise InputError(f"port {port} cannot be used ({error.strerror})") from error
