"""What the server answers for one result. A route is a path below the result's address, with no leading slash."""

import contextlib
import json
import mimetypes
import threading
from pathlib import Path
from typing import Any

import soundfile
from werkzeug import Request, Response
from werkzeug.exceptions import BadRequest, NotFound
from werkzeug.utils import send_file
from werkzeug.wsgi import wrap_file

from hearout.corrections.fields import Fields
from hearout.inspector.dropping import Job
from hearout.inspector.editor import Editor
from hearout.inspector.files import archive_of, file_in, listening_in, news, printable_files, printed, tables_in
from hearout.inspector.mix import Mix
from hearout.inspector.pages import editing_page
from hearout.inspector.practising import planned, practice_track
from hearout.results import files
from hearout.results.folder import keep_listening
from hearout.results.report.page import result_data
from hearout.results.summary import Summary, read_summary

_BARS = 2000  # that are engraved, at most
_LARGEST_EDIT = 4_000_000  # bytes: the numbers of half a million notes
_LARGEST_OFFSET = 1 << 50  # bytes into a log
_BLOCK = 1 << 18  # bytes that are sent at a time


def not_found() -> NotFound:
    """Return the answer to a request for what is not there."""
    return NotFound("there is no such page")


def as_json(content: Any, status: int = 200) -> Response:
    """Return an answer of JSON."""
    return Response(json.dumps(content), status, mimetype="application/json")


def _count(request: Request, name: str, default: int, most: int) -> int:
    return min(max(request.args.get(name, default, int), 0), most)


def asked_in(request: Request) -> Fields:
    """Return the JSON object that a request brings."""
    request.max_content_length = _LARGEST_EDIT
    try:
        return Fields(json.loads(request.get_data()))
    except (ValueError, RecursionError):
        raise BadRequest("the request is no JSON object") from None


class ResultRoutes:
    """Serves one result folder."""

    def __init__(self, folder: Path, *, listed: bool = False) -> None:
        """A result that is `listed` has a page of results above it."""
        self.folder = folder.resolve()
        self.listed = listed
        self.job: Job | None = None  # its run, if the recording was dropped on the page
        self.opened: Editor | None = None
        self.opening = threading.Lock()

    @property
    def unsaved(self) -> bool:
        """Whether it has edits that its files do not hold."""
        return bool(self.opened and self.opened.unsaved)

    def close(self) -> None:
        """End a save that is under way, and let others edit the result."""
        if self.opened:
            self.opened.close()

    def editor(self) -> Editor:
        """Return the editor, which is opened on first use."""
        with self.opening:
            self.opened = self.opened or Editor(self.folder)
            return self.opened

    def get(self, request: Request, route: str) -> Response:
        """Answer with the page, the log's news, the finished result, its sound, its draft, or one of its files."""
        answers = {
            "": lambda: Response(editing_page(), mimetype="text/html"),
            "api/events": lambda: as_json(self._news(_count(request, "offset", 0, _LARGEST_OFFSET))),
            "api/result": lambda: as_json(self._result(_count(request, "bars", 0, _BARS))),
            "api/mix": lambda: self._mix(request),
            "api/archive": lambda: Response(archive_of(self.folder, self._summary()), mimetype="application/zip"),
            "api/practice": lambda: practice_track(self.folder, request),
            "api/practice/name": lambda: as_json({"name": planned(self.folder, request)[1].name}),
            "api/listening": lambda: as_json(listening_in(self.folder)),
            "api/draft": lambda: as_json(self.editor().whole()),
            "api/state": lambda: as_json(self.editor().state()),
        }
        return answers[route]() if route in answers else self._file(request, route)

    def post(self, request: Request, route: str) -> Response:
        """Edit, let the notes follow, save, choose how the score is printed, or remember how it is heard."""
        if route == "api/listening":
            with contextlib.suppress(OSError):  # a folder that cannot be written can still be heard
                keep_listening(self.folder, json.dumps(asked_in(request).content))
            return as_json({})
        actions = {
            "api/edit": Editor.edit,
            "api/follow": Editor.follow,
            "api/save": Editor.save,
            "api/printing": Editor.set_printing,
        }
        if route not in actions:
            raise not_found()
        asked = asked_in(request)
        return as_json(actions[route](self.editor(), asked))

    def _summary(self) -> Summary:
        if not (summary := read_summary(self.folder)):
            raise not_found()
        return summary

    def _result(self, bars: int) -> dict[str, Any]:
        summary = self._summary()
        return result_data(
            tables_in(self.folder, summary), self.folder / files.SCORE, printable_files(self.folder, summary), bars
        )

    def _news(self, offset: int) -> dict[str, Any]:
        told = news(self.folder, offset, saving=bool(self.opened and self.opened.saving)) | {"listed": self.listed}
        return told | self.job.news if self.job else told

    def _mix(self, request: Request) -> Response:
        """The query holds the wanted stems' numbers, the residual's being the last."""
        names = files.stem_files(self._summary()["parts"])
        paths = [path for name in names if (path := file_in(self.folder, name))]
        if len(paths) < len(names):
            raise not_found()
        wanted = request.args.get("stems", "").split(",")
        try:
            mix: Any = Mix([path for number, path in enumerate(paths) if str(number) in wanted], paths[-1])
        except soundfile.LibsndfileError:
            raise not_found() from None
        response = Response(wrap_file(request.environ, mix, _BLOCK), mimetype="audio/wav", direct_passthrough=True)
        response.content_length = mix.size
        return response.make_conditional(request, accept_ranges=True, complete_length=mix.size)

    def _file(self, request: Request, name: str) -> Response:
        kind = mimetypes.guess_type(name)[0] or "text/plain"
        if path := file_in(self.folder, name):
            return send_file(path, request.environ, kind)
        if name in printable_files(self.folder, self._summary()):
            return Response(dict(printed(self.folder, [name]))[name], mimetype=kind)
        raise not_found()
