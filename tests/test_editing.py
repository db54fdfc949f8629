"""Correcting a result in real headless Chromium, as a musician does."""

import base64
import json
import re
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import hearout
from hearout.audio.stem_files import wav_header
from hearout.basics.notes import Beat, Note, part_names
from hearout.notation.printing import Printing
from scenarios.rendering import RATE
from tests.conftest import PLAYERS
from tests.serving import served, wait

DROP = """bytes => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([Uint8Array.from(atob(bytes), (c) => c.charCodeAt())], "my trio.wav"));
  $("drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
# Each key bears the time at which it was meant, as a real one does however busy the page is.
TAP = """async (taps) => {
  for (const [key, time] of taps) {
    while (view.cursor < time) await new Promise((resolve) => setTimeout(resolve, 10));
    const event = new KeyboardEvent("keydown", { key, bubbles: true });
    document.body.dispatchEvent(Object.defineProperty(event, "timeStamp", { value: 1000 * (player.origin + time) }));
  }
}"""
IDLE = "draft.state && !draft.waiting && draft.state.settled && !draft.state.saving && !view.pending"


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        wait(page, IDLE)


def click(page, *selectors):
    for selector in selectors:
        page.click(selector)
        wait(page, IDLE)


def type_in(page, selector, text):
    page.fill(selector, text)
    press(page, "Enter")


def shown(page):
    return sorted(map(tuple, page.evaluate("run.notes.map((n) => [n.time, n.offset, n.pitch, n.part])")))


def pitches(page, part):
    return [pitch for _, _, pitch, owner in shown(page) if owner == part]


def point(page, time, pitch):
    page.evaluate("scrollTo(0, 0)")
    x, y = page.evaluate("([time, pitch]) => [xOf(time), yOf(pitch)]", [time, pitch])
    box = page.locator("#roll").bounding_box()
    return box["x"] + x, box["y"] + y


def double_click(page, time, pitch):
    x, y = point(page, time, pitch)
    if page.context.browser.browser_type.name == "firefox":  # whose driver sends only single clicks
        page.mouse.click(x, y)
        page.dispatch_event("#roll", "dblclick", {"clientX": x, "clientY": y})
    else:
        page.mouse.dblclick(x, y)


def drag(page, start, end):
    page.mouse.move(*point(page, *start))
    page.mouse.down()
    page.mouse.move(*point(page, *end), steps=2)
    page.mouse.up()
    wait(page, IDLE)


def edit_notes_by_mouse(page):
    page.mouse.click(*point(page, 0.55, 76))
    assert page.evaluate("player.audition.frequency.value") == pytest.approx(659, rel=0.01)
    click(page, "[aria-label='Give to piano']")
    assert 76 in pitches(page, "piano")
    page.mouse.click(*point(page, 1.15, 77))  # which may have followed its neighbour
    click(page, "[aria-label='Give to flute']")
    drag(page, (1.15, 77), (1.15, 78))
    assert 78 in pitches(page, "flute")
    assert page.evaluate("player.audition.frequency.value") == pytest.approx(740, rel=0.01)
    drag(page, (1.15, 78), (1.25, 78))
    assert page.evaluate("view.note.time") == pytest.approx(1.0, abs=0.04)
    drag(page, (page.evaluate("view.note.offset") - 0.01, 78), (1.3, 78))
    assert page.evaluate("view.note.offset") == pytest.approx(1.31, abs=0.02)
    page.keyboard.down("Shift")
    drag(page, (1.7, 83), (2.3, 75))
    page.keyboard.up("Shift")
    assert page.evaluate("pickedNotes().map((note) => note.pitch)") == [79, 81]
    double_click(page, 2.0, 55)
    wait(page, IDLE)
    click(page, "#split")
    assert pitches(page, "flute").count(55) == 2
    click(page, "#join", "#delete")
    assert 55 not in pitches(page, "flute")


def edit_notes_by_keyboard(page):
    press(page, "Escape", "Home", "2", "n", "n", "Shift+N", "2")
    press(page, "g", "3")
    assert {69, 64} <= set(pitches(page, "piano"))
    before = shown(page)
    press(page, "ArrowUp", ".", ">", "k")
    assert pitches(page, "piano").count(70) == 2
    press(page, "Delete", "a")
    assert pitches(page, "piano").count(70) == 1 and len(shown(page)) == len(before) + 1
    edited = shown(page)
    press(page, *["Control+z"] * 6)
    assert shown(page) == before
    press(page, *["Control+Shift+Z"] * 6)
    assert shown(page) == edited


def edit_players_and_bars(page):
    page.mouse.click(*point(page, 4.15, 74))  # wherever the hints have taken it
    click(page, "[aria-label='Give to flute']")
    drag_ruler = page.evaluate("pitchRange()[1] + (ROLL_TOP - 5) / rowHeight()")
    drag(page, (3.7, drag_ruler), (4.1, drag_ruler))
    click(page, "#players-panel summary", "#bars-panel summary", "#exchange")
    assert (74, "clarinet") in [note[2:] for note in shown(page)]
    type_in(page, "[aria-label='Rename flute']", "oboe")
    page.select_option("#new-player", "tuba")
    click(page, "#add-player")
    assert page.evaluate("run.parts") == ["oboe", "clarinet", "piano", "tuba"]
    click(page, "[aria-label='Remove tuba']")
    type_in(page, "#meter", "3/5")
    assert "1 to 15 over" in page.inner_text("#notice.failed")
    type_in(page, "#meter", "5/4")
    beats = page.evaluate("run.beats.length")
    click(page, "#double")
    assert page.evaluate("run.beats.length") == 2 * beats - 1
    click(page, "#halve")
    page.mouse.click(*point(page, 2.9, 43))
    press(page, "b")


def test_from_a_dropped_recording_to_the_corrected_files(page, recording, scene, tmp_path):
    folder = tmp_path / "my trio"
    with served(tmp_path, for_drops=True) as server:
        page.goto(server.address)
        page.evaluate(DROP, base64.b64encode(recording.read_bytes()).decode())
        for name in PLAYERS:
            page.click(f"[aria-label='Add {name}']")
        page.click("#go")
        page.wait_for_url("**/results/**")
        wait(page, IDLE)
        edit_notes_by_mouse(page)
        edit_notes_by_keyboard(page)
        edit_players_and_bars(page)
        edited = shown(page)
        assert hearout.load(folder).notes == scene.notes

        page.keyboard.press("Control+s")
        page.wait_for_selector("#save-progress")
        wait(page, IDLE)
        assert page.inner_text("#notice") == "Saved."
        with page.expect_download() as download:
            page.click("#archive")
        archive = zipfile.ZipFile(download.value.path())
        page.reload()
        wait(page, IDLE)
        assert shown(page) == edited
        page.goto((folder / "report.html").as_uri())
        assert shown(page) == edited and not page.locator("#tools").count()

    saved = hearout.load(folder)
    assert sorted((note.onset, note.offset, note.pitch, note.part) for note in saved.notes) == edited
    assert saved.meter == "5/4" and any(beat.beat == 1 and abs(beat.time - 2.7) < 0.1 for beat in saved.beats)
    assert archive.read("my trio/stems/oboe.wav") == (folder / "stems/oboe.wav").read_bytes()
    assert list(tmp_path.iterdir()) == [folder]


def test_the_notes_that_follow_are_shown_and_a_second_tab_is_told(page, result, tmp_path):
    folder = shutil.copytree(result, tmp_path / "trio")
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"runner_up": ["flute", "piano"]}))
    with served(folder) as server:
        page.set_viewport_size({"width": 375, "height": 700})
        page.goto(server.address)
        wait(page, IDLE)
        click(page, "#players-panel summary", "#runner-up")
        assert page.evaluate("[run.parts, document.documentElement.scrollWidth <= 375]") == [["flute", "piano"], True]
        page.select_option("#new-player", "clarinet")
        click(page, "#add-player")
        assert f"{len(pitches(page, 'clarinet'))} other notes followed" in page.inner_text("#notice")
        click(page, "#next-moved")
        assert page.inner_text("#why h2").endswith("clarinet")

        page.evaluate("clearTimeout(draft.timer)")  # so that it does not learn of the other tab in time
        count = len(shown(page))
        page.evaluate("() => post('api/edit', { edit: 'delete', notes: [0] })")
        press(page, "Delete")
        assert "Another tab" in page.inner_text("#notice.failed") and len(shown(page)) == count - 1
        page.goto("about:blank")


@pytest.fixture
def waltz(scene, tmp_path):
    """Twelve bars of 0.9 s from second 0.3, with a tune in phrases of two bars. They were counted in four."""
    notes = []
    for bar in range(12):
        start, root = 0.3 + 0.9 * bar, (48, 43, 41, 43)[bar % 4]
        notes.append(Note(start, start + 0.85, root, "piano", "piano", 100))
        notes += [Note(start + at, start + at + 0.2, root + 16, "piano", "piano", 60) for at in (0.3, 0.6)]
        notes.append(Note(start, start + (0.4 if bar % 2 else 0.88), 76 + bar % 4, "flute", "flute"))
    beats = [Beat(round(0.3 + 0.3 * row, 3), 1 + row % 4, 0.2 if 17 <= row < 22 else 1.0) for row in range(36)]
    summary = scene.summary | {"meter": "4/4", "duration": 12, "settings": scene.summary["settings"] | {"stems": False}}
    notes = sorted(replace(note, onset=round(note.onset, 3), offset=round(note.offset, 3)) for note in notes)
    return replace(scene, notes=notes, beats=beats, chords=[], summary=summary).save(tmp_path / "waltz")


@pytest.fixture
def waltz_page(page, waltz):
    with served(waltz) as server:
        page.goto(server.address)
        wait(page, IDLE)
        yield page
        page.goto("about:blank")


def bar_lines(page):
    return page.evaluate("run.bars.map((bar) => bar.time)")


def drag_along_bars(page, start, end):
    row = page.evaluate("pitchRange()[1] + (CHORDS + BARS / 2) / rowHeight()")
    drag(page, (start, row), (end, row))


def test_bar_lines_are_tapped_as_it_plays_and_kept(waltz_page, waltz):
    page = waltz_page
    press(page, "i", "Space")
    page.evaluate(TAP, [["b", 1.23], ["b", 2.08], ["b", 3.02], ["b", 3.91], ["v", 4.05]])
    assert page.inner_text("#notice").startswith("4 bar lines and 1 beat tapped")
    assert page.evaluate("player.tones.some((tone) => tone.frequency.value > 2000)")  # a bar line's click
    page.keyboard.press("Control+z")
    page.keyboard.press("Space")
    wait(page, f"marking.marks.bar_lines.length && {IDLE}")
    assert bar_lines(page) == pytest.approx([0.3 + 0.9 * bar for bar in range(12)], abs=0.01)
    assert page.inner_text("#notice") == "Bars 2 to 12 are counted anew: 3/4 at 200 bpm."
    press(page, "Control+s")
    stored = json.loads((waltz / "corrections.json").read_text())["rhythm"]
    assert [line["time"] for line in stored["bar_lines"]] == pytest.approx([1.2, 2.1, 3.0, 3.9], abs=0.01)
    assert not stored["marked_beats"] and hearout.load(waltz).meter == "3/4"
    press(page, "Control+z")  # all the taps were one step
    assert page.evaluate("[run.meter, draft.state.can_undo]") == ["4/4", False]


def test_bars_are_stepped_to_selected_and_dragged(waltz_page):
    page = waltz_page
    assert page.inner_text("#next-doubt") == "Bars in doubt: 1"
    press(page, "u")
    assert page.evaluate("view.cursor") == pytest.approx(3.85)  # just ahead of bar 4, for the doubt in bar 5
    drag_along_bars(page, 2.2, 3.4)
    assert page.evaluate("view.selection") == pytest.approx([1.45, 3.85])
    press(page, "e")
    assert page.evaluate("[pickedNotes()[0].time, pickedNotes().at(-1).time]") == [1.5, 3.6]

    click(page, "#bars-panel summary")
    type_in(page, "#meter", "3/4")
    page.mouse.click(*point(page, 0.7, 64))
    press(page, "Shift+B")
    assert bar_lines(page)[1:4] == pytest.approx([0.6, 1.5, 2.4], abs=0.01)
    drag_along_bars(page, 0.65, 1.22)
    assert page.evaluate("marking.marks.bar_lines") == pytest.approx([1.2], abs=0.01)
    assert bar_lines(page) == pytest.approx([0.3 + 0.9 * bar for bar in range(12)], abs=0.01)


def test_a_run_is_picked_at_one_stroke_and_copied(waltz_page):
    page = waltz_page
    double_click(page, 2.5, 78)
    assert page.evaluate("pickedNotes().map((note) => note.time)") == [2.1, 3.0]
    press(page, "w", "c", "2")
    assert pitches(page, "clarinet") == [78, 79, 76, 77] and len(pitches(page, "flute")) == 12
    page.select_option("#copy", "clarinet")
    wait(page, IDLE)
    assert page.inner_text("#notice.failed") == "Clarinet has those notes already."
    page.evaluate("edit({ edit: 'add', onset: 0.3, offset: 1.15, pitch: 77, part: 'clarinet' })")
    double_click(page, 1.4, 77)  # which the clarinet's note now leads to more closely than the flute's
    assert page.evaluate("pickedNotes().map((note) => note.time)") == [1.2]


def test_the_form_prints_the_score_and_leaves_the_edits(waltz_page, waltz):
    page = waltz_page
    title = '<img src=x onerror="alert(1)"> & Co'
    press(page, "n", "Delete")
    (waltz / "score.musicxml").write_text("mine")
    page.fill("[name=composer]", "Anna")
    page.select_option("[name=key]", "Gb major")
    page.select_option("[name=shortest]", "8")
    page.check("[name=plain]")
    type_in(page, "[name=title]", title)
    assert "kept as score.1.musicxml" in page.inner_text("#printing-notice")
    assert page.inner_text("#score-title") == title and page.evaluate("spelled(78, 2.1)") == "G♭5"
    assert "<fifths>-6</fifths>" in (waltz / "score.musicxml").read_text()
    press(page, "Control+s")
    saved = hearout.load(waltz)
    assert page.inner_text("#notice").startswith("Saved.") and len(saved.notes) == 47
    assert Printing.of(saved.summary) == Printing(title, "Anna", plain=True, shortest=8, key="Gb")
    page.reload()
    wait(page, IDLE)
    assert [page.input_value(f"[name={name}]") for name in ("title", "shortest", "key")] == [title, "8", "Gb major"]


def test_eight_long_stems_all_play_and_more_slowly(page, scene, tmp_path):
    parts = part_names(["flute"] * 8)
    summary = scene.summary | {"parts": parts, "players": scene.summary["players"][:1] * 8, "duration": 1800}
    notes = [note for note in scene.notes if note.part == "flute"]
    (tmp_path / "stems").mkdir()
    for name in [*parts, "residual"]:
        (tmp_path / "stems" / f"{name}.wav").touch()
    folder = replace(scene, notes=notes, summary=summary, folder=tmp_path).save(tmp_path / "long")
    for name in [*parts, "residual"]:
        with (folder / "stems" / f"{name}.wav").open("wb") as file:
            file.write(wav_header(scene.rate, 1, 1800 * scene.rate))
            file.truncate(file.tell() + 4 * 1800 * scene.rate)
    with served(folder) as server:
        page.goto(server.address)
        wait(page, IDLE)
        press(page, "r", "Space", "Shift+2")
        wait(page, "view.cursor > 0.3 && player.sounds.get(MIX).readyState > 2")
        sound = page.evaluate("[...player.sounds.values()].map((s) => [s.duration, s.playbackRate, s.preservesPitch])")
        assert sound == [[1800, 0.85, True]] and "stems=0,2,3,4,5,6,7,8&" in page.get_attribute("audio", "src")
        press(page, "n", "Delete")  # the server still answers
        assert len(shown(page)) == len(notes) - 1
        page.goto("about:blank")


def test_the_page_spells_as_the_score_does(page, scene, tmp_path):
    steps = [0, 2, 4, 5, 7, 9, 11, 12, 11, 7, 4, 0]
    notes = [Note(0.3 + 0.4 * i, 0.65 + 0.4 * i, 71 + step, "flute", "flute") for i, step in enumerate(steps)]
    folder = replace(scene, notes=notes).save(tmp_path / "B major")
    written = re.findall(
        r"<step>(.)</step>\s*(<alter>1</alter>)?\s*<octave>(.)", (folder / "score.musicxml").read_text()
    )
    page.goto((folder / "report.html").as_uri())
    names = page.evaluate("(notes) => notes.map(([p, t]) => spelled(p, t))", [[n.pitch, n.onset] for n in notes])
    assert set(names) == {f"{step}{'♯' * bool(sharp)}{octave}" for step, sharp, octave in written} and "D♯5" in names


def test_ctrl_s_takes_what_is_being_typed_and_keys_wait_for_a_save(waltz_page, waltz):
    page = waltz_page
    click(page, "#players-panel summary", "#bars-panel summary")
    for field, text in (("[aria-label='Rename flute']", "Anna"), ("#meter", "3/4"), ("[name=title]", "Waltz")):
        page.fill(field, text)
        press(page, "Control+s")
    saved = hearout.load(waltz)
    assert (saved.parts[0], saved.meter, saved.summary["printing"]["title"]) == ("Anna", "3/4", "Waltz")
    assert page.evaluate("lanesOf({}).map((lane) => lane.name)") == ["Anna", "clarinet", "piano", "residual"]
    press(page, "n")
    page.keyboard.press("Control+s")
    press(page, "Delete")
    assert len(shown(page)) == len(saved.notes) - 1 and not page.locator("#notice.failed").count()
    page.goto((waltz / "report.html").as_uri())
    assert page.evaluate("lanesOf({})[0].name") == "Anna"


def test_a_new_note_goes_to_the_picked_part_and_a_bar_line_to_a_later_cursor(waltz_page):
    page = waltz_page
    page.mouse.click(*point(page, 0.7, 76))
    double_click(page, 0.7, 65)  # so near the piano's E that the first click picks that
    wait(page, IDLE)
    assert 65 in pitches(page, "flute")
    page.mouse.click(*point(page, 3.0, 70))
    press(page, "b")
    assert page.evaluate("marking.marks.bar_lines") == pytest.approx([3.0], abs=0.01)


def test_a_loop_of_tones_sounds_the_notes_that_began_before_it(waltz_page):
    page = waltz_page
    page.evaluate("select(0.35, 0.55)")
    press(page, "l", "Space")
    wait(
        page,
        "player.context.state === 'running' && player.tones.some((tone) => Math.round(tone.frequency.value) === 131)",
    )


def test_a_second_inspector_only_shows(waltz_page, waltz):
    with served(waltz) as second:
        waltz_page.goto(second.address)
        assert "another inspector is editing" in waltz_page.wait_for_selector("#notice.failed").inner_text()
        assert len(shown(waltz_page)) > 10 and not waltz_page.is_visible("#save")
        waltz_page.goto("about:blank")


def test_several_files_are_heard_in_turn_and_listed(page, sound, tmp_path):
    for number in (1, 2):
        soundfile.write(tmp_path / f"take {number}.wav", sound[: number * RATE], RATE)
    (tmp_path / "bad.wav").write_text("words")
    soundfile.write(tmp_path / "broken.wav", np.full(RATE, np.nan), RATE, "FLOAT")
    with served(tmp_path / "out", for_drops=True) as server:
        page.goto(server.address)
        page.set_input_files("#file", sorted(tmp_path.glob("*.wav")))
        page.click("#go")
        wait(page, "$('earlier').textContent.includes('0:02')")
        assert page.inner_text("#status.failed").startswith("bad.wav: not audio")
        assert page.locator("#earlier a").all_inner_texts() == ["broken", "take 2", "take 1"]
        page.click("text=broken")
        assert "is NaN" in page.wait_for_selector("#status.failed >> text=The run failed").inner_text()
        page.click("#another")
        page.wait_for_selector("text=take 1")
        page.goto("about:blank")


def test_what_is_heard_is_remembered_and_can_be_downloaded(page, result, scene, tmp_path):
    folder = shutil.copytree(result, tmp_path / "trio")
    with served(folder) as server:
        page.goto(server.address)
        wait(page, f"memory.kept && {IDLE}")
        page.evaluate("select(1, 3)")
        press(page, "Shift+1", "r", "r", "l")
        wait(page, "JSON.parse(memory.kept).looping")
        page.goto("about:blank")
    with served(folder) as server:
        page.goto(server.address)
        wait(page, f"player.looping && {IDLE}")
        assert page.evaluate("[[...player.muted], player.speed, view.selection]") == [["flute"], 0.7, [1, 3]]
        page.select_option("#practice [name=transpose]", "-2")
        with page.expect_download() as download:
            page.click("#practice button")
        assert download.value.suggested_filename == "trio without flute at 0.7 -2.mp3"
        assert soundfile.info(download.value.path()).duration == pytest.approx(2 / 0.7, abs=0.1)
        click(page, "#pitch-panel summary", "#shift-up")
        assert pitches(page, "flute")[0] == 77 and "A4 = 41" in page.inner_text("#facts")
        page.goto("about:blank")
