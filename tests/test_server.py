"""The guards of a server that writes, tried on one that the test has started."""

import contextlib
import http.client
import io
import json
import shutil
import zipfile
from urllib.parse import quote

import numpy as np
import pytest
import soundfile

from hearout.inspector.dropping import safe_name
from hearout.results.folder import is_intact
from tests.conftest import PLAYERS
from tests.serving import served


def send(server, path, body=None, *, key=None, **headers):
    """Ask as the server's own page does, but for the `key` and the `headers`; one that is None is left out."""
    key = server.key if key is None else key
    headers = {"Origin": f"http://127.0.0.1:{server.port}"} | {n.replace("_", "-"): v for n, v in headers.items()}
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port)) as connection:
        given = {name: value for name, value in headers.items() if value is not None}
        connection.request("GET" if body is None else "POST", f"/{key}/{path}" if key else f"/{path}", body, given)
        answer = connection.getresponse()
        return answer.status, answer.read()


@pytest.fixture
def server(result, tmp_path):
    with served(shutil.copytree(result, tmp_path / "trio")) as server:
        yield server


def test_writing_takes_the_key_the_own_origin_and_a_small_request(server, result):
    revision = json.loads(send(server, "api/state")[1])["revision"]
    edit = json.dumps({"edit": "delete", "notes": [0], "revision": revision})
    with served(result) as other:
        assert other.key != server.key
        for route in ("api/edit", "api/save", "api/follow", "api/printing"):
            assert {send(server, route, edit, key=key)[0] for key in ("", other.key)} == {403}
            origins = None, "null", "http://foreign.example", f"http://127.0.0.1:{other.port}"
            assert {send(server, route, edit, Origin=origin)[0] for origin in origins} == {403}
            assert send(server, route, edit, Host="foreign.example", Origin="http://foreign.example")[0] == 403
            assert send(server, route, "", Content_Length="5000000")[0] == 413
            assert {send(server, route, body)[0] for body in ("{", "[]", "[" * 9999)} == {400}
    assert not server.site.unsaved
    assert send(server, "api/edit", edit)[0] == 200 and server.site.unsaved
    assert send(server, "api/edit", edit)[0] == 409


@pytest.mark.parametrize(
    ("route", "asked", "cause"),
    [
        ("api/edit", {"edit": "mark", "bar_lines": [1, "2"], "beats": []}, 'bar_lines is "2", not a number'),
        ("api/edit", {"edit": "mark", "bar_lines": [], "beats": []}, "nothing was tapped"),
        ("api/printing", {"printing": {"key": "H"}}, "key must be such as"),
        ("api/printing", {"title": "Trio"}, "null is not an object"),
    ],
)
def test_bad_taps_and_choices_are_named(server, route, asked, cause):
    revision = json.loads(send(server, "api/state")[1])["revision"]
    status, body = send(server, route, json.dumps(asked | {"revision": revision}))
    assert status == 400 and cause in json.loads(body)["error"]


def test_nothing_is_read_without_the_key(server):
    routes = (
        "",
        "api/events",
        "api/result",
        "api/archive",
        "api/mix?stems=0",
        "api/draft",
        "stems/flute.wav",
        "notes.csv",
    )
    for route in routes:
        assert send(server, route)[0] == 200
        for key in ("", "0" * len(server.key), "é"):
            status, body = send(server, route, key=quote(key))
            assert status == 403 and server.key.encode() not in body


def test_a_browsers_command_line_gets_a_ticket_that_works_once(server):
    ticket = server.ticket().rpartition("/")[2]
    assert ticket != server.key and [send(server, ticket, key="")[0] for _ in range(2)] == [302, 403]


def test_the_download_has_every_file_that_the_page_lists(server):
    listed = json.loads(send(server, "api/result")[1])["files"]
    archive = zipfile.ZipFile(io.BytesIO(send(server, "api/archive")[1]))
    assert "parts/piano.pdf" in listed and {f"trio/{name}" for name in listed} <= set(archive.namelist())
    assert archive.read("trio/score.pdf")[:4] == send(server, "parts/piano.pdf")[1][:4] == b"%PDF"
    archive.extractall(server.site.folder.parent / "copy")
    assert is_intact(server.site.folder.parent / "copy/trio", *listed)
    assert send(server, "parts/tuba.pdf")[0] == 404 and not list(server.site.folder.rglob("*.pdf"))


def test_a_recording_that_was_heard_before_leads_to_its_result(result, recording, tmp_path):
    shutil.copytree(result, tmp_path / "trio")
    with served(tmp_path, for_drops=True) as server:
        (listed,) = json.loads(send(server, "api/results")[1])
        assert (listed["name"], listed["parts"], listed["duration"]) == ("trio", PLAYERS, pytest.approx(5.6, abs=0.5))
        for query in ("name=trio.wav", "name=copy.wav&players=piano,flute,clarinet"):
            answer = json.loads(send(server, f"api/recording?{query}", recording.read_bytes())[1])
            assert answer == {"name": "trio", "heard_before": True}
        assert [send(server, f"results/{name}/notes.csv")[0] for name in ("trio", "..", "none")] == [200, 404, 404]
    assert [path.name for path in tmp_path.iterdir()] == ["trio"]


def test_a_mix_is_the_sum_of_its_stems_in_any_range(server, scene):
    _, whole = send(server, "api/mix?stems=0,2")
    assert np.allclose(soundfile.read(io.BytesIO(whole))[0], scene.stem("flute") + scene.stem("piano"), atol=1e-6)
    for first, last in ((3, 20), (41, 70_001), (len(whole) - 5, len(whole) + 9)):
        assert send(server, "api/mix?stems=0,2", Range=f"bytes={first}-{last}") == (206, whole[first : last + 1])


def test_a_dropped_file_is_refused_plainly_and_leaves_nothing(tmp_path, recording):
    with served(tmp_path / "out", for_drops=True) as server:
        assert send(server, "", key="")[0] == 403
        status, body = send(server, "api/recording?name=../../letter.txt", b"Dear all")
        assert status == 400 and json.loads(body)["error"].startswith("letter.txt: not audio")
        assert b"did you mean" in send(server, "api/recording?name=a.wav&players=flut", recording.read_bytes())[1]
        assert send(server, "api/recording?name=a.wav", "", Content_Length=str(10**10))[0] == 413
    assert list(tmp_path.rglob("*")) == [tmp_path / "out"]


def test_a_dropped_name_stays_in_its_folder():
    names = "../a.wav", "C:\\x\\a.wav", "..", "", ".a.wav", "a\0:b.wav"
    assert list(map(safe_name, names)) == ["a.wav", "a.wav", "recording", "recording", "a.wav", "a\ufffd_b.wav"]
    assert len(safe_name("é" * 999 + ".wav").encode()) <= 200
