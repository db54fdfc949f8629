"""What is known of each instrument: its names, its sound in General MIDI, its compass and how it is written.

Pitches are sounding MIDI numbers, and programs count from 0. Ranges and transpositions are the usual orchestral ones.
"""

from dataclasses import dataclass
from enum import IntEnum


class Family(IntEnum):
    """The groups of a score, from the top. Each has a bracket of its own."""

    WOODWIND = 0
    BRASS = 1
    PERCUSSION = 2
    VOICES = 3
    STRINGS = 4
    OTHERS = 5
    ACCOMPANIMENT = 6


BAND_BASSES = range(32, 40)
PROGRAMS_BY_FAMILY = {  # each in the order of a score
    Family.WOODWIND: (72, 73, *range(74, 80), 68, 69, 71, 64, 65, 66, 67, 70),
    Family.BRASS: (56, 59, 60, 57, 58, 61, 62, 63),
    Family.PERCUSSION: (47, *range(8, 16), *range(112, 120)),
    Family.VOICES: (52, 53, 54),
    Family.STRINGS: (40, 110, 41, 42, 43),
    Family.ACCOMPANIMENT: (*range(24, 32), 46, *range(8), *range(16, 22), *BAND_BASSES),
}
ANY_STRINGS = (44, 45, 48, 49)  # tremolo, pizzicato and two ensembles: a way of playing, and not the instrument
SAXOPHONES = {9: "Alto", 14: "Tenor", 2: "Soprano", 21: "Baritone"}  # by transposition


@dataclass(frozen=True)
class Instrument:
    """One row of the table. Of an instrument that hearout has no agent for, little more than the program is needed."""

    name: str
    program: int
    short_title: str = ""
    pitch_range: tuple[int, int] | None = None
    polyphony: int = 1  # the most notes at once
    clefs: tuple[str, ...] = ()  # its own, then those that a high or low passage may take
    transposition: int = 0  # semitones from sounding to written pitch
    open_strings: tuple[int, ...] = ()  # of a bowed instrument
    other_programs: tuple[int, ...] = ()
    synonyms: tuple[str, ...] = ()  # in English, as people type them
    in_scores: tuple[str, ...] = ()  # other words that head its staff, in any language, in small letters

    @property
    def family(self) -> Family:
        """Its group in a score."""
        return next((family for family, own in PROGRAMS_BY_FAMILY.items() if self.program in own), Family.OTHERS)


# fmt: off
_WITH_AGENTS = (
    Instrument("violin", 40, "Vln.", (55, 103), 2, ("treble",), open_strings=(55, 62, 69, 76), other_programs=(110,),
               in_scores=("violino", "violini", "violine", "violinen", "violon", "violín", "geige", "geigen", "vln",
                          "vn", "vl", "ヴァイオリン", "バイオリン", "小提琴")),
    Instrument("viola", 41, "Vla.", (48, 91), 2, ("alto", "treble"), open_strings=(48, 55, 62, 69),
               in_scores=("viole", "violen", "bratsche", "bratschen", "vla", "va", "ヴィオラ", "ビオラ", "中提琴")),
    Instrument("cello", 42, "Vc.", (36, 84), 2, ("bass", "tenor", "treble"), open_strings=(36, 43, 50, 57),
               synonyms=("violoncello",),
               in_scores=("violoncelli", "celli", "violoncell", "violoncelle", "violonchelo", "vc", "vlc", "チェロ",
                          "大提琴")),
    Instrument("double_bass", 43, "Db.", (23, 67), 1, ("bass", "tenor", "treble"), 12,  # with a fifth string
               open_strings=(28, 33, 38, 43), synonyms=("contrabass",),
               in_scores=("contrabasso", "contrabbasso", "contrabassi", "contrabbassi", "violone", "string_bass",
                          "upright_bass", "kontrabass", "kontrabässe", "contrebasse", "cb", "kb", "db", "コントラバス",
                          "低音提琴")),
    Instrument("flute", 73, "Fl.", (59, 98), 1, ("treble",),  # with a B foot
               in_scores=("flauto", "flauti", "traverso", "flöte", "flöten", "querflöte", "flûte", "flauta", "fl",
                          "フルート", "长笛")),
    Instrument("oboe", 68, "Ob.", (58, 93), 1, ("treble",),
               in_scores=("oboi", "oboen", "hoboe", "hautbois", "ob", "オーボエ", "双簧管")),
    Instrument("clarinet", 71, "Cl.", (49, 95), 1, ("treble",), 2,  # the range is also that of the one in A
               in_scores=("clarinetto", "clarinetti", "klarinette", "klarinetten", "clarinette", "cl", "クラリネット",
                          "单簧管")),
    Instrument("bassoon", 70, "Bsn.", (34, 76), 1, ("bass", "tenor", "treble"),
               in_scores=("fagotto", "fagotti", "fagott", "fagotte", "basson", "bsn", "fg", "ファゴット")),
    Instrument("saxophone", 65, "Sax.", (36, 89), 1, ("treble",), 9, other_programs=(64, 66, 67), synonyms=("sax",),
               in_scores=("sassofono", "saxofono", "saxophon", "saxofon")),
    Instrument("trumpet", 56, "Tpt.", (52, 87), 1, ("treble",), 2, other_programs=(59,),
               in_scores=("tromba", "trombe", "trompete", "trompeten", "trompette", "tpt", "トランペット", "小号")),
    Instrument("horn", 60, "Hn.", (34, 77), 1, ("treble", "bass"), 7, synonyms=("french_horn",),
               in_scores=("corno", "corni", "hörner", "waldhorn", "cor", "hn", "ホルン", "圆号")),
    Instrument("trombone", 57, "Tbn.", (31, 75), 1, ("bass", "tenor"),  # tenor or bass
               in_scores=("tromboni", "posaune", "posaunen", "tbn", "トロンボーン", "长号")),
    Instrument("tuba", 58, "Tba.", (24, 65), 1, ("bass",)),
    Instrument("piano", 0, "Pno.", (21, 108), 10, ("grand",), other_programs=(1, 2, 3, 4, 5), synonyms=("pianoforte",),
               in_scores=("klavier", "clavier", "fortepiano", "pno", "pf", "ピアノ", "钢琴")),
    Instrument("guitar", 24, "Gtr.", (38, 86), 6, ("treble",), 12, other_programs=tuple(range(25, 32)),  # to a low D
               in_scores=("chitarra", "gitarre", "guitarre", "guitare", "guitarra", "gtr")),
    Instrument("electric_bass", 33, "Bass", (23, 67), 1, ("bass",), 12, other_programs=tuple(BAND_BASSES),
               synonyms=("bass_guitar",), in_scores=("basso_elettrico", "e_bass", "bassgitarre", "guitare_basse")),
    Instrument("xylophone", 13, "Xyl.", (60, 108), 2, ("treble",), -12, in_scores=("xilofono", "xylophon", "xylofon")),
    Instrument("voice", 53, "", (38, 86), other_programs=(52, 54), synonyms=("soprano", "alto", "tenor", "singer"),
               in_scores=("vocal", "voce", "canto", "stimme", "singstimme", "gesang", "voix", "chant", "choir", "coro",
                          "chor", "chœur")),
)
_OTHERS = (  # that people are likely to teach it
    Instrument("harpsichord", 6, in_scores=("cembalo", "clavicembalo", "clavecin")),
    Instrument("celesta", 8, transposition=-12),
    Instrument("glockenspiel", 9, transposition=-24),
    Instrument("vibraphone", 11),
    Instrument("marimba", 12),
    Instrument("dulcimer", 15),
    Instrument("organ", 19, in_scores=("organo", "orgel", "orgue")),
    Instrument("accordion", 21),
    Instrument("harmonica", 22),
    Instrument("ukulele", 24),
    Instrument("mandolin", 25),
    Instrument("harp", 46, in_scores=("arpa", "harfe", "harpe")),
    Instrument("euphonium", 58),
    Instrument("english_horn", 69, transposition=7, synonyms=("cor_anglais",),
               in_scores=("corno_inglese", "englischhorn", "englisch_horn")),
    Instrument("bass_clarinet", 71, transposition=14,
               in_scores=("clarinetto_basso", "bassklarinette", "clarinette_basse")),
    Instrument("piccolo", 72, transposition=-12, in_scores=("ottavino", "petite_flûte")),
    Instrument("recorder", 74, in_scores=("flauto_dolce", "blockflöte", "flûte_à")),
    Instrument("pan_flute", 75),
    Instrument("shakuhachi", 77),
    Instrument("whistle", 78),
    Instrument("ocarina", 79),
    Instrument("sitar", 104),
    Instrument("banjo", 105),
    Instrument("koto", 107),
    Instrument("fiddle", 110),
)
# fmt: on
DRUMS = Instrument("drums", 0, "Dr.", synonyms=("drum", "drum_kit", "drum_set"))

WITH_AGENTS = {each.name: each for each in _WITH_AGENTS}
"""The pitched instruments that hearout knows by ear."""
INSTRUMENTS = {each.name: each for each in (*_WITH_AGENTS, DRUMS, *_OTHERS)}
BAROQUE = frozenset(("violin", "viola", "cello", "double_bass", "flute", "oboe", "bassoon", "recorder", "harpsichord"))
"""Those that are often played at baroque pitch."""
SYNONYMS = {synonym: each.name for each in INSTRUMENTS.values() for synonym in each.synonyms}


def facts_of(name: str) -> Instrument:
    """Return an instrument's row, or an empty one for a name that is not in the table."""
    return INSTRUMENTS.get(SYNONYMS.get(name, name), Instrument(name, 0))


def members_of(family: Family) -> tuple[str, ...]:
    """Return the instruments of a family that hearout knows by ear."""
    return tuple(name for name, each in WITH_AGENTS.items() if each.family == family)
