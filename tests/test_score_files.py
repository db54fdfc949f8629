"""MIDI and MusicXML as their specifications allow them to be written, and the limits on scores."""

import struct
import tracemalloc
import zipfile

import pytest

import hearout
from hearout.agents.builtin import BUILT_IN
from hearout.basics.matching import f1
from hearout.following.score import read_score
from scenarios.rendering import RATE, mix, note
from tests.conftest import NO_STEMS, tune

STEPS = "CDEFGAB"
PITCHES = [72, 74, 76, 77, 79, 81, 83]
SIGNS = {
    "|:": '<barline location="left"><repeat direction="forward"/></barline>',
    ":|": '<barline><repeat direction="backward"/></barline>',
    ":|x3": '<barline><repeat direction="backward" times="3"/></barline>',
    ":|again": '<barline><repeat direction="backward" after-jump="yes"/></barline>',
    "]": '<barline><ending number="" type="stop"/></barline>',
    "dc": '<sound dacapo="yes"/>',
    "fine": '<direction><sound fine="yes"/></direction>',
    "segno": '<sound segno="s"/>',
    "ds": '<sound dalsegno="s"/>',
    "segno2": '<sound segno="t"/>',
    "ds2": '<sound dalsegno="t"/>',
    "tocoda": '<sound tocoda="c"/>',
    "coda": '<sound coda="c"/>',
    "$": "<direction><direction-type><segno/></direction-type></direction>",
    "@": "<direction><direction-type><coda/></direction-type></direction>",
}


def sign(word):
    if word.startswith('"'):
        return f"<direction><direction-type><words>{word[1:-1].replace('_', ' ')}</words></direction-type></direction>"
    if word.startswith("["):
        return f'<barline location="left"><ending number="{word[1:]}" type="start"/></barline>'
    if word in SIGNS:
        return SIGNS[word]
    return "".join(
        f"<note><pitch><step>{s}</step><octave>5</octave></pitch><duration>1</duration></note>" for s in word
    )


def xml(form, name="Flute"):
    """Return a score from bars such as "|: C / D :|", in which capitals are quarter notes."""
    measures = "".join(f"<measure>{''.join(map(sign, bar.split()))}</measure>\n" for bar in form.split("/"))
    head = f'<part-list><score-part id="P"><part-name>{name}</part-name></score-part></part-list>'
    return f'<score-partwise>{head}<part id="P">{measures}</part></score-partwise>'


def notes_of(tmp_path, content):
    (tmp_path / "score").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_score(tmp_path / "score", BUILT_IN, None).notes


def letters(notes):
    return "".join(STEPS[PITCHES.index(note.pitch)] for note in notes)


@pytest.mark.parametrize(
    ("form", "played"),
    [
        ("C / |: D / E :|x3 / F", "CDEDEDEF"),
        ("C :| / D :| / E", "CCDDE"),
        ("|: C / |: D :| / E :|", "CDDECDDE"),
        ("|: C / [1 D ] :| / [2 E ] :| / [3 F ] / G", "CDCECFG"),
        ("|: C / [1,2 D / E ] :| / [3 F ]", "CDECDECF"),
        ("|: C / [1,3 D ] :| / [2 E ] :| / [4 F ]", "CDCECDCF"),
        ("|: C / [1 D ] :| / E", "CDCE"),
        ("|: C :| / [2 D ] / E", "CCDE"),
        ("C :| / [1 D ] :| / [2 E ]", "CCDE"),
        ("C / [2 D ] / E", "CDE"),
        ("|: C / [1 D ] / E :| / [2 F ]", "CDECF"),
        ("|: C / [1 D ] :|x3 / [2 E ]", "CDCDCE"),
        ("C / [1 D :| / [2 E / |: F / [1 G :| / [2 A", "CDCEFGFA"),
        ("C / [1 D ] :| / [2 E ] / F / [1 G ] :| / [2 A ]", "CDCEFGFA"),
        ("C / D fine / E dc", "CDECD"),
        ("|: C :| fine / |: D :| dc", "CCDDC"),
        ("|: C :|again fine / D dc", "CCDCC"),
        ("|: C / [1 D ] :| / [2 E ] fine / F dc", "CDCEFCE"),
        ("C fine / D dc / |: E :|", "CDCEE"),
        ("C / segno D / E tocoda / F ds / coda |: G :|", "CDEFDEGG"),
        ("segno C / D ds / segno2 E / F ds2", "CDCDEFEF"),
        ("C / [1 D dc ] / [2 E ]", "CDCE"),
        ('C / D "Fine" / E "D.C._al_Fine"', "CDECD"),
        ('C / $ D "To_Coda" / E "D.S._al_Coda" / @ F', "CDEDF"),
        ('C @ / D "Da_capo_al_coda" / @ E', "CDCE"),
    ],
)
def test_the_form_is_followed(tmp_path, form, played):
    assert letters(notes_of(tmp_path, xml(form))) == played


def test_the_turns_of_the_form_are_known_whichever_the_players_take(tmp_path):
    notes_of(tmp_path, xml("|: C / [1 D ] :| / [2 E ] fine / F dc / |: G :|"))
    assert read_score(tmp_path / "score", BUILT_IN, None).work.turns == {(1, 0), (0, 2), (3, 0), (2, 4), (4, 4)}


def performed(steps):
    truth = tune("flute", [PITCHES[STEPS.index(step)] for step in steps], step=0.36)
    return truth, mix(truth)


@pytest.mark.parametrize("steps", ["CEGECEGEDFABAFDFABAFCEGE", "CEGECEGEDFABAFCEGE"])
def test_the_reading_that_is_played_is_found(tmp_path, steps):
    truth, sound = performed(steps)
    (tmp_path / "a.xml").write_text(xml("|: CEGE :| fine / |: DFABAF :| dc"))
    scene = hearout.analyse(sound, rate=RATE, score=tmp_path / "a.xml", settings=NO_STEMS)
    assert letters(scene.notes) == steps and f1(truth, scene.notes) > 0.9


def test_music_that_the_score_lacks_is_warned_of(tmp_path):
    (tmp_path / "a.xml").write_text(xml("CEGE / CEGE / DFDF"))
    with pytest.warns(hearout.HearoutWarning, match=r"no notes for what is played from 4\.\d to"):
        sound = performed("CEGECEGEDFDF" + "AB" * 5)[1]
        hearout.analyse(sound, rate=RATE, score=tmp_path / "a.xml", settings=NO_STEMS)


@pytest.mark.parametrize(
    ("name", "declared", "saved"),
    [
        ("フルート", "Shift_JIS", "cp932"),
        ("フルート", "EUC-JP", "euc_jp"),
        ("フルート", "ISO-2022-JP", "iso2022_jp"),
        ("长笛", "GBK", "gbk"),
        ("Flöte", "ISO-8859-1", "latin-1"),
        ("Flöte", "UTF-16", "utf-16"),
        ("Flöte", "UTF-8", "utf-16-be"),
        ("Flöte", "UTF-8", "utf-32"),
        ("Flöte", "UTF-8", "cp1252"),
        ("Flöte", "UTF-16", "utf-8-sig"),
        ("Fl&ouml;te", "UTF-8", "ascii"),
    ],
)
def test_encodings(tmp_path, name, declared, saved):
    head = f'<?xml version="1.0" encoding="{declared}"?>\r\n<!DOCTYPE score-partwise SYSTEM "partwise.dtd">'
    notes = notes_of(tmp_path, (head + xml("CD", name)).encode(saved))
    assert (letters(notes), notes[0].part) == ("CD", "flute")


def test_prefixes_that_the_dtd_declares_and_namespaces_are_passed_over(tmp_path):
    linked = xml("CD").replace("<part-list>", '<work><opus xlink:href="a.xml"/></work><part-list>')
    assert letters(notes_of(tmp_path, linked.replace("partwise>", 'partwise xmlns="urn:a">', 1))) == "CD"


def test_a_time_wise_score_in_which_a_part_enters_late(tmp_path):
    head = "".join(f'<score-part id="{name}"><part-name>{name}</part-name></score-part>' for name in ("Oboe", "Flute"))
    first = f'<measure><part id="Oboe">{sign("CD")}</part></measure>'
    second = f'<measure><part id="Flute">{sign("G")}</part><part id="Oboe">{sign("E")}</part></measure>'
    notes = notes_of(tmp_path, f"<score-timewise><part-list>{head}</part-list>{first}{second}</score-timewise>")
    assert [(n.onset, n.part) for n in notes] == [(0, "oboe"), (1, "oboe"), (2, "oboe"), (2, "flute")]


def test_a_tie_into_an_ending_joins_only_notes_that_meet(tmp_path):
    tied = xml("|: C / [1 D ] :| / [2 A ]").replace("<step>A</step>", "<step>D</step>")
    before, after = tied.rsplit("</note>", 1)
    notes = notes_of(tmp_path, before + '<tie type="stop"/></note>' + after)
    assert [(n.onset, n.offset) for n in notes] == [(0, 1), (1, 2), (2, 3), (3, 4)]


def packed(tmp_path, text):
    with zipfile.ZipFile(tmp_path / "a.mxl", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("META-INF/container.xml", '<container><rootfile full-path="a b.xml"/></container>')
        archive.writestr("a b.xml", text)
    return (tmp_path / "a.mxl").read_bytes()


def test_a_damaged_mxl_is_named(tmp_path):
    whole = packed(tmp_path, xml("CDEFGAB / BAGFEDC"))
    assert len(notes_of(tmp_path, whole)) == 14
    middle = whole.index(b"a b.xml") + 20
    with pytest.raises(hearout.InputError, match="score: damaged"):
        notes_of(tmp_path, whole[:middle] + bytes(16) + whole[middle + 16 :])


def chunk(name, body):
    return name + struct.pack(">I", len(body)) + body


def midi(*tracks, form=1, division=b"\0\x60", extra=b""):
    header = chunk(b"MThd", struct.pack(">HH", form, len(tracks)) + division)
    return header + extra + b"".join(chunk(b"MTrk", track + b"\0\xff\x2f\0") for track in tracks)


def played(program, *pitches, channel=0):
    """Return quarter notes, with running status."""
    notes = b"\0".join(bytes([pitch, 80, 96, pitch, 0]) for pitch in pitches)
    return bytes([0, 0xC0 + channel, program, 0, 0x90 + channel]) + notes


TUNE = played(73, 72, 74)
MIDI_FILES = {
    "eight sharps": midi(b"\0\xff\x59\2\x08\0" + TUNE),
    "frames": midi(TUNE, division=bytes([256 - 24, 8])),
    "unknown chunk": midi(TUNE, extra=chunk(b"XFIH", b"abc")),
    "system exclusive": midi(b"\0\xf0\2\x7e\x7f\0\xf7\1\xf7" + TUNE),
    "unknown meta event": midi(played(73, 72)[:-3] + b"\x60\xff\x60\0\0\x48\0" + played(73, 74)),
    "last note left on": midi(TUNE[:-3] + b"\x60\xb0\7\x40"),
    "program on another track": midi(TUNE[:3], TUNE[3:]),
    "one track after another": midi(played(73, 72), played(73, 74), form=2),
    "name by channel": midi(b"\0\xff\3\5Piano\0\xff\x20\1\0\0\xff\4\5Flute" + TUNE[3:], form=0),
    "drums": midi(TUNE, played(0, 36, 38, channel=9)),
    "rmi": chunk(b"RIFF", b"RMID" + chunk(b"data", midi(TUNE))),
}


@pytest.mark.parametrize("kind", MIDI_FILES)
def test_midi_as_it_may_be_written(tmp_path, kind):
    notes = notes_of(tmp_path, MIDI_FILES[kind])
    assert [(n.onset, n.offset, n.pitch, n.part) for n in notes] == [(0, 1, 72, "flute"), (1, 2, 74, "flute")]


@pytest.mark.parametrize(
    ("track", "part"),
    [
        (played(40, 60) + played(45, 62, 64), "violin"),
        (played(45, 60, 62) + played(42, 64), "cello"),
        (played(41, 60) + played(45, 62, channel=1) + played(44, 64, channel=2), "viola"),
        (played(45, 38, 45, 50), "cello"),
    ],
)
def test_pizzicato_is_a_way_of_playing(tmp_path, track, part):
    assert [note.part for note in notes_of(tmp_path, midi(track))] == [part] * 3


ENTITIES = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
TOO_LARGE = {
    "50 MB": lambda tmp_path: packed(tmp_path, " " * 51_000_000),
    "levels of nesting": lambda _: "<a>" * 100_000,
    "tags": lambda _: "<a>" + "<b/>" * 3_000_001,
    "declares entities": lambda _: f'<!DOCTYPE a [<!ENTITY e0 "a">{ENTITIES}]><a>&e9;</a>',
    "entities of its own": lambda _: f'<!DOCTYPE a [<!ENTITY e "{"a" * 10_000}">]><a>{"&e;" * 10_000}</a>',
    "100,000 bars": lambda _: xml("C :|x3").replace('"3"', '"999999999"'),
    "200,000 notes": lambda _: xml("CDEFGAB :|x3").replace('"3"', '"30000"'),
    "10 MB": lambda _: midi(bytes(10_000_000)),
    "lines": lambda _: "onset,offset,pitch,instrument" + "\n" * 2_000_001,
    "characters in a line": lambda _: "onset,offset,pitch,instrument\n" + "," * 1_000_000,
}


@pytest.mark.parametrize("limit", TOO_LARGE)
def test_past_a_limit_a_score_is_refused_in_little_memory(tmp_path, limit):
    content = TOO_LARGE[limit](tmp_path)
    tracemalloc.start()
    try:
        with pytest.raises(hearout.InputError, match=limit):
            notes_of(tmp_path, content)
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()


def players(tmp_path, *heads, words=""):
    """Return the parts of a score whose heads are such as "Alto|Viola|42": a name, a playback name and a program."""
    listed = music = ""
    for row, head in enumerate(heads):
        name, playback, program = [*head.split("|"), "", ""][:3]
        sound = f"<score-instrument><instrument-name>{playback}</instrument-name></score-instrument>"
        sound += f"<midi-instrument><midi-program>{program}</midi-program></midi-instrument>"
        listed += f'<score-part id="P{row}"><part-name>{name}</part-name>{sound}</score-part>'
        music += f'<part id="P{row}"><measure>{sign(STEPS[row]).replace("</note>", words + "</note>")}</measure></part>'
    text = f"<score-partwise><part-list>{listed}</part-list>{music}</score-partwise>"
    return " ".join(note.part for note in notes_of(tmp_path, text))


@pytest.mark.parametrize(
    ("heads", "parts"),
    [
        (["Alto Saxophone|Alto Saxophone|66", "Sax. ténor"], "saxophone_2 saxophone"),
        (["Flute|Grand Piano|1", "Cello|Grand Piano|1"], "flute cello"),
        (
            ["Violino I", "Violino II", "Viola", "Violoncello", "Contrabbasso"],
            "violin violin_2 viola cello double_bass",
        ),
        (["Violin", "Violin 2"], "violin violin_2"),
        (["1er Violon", "2e Violon", "Alto", "Violoncelle"], "violin violin_2 viola cello"),
        (["Flöte", "Klarinette in B", "Fagott", "Waldhorn", "Klavier"], "flute clarinet bassoon horn piano"),
        (["Bass|Acoustic Bass|33", "Tenor", "Alto||42", "Soprano||74"], "voice_4 voice_3 voice_2 voice"),
        (["Voice", "Bass|Electric Bass|34", "Bass Trombone"], "voice electric_bass trombone"),
        (["Singstimme|Oboe|69", "Mignon|Voice|69", "Solo|Oboe|69"], "voice_2 voice oboe"),
    ],
)
def test_parts_are_known_by_their_printed_names(tmp_path, heads, parts):
    assert players(tmp_path, *heads) == parts


def test_a_bass_with_words_sings_and_an_instrument_with_no_agent_is_not_taken_for_another(tmp_path):
    assert players(tmp_path, "Violin", "Basso||44", words="<lyric><text>la</text></lyric>") == "violin voice"
    for name in ("Soprano Recorder||75", "Cor anglais||70", "Cembalo||1"):
        with pytest.raises(hearout.InputError, match="no agent plays"):
            players(tmp_path, name)


def test_midi_with_no_program_is_a_piano(tmp_path):
    hands = (b"\0\xff\3\4" + name + played(0, pitch)[3:] for name, pitch in ((b"Left", 48), (b"High", 72)))
    assert [note.part for note in notes_of(tmp_path, midi(*hands))] == ["piano", "piano"]


def marked(step, length, marks="", before=""):
    pitch = f"<pitch><step>{step}</step><octave>5</octave></pitch>"
    return f"<note>{before}{pitch}<duration>{length}</duration>{marks}</note>"


def tremolo(kind, beams, more=""):
    return f'{more}<notations><ornaments><tremolo type="{kind}">{beams}</tremolo></ornaments></notations>'


HALVED = "<time-modification><actual-notes>2</actual-notes><normal-notes>1</normal-notes></time-modification>"
SOUNDS = {
    marked("C", 1, tremolo("single", 2)): [(0, 72), (0.25, 72), (0.5, 72), (0.75, 72)],
    marked("C", 0.5, tremolo("single", 1, "<type>eighth</type>")): [(0, 72), (0.25, 72)],
    marked("C", 1, tremolo("single", 3)): [(0, 72)],
    marked("C", 1, tremolo("start", 1, HALVED)) + marked("E", 1, tremolo("stop", 1, HALVED)): [
        (0, 72),
        (0.5, 76),
        (1, 72),
        (1.5, 76),
    ],
    marked("C", 1) + marked("F", 1, "<notehead>diamond</notehead>", "<chord/>"): [(0, 96)],
    marked("C", 1) + marked("F", 1, before="<chord/>"): [(0, 72), (0, 77)],
}


@pytest.mark.parametrize("music", SOUNDS, ids=range(len(SOUNDS)))
def test_tremolos_and_harmonics_are_read_as_they_sound(tmp_path, music):
    assert [(n.onset, n.pitch) for n in notes_of(tmp_path, xml("C").replace(sign("C"), music))] == SOUNDS[music]


def test_a_trill_keeps_the_notes_that_are_heard(tmp_path):
    trill = marked("D", 3, "<notations><ornaments><trill-mark/></ornaments></notations>")
    (tmp_path / "a.xml").write_text(xml("CEG / D / FAC").replace(sign("D"), trill))
    truth = (
        tune("flute", [72, 76, 79], 0.4) + tune("flute", [76, 74] * 3, 0.2, 1.5) + tune("flute", [77, 81, 72], 0.4, 2.7)
    )
    scene = hearout.analyse(mix(truth), rate=RATE, score=tmp_path / "a.xml", settings=NO_STEMS)
    assert letters(scene.notes) == letters(truth) and not scene.review


@pytest.mark.parametrize(
    ("form", "played"),
    [("C / D / E fine / F dc", "CDEFE"), ("C / D / E / F :|", "CDEFEF"), ("C fine / D / E / F dc", "CDEFC")],
)
def test_a_movement_goes_back_to_its_own_start_and_a_trio_to_its_minuet(tmp_path, form, played):
    text = xml(form)
    for number in (1, 2, 1, 2):
        text = text.replace("<measure>", f'<measure number="{number}">', 1)
    assert letters(notes_of(tmp_path, text)) == played


@pytest.mark.parametrize(("steps", "rest"), [("C", 0), ("CE", 0), ("CEGDFA", 4)])
def test_a_very_short_score_and_one_with_long_rests_are_followed(tmp_path, steps, rest):
    silence = f"<note><rest/><duration>{rest}</duration></note>"
    (tmp_path / "a.xml").write_text(xml(" / ".join(steps)).replace("</measure>", silence + "</measure>"))
    truth = [note("flute", 0.3 + 0.4 * (1 + rest) * row, 0.35, PITCHES[STEPS.index(s)]) for row, s in enumerate(steps)]
    scene = hearout.analyse(mix(truth), rate=RATE, score=tmp_path / "a.xml", settings=NO_STEMS)
    assert f1(truth, scene.notes) == 1 and len(scene.takes) == 1
