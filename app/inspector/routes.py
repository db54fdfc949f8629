"""What the server answers for one result. A route is a path below the result's address, with no leading slash."""

import contextlib
import json
import mimetypes
import re
import threading
from http import HTTPStatus
from pathlib import Path
from typing import Any

import soundfile

from hearout.basics.names import stem_file
from hearout.corrections.fields import Fields
from hearout.inspector.answers import Answering, Refusal
from hearout.inspector.dropping import Job
from hearout.inspector.editor import Editor
from hearout.inspector.files import file_in, news, write_archive
from hearout.inspector.mix import Mix
from hearout.inspector.pages import editing_page
from hearout.results import folder as result_folder
from hearout.results.engraving import on_request
from hearout.results.report.page import page_parts, result_data
from hearout.results.report.spelling import spellings_in

Query = dict[str, str]
HTML = "text/html; charset=utf-8"
_BARS = 400  # that are engraved, at most
_LARGEST_EDIT = 4_000_000  # bytes: the numbers of half a million notes
_COUNT = re.compile(r"[0-9]{1,15}")


def not_found() -> Refusal:
    """Return the answer to a request for what is not there."""
    return Refusal(HTTPStatus.NOT_FOUND, "there is no such page")


def _count(query: Query, name: str, default: int) -> int:
    if not _COUNT.fullmatch(text := query.get(name) or str(default)):
        raise not_found()
    return int(text)


class ResultRoutes:
    """Serves one result folder. Only a request that has the server's key may see or change its draft."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.job: Job | None = None  # its run, if the recording was dropped on the page
        self.opened: Editor | None = None
        self.opening = threading.Lock()

    def editor(self) -> Editor:
        """Return the editor, which is opened on first use."""
        with self.opening:
            self.opened = self.opened or Editor(self.folder)
            return self.opened

    def get(self, request: Answering, route: str, query: Query, *, keyed: bool) -> None:
        """Answer with the page, the log's news, the finished result, its sound, its draft, or one of its files."""
        if not route:
            request.answer(editing_page() if keyed else "".join(page_parts()), HTML, framed=not keyed)
        elif route == "api/events":
            request.answer_json(self._news(_count(query, "offset", 0)))
        elif route == "api/result":
            bars = min(_count(query, "bars", _BARS), _BARS)
            summary = self._summary()
            data = result_data(self.folder, summary, spellings_in(self.folder, summary), bars, served=True)
            request.answer_json(data | {"dropped": bool(self.job), "remarks": self.job.remarks if self.job else []})
        elif route == "api/mix":
            self._send_mix(request, query.get("stems", "").split(","))
        elif route == "api/archive":
            self._send_archive(request)
        elif keyed and route in ("api/draft", "api/state"):
            request.answer_json(self.editor().whole() if route == "api/draft" else self.editor().state())
        else:
            self._send_file(request, route)

    def post(self, request: Answering, route: str) -> None:
        """Edit, let the notes follow, save, or choose how the score is printed."""
        if route not in ("api/edit", "api/follow", "api/save", "api/printing"):
            raise not_found()
        body = b"".join(request.body(request.body_size(_LARGEST_EDIT)))
        try:
            asked = Fields(json.loads(body))
        except (ValueError, RecursionError):
            raise Refusal(HTTPStatus.BAD_REQUEST, "the request is no JSON object") from None
        editor = self.editor()
        if route == "api/follow":
            editor.follow()
            request.answer_json({})
        elif route == "api/printing":
            request.answer_json(editor.set_printing(asked))
        else:
            request.answer_json(editor.edit(asked) if route == "api/edit" else editor.save(asked))

    def _summary(self) -> dict[str, Any]:
        if not (summary := result_folder.read_summary(self.folder)):
            raise not_found()
        return summary

    def _news(self, offset: int) -> dict[str, Any]:
        told = news(self.folder, offset, saving=bool(self.opened and self.opened.saving))
        return told | {"error": self.job.error} if self.job else told

    def _send_mix(self, request: Answering, wanted: list[str]) -> None:
        """`wanted` holds the stems' numbers, the residual's being the last."""
        names = [*self._summary()["parts"], "residual"]
        paths = [path for name in names if (path := file_in(self.folder, f"stems/{stem_file(name)}"))]
        if len(paths) < len(names):
            raise not_found()
        try:
            mix = Mix([path for number, path in enumerate(paths) if str(number) in wanted], paths[-1])
        except soundfile.LibsndfileError:
            raise not_found() from None
        span = request.begin_range("audio/wav", mix.size)
        with contextlib.suppress(OSError, ValueError, soundfile.LibsndfileError):  # the stems were replaced meanwhile
            request.wfile.writelines(mix.read(span.start, span.stop))

    def _send_archive(self, request: Answering) -> None:
        self._summary()
        request.begin(HTTPStatus.OK, "application/zip", None)
        request.end_headers()
        write_archive(self.folder, request.wfile)

    def _send_file(self, request: Answering, name: str) -> None:
        if path := file_in(self.folder, name):
            request.send_file(path)
        elif content := on_request(self.folder, name):
            request.answer(content, mimetypes.guess_type(name)[0] or "text/plain")
        else:
            raise not_found()
