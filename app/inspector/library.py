"""What the server answers for a folder of results: their list, the recordings dropped on it, and each one's page."""

import contextlib
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from werkzeug import Request, Response

from hearout.agents.registry import known_agents
from hearout.archive import NO_SOUND, results_in
from hearout.basics.errors import InputError
from hearout.basics.names import printable
from hearout.inspector import dropping
from hearout.inspector.editor import Conflict
from hearout.inspector.pages import start_page
from hearout.inspector.recording import Recorder
from hearout.inspector.routes import ResultRoutes, as_json, not_found
from hearout.live.take import is_unheard, recording_in
from hearout.results import files
from hearout.results.folder import holds_a_run
from hearout.results.summary import read_summary
from hearout.running import request as running

_RESULT_ROUTE = re.compile(r"results/([^/.][^/]*)/(.*)", re.DOTALL)


def _facts_of(folder: Path) -> dict[str, Any]:
    """Return a result's players, length and date; none if its summary cannot be read."""
    with contextlib.suppress(InputError, OSError):
        if summary := read_summary(folder):
            saved = datetime.fromtimestamp((folder / files.SUMMARY).stat().st_mtime, UTC).isoformat()
            corrected = (folder / files.CORRECTIONS).exists()
            return {
                "parts": summary["parts"],
                "duration": summary.get("duration"),
                "saved": saved,
                "corrected": corrected,
            }
    return {}


class Library:
    """Serves the results in one folder."""

    def __init__(self, output: Path) -> None:
        self.output = output.resolve()
        self.drop_box = dropping.DropBox(self.output)
        self.recorder = Recorder(self.output, self._analyse_take)
        self.results: dict[str, ResultRoutes] = {}  # those that have been asked for, by name

    @property
    def unsaved(self) -> bool:
        """Whether a result has edits that its files do not hold."""
        return any(result.unsaved for result in self.results.values())

    def close(self) -> None:
        """End the recording, the runs and the saves that are under way."""
        self.drop_box.close()
        self.recorder.close()
        for result in list(self.results.values()):
            result.close()

    def _result(self, name: str) -> ResultRoutes:
        """Find a result by its name as it is listed."""
        if name not in self.results:
            folders = (path for path in self.output.glob("*") if printable(path.name) == name and holds_a_run(path))
            if not (folder := next(folders, None)):
                raise not_found()
            self.results.setdefault(name, ResultRoutes(folder, listed=True))
        return self.results[name]

    def _analyse_take(self, asked: running.Request) -> None:
        folder = asked.source.parent
        result = self.results.setdefault(folder.name, ResultRoutes(folder, listed=True))
        result.job = self.drop_box.run_in_place(asked)

    def _unheard(self) -> list[str]:
        """Return the names of the takes that have no result, and are not about to get one."""
        due = [name for name, result in list(self.results.items()) if result.job and not result.job.is_over]
        return sorted(path.name for path in self.output.glob("*") if path.name not in due and is_unheard(path))

    def _hear_again(self, request: Request) -> Response:
        name, players = request.args.get("name", ""), request.args.get("players") or None
        if name not in self._unheard():
            raise Conflict("that recording has its result already, or is gone")
        self._analyse_take(running.make_request(recording_in(self.output / name), None, players, (), None, None))
        return as_json({"name": name})

    def listing(self) -> list[dict[str, Any]]:
        """Return the recordings that have no result yet, and then the results, the newest first."""
        whole = {printable(name): _facts_of(self.output / name) for name in results_in(self.output)}
        jobs = ((name, result.job) for name, result in list(self.results.items()))
        pending = {name: {"state": job.state, "error": job.error} for name, job in jobs if job and name not in whole}
        pending |= {name: pending.get(name, {}) | {"state": "unheard"} for name in self._unheard()}
        newest = sorted(whole, key=lambda name: whole[name].get("saved", ""), reverse=True)
        rows = pending | {name: {"state": "finished"} | whole[name] for name in newest}
        return [{"name": name} | facts for name, facts in rows.items()]

    def get(self, request: Request, route: str) -> Response:
        """Answer for a result, or with the page that lists them."""
        if named := _RESULT_ROUTE.fullmatch(route):
            return self._result(named[1]).get(request, named[2])
        if route == "api/results":
            return as_json(self.listing())
        if route:
            raise not_found()
        offer = {
            "instruments": list(known_agents()),
            "output": str(self.output),
            "largest": dropping.LARGEST,
            "no_sound": sorted(NO_SOUND),
        }
        return Response(start_page(offer), mimetype="text/html")

    def post(self, request: Request, route: str) -> Response:
        """Change a result, take a recording, or make one."""
        if named := _RESULT_ROUTE.fullmatch(route):
            return self._result(named[1]).post(request, named[2])
        if route == "api/take/hear":
            return self._hear_again(request)
        if route.startswith("api/take/"):
            return self.recorder.post(request, route.removeprefix("api/take/"))
        if route != "api/recording":
            raise not_found()
        request.max_content_length = dropping.LARGEST
        name, players = request.args.get("name", ""), request.args.get("players") or None
        folder, job = self.drop_box.take(name, players, request.content_length or 0, request.stream)
        result = self.results.setdefault(folder.name, ResultRoutes(folder, listed=True))
        result.job = job or result.job
        return as_json({"name": folder.name, "heard_before": job is None})
