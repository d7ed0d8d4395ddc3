"""Lays out the display: the tempo and the bar as large as the terminal allows, then the ports."""

from collections.abc import Sequence
from enum import IntEnum, auto

from rich.cells import cell_len, set_cell_size

from stratum_live.events import Levels
from stratum_live.io.outputs.output import BEATING_STATES
from stratum_live.live import Position, Status, wording
from stratum_live.terminal import digits
from stratum_live.terminal.legend import legend_rows
from stratum_live.terminal.port_rows import input_rows, packed_rows, port_rows
from stratum_live.terminal.rows import (
    ALARM,
    CAUTION,
    COLOURS,
    FAINT,
    Row,
    label,
    label_columns,
    meter,
    wrapped,
)
from stratum_live.terminal.text import printable

_SECTION_STYLES = {
    "groove": "",
    "break": "bold reverse bright_blue",
    "drop": "bold reverse magenta",
}
_METER_RANGE_DB, _HOT_DB = 60, -6
# A screen this tall gets a thicker banner. Meters this short get one-letter band names.
_TALL_ROWS, _SHORT_METER = 30, 35
# The width of "000.0" at the smallest scale, and a margin.
_TEMPO_COLUMNS = 18
# From this width on, this song and the next share a row.
_SONGS_COLUMNS = 70


class _Priority(IntEnum):
    """On a small screen, the rows that come last here are left out first."""

    STATE = auto()
    ANSWER = auto()
    PORTS = auto()
    OVERRIDES = auto()
    SONG = auto()
    INPUT = auto()
    BAR = auto()
    NEXT_SONG = auto()
    PHRASE = auto()
    MESSAGES = auto()
    LEVEL = auto()
    LEGEND = auto()
    MUSIC = auto()
    METERS = auto()


_Ranked = list[tuple[_Priority, Row]]


def compose(
    status: Status,
    position: Position | None,
    width: int,
    height: int,
    panel_urls: Sequence[str] = (),
    *,
    can_recover: bool = False,
) -> list[Row]:
    """Exactly `height` rows. Answers and overrides have fixed rows, so that nothing jumps.

    `can_recover` says whether the input can come back after a problem, as a soundcard can.
    """
    inner = _inner_width(width)
    head: _Ranked = [
        (_Priority.STATE, _banner(status, inner)),
        (_Priority.OVERRIDES, _overrides(status, inner)),
        (_Priority.STATE, _tempo(status, 0, inner)[0]),
        (_Priority.BAR, _bar(status, position, inner)),
    ]
    songs = _songs(status, inner)
    ports = _ports(status, inner, height - bool(songs), can_recover=can_recover)
    body = songs + _meters(status, inner) + ports
    for number, url in enumerate(panel_urls[:2]):
        rows = wrapped("phones" if number else "panel", url, "", inner)
        body += [(_Priority.MESSAGES, row) for row in rows]
    foot = [(_Priority.ANSWER, _answer(status, inner))]
    legend = legend_rows(inner, with_learn=bool(status.midi_in), with_songs=bool(songs))
    foot += [(_Priority.LEGEND, row) for row in legend]
    spare = height - len(head) - len(body) - len(foot)
    if spare < 0:
        rows = _fit_by_priority(head + body + foot, height)
    else:
        rows = _enlarge_head([row for _, row in head], status, inner, height, spare)
        rows += [row for _, row in body]
        rows += [[]] * (height - len(rows) - len(foot)) + [row for _, row in foot]
    return [[(" ", ""), *row] for row in rows]


def level_rows(levels: Levels, width: int) -> list[Row]:
    """The rows of the level meters, as `compose` gives them. Each begins with its own label."""
    return [[(" ", ""), *row] for row in _level_rows(levels, _inner_width(width))]


def _inner_width(width: int) -> int:
    return max(width - 2, 20)


def _fit_by_priority(ranked: _Ranked, height: int) -> list[Row]:
    kept = sorted(range(len(ranked)), key=lambda number: ranked[number][0])[:height]
    return [ranked[number][1] for number in sorted(kept)]


def _enlarge_head(
    head: list[Row], status: Status, width: int, height: int, spare: int
) -> list[Row]:
    """The banner, the tempo and the lamps, with up to `spare` more rows than they had."""
    banner, overrides, _, bar = head
    margin = [[(" " * width, banner[0][1])]] if height >= _TALL_ROWS and spare >= 3 else []
    spare -= 3 * len(margin)
    gap: list[Row] = [[]] if spare >= 4 else []
    spare -= 2 * len(gap)
    tempo = _tempo(status, min(width // _TEMPO_COLUMNS, 2 * (spare + 1) // digits.HEIGHT), width)
    lamps = [bar] * min(spare + 2 - len(tempo), height // 5 or 1)
    below: list[Row] = [[]] if margin else []
    return [*margin, banner, *margin, overrides, *below, *tempo, *gap, *lamps, *gap]


def _banner(status: Status, width: int) -> Row:
    state = wording.state_words(status)
    colour = "bright_magenta" if status.off_beat else COLOURS[status.state]
    names = ["muted"] * status.muted + [state] + ["hold"] * status.held
    words = "   ·   ".join(" ".join(name.upper()) for name in names)
    if len(words) > width:
        words = " · ".join(names).upper()
    if status.is_armed:  # The stripes tell it from the other states on a screen without colour.
        words, colour = f"  {words}  ".center(width, "/"), "yellow"
    return [(words.center(width), f"bold reverse {'bright_red' if status.muted else colour}")]


def _overrides(status: Status, width: int) -> Row:
    """Whatever needs the operator's attention: a count-in, a bar in doubt, and the overrides."""
    waiting = ["waiting for a count-in"] * status.is_armed
    doubt = ["beat one is unsure: press 1 on a downbeat"] * status.bar_in_doubt
    words = " · ".join(waiting + doubt + wording.override_words(status))
    if len(words) > width:
        names = ["one unsure"] * status.bar_in_doubt + list(status.overrides)
        words = " ".join(names).replace("beat_one", "one")
    return [(words.center(width), f"bold {CAUTION}")] if words else []


def _tempo(status: Status, scale: int, width: int) -> list[Row]:
    text = f"{status.bpm:.1f}" if status.bpm else "---.-"
    style = "bright_white" if status.state in BEATING_STATES else FAINT
    rows = digits.big(text, scale) if scale > 0 else (f"{text} BPM",)
    return [[(row.center(width), style)] for row in rows]


def _bar(status: Status, position: Position | None, width: int) -> Row:
    """A lamp for each beat of the bar. They differ in texture too, for screens without colour."""
    beats = position.beats_per_bar if position else 4
    lit = position.beat_in_bar if position and status.state in BEATING_STATES else None
    lamp = (width + 2) // beats - 2
    unlit = ("?".center(lamp, "·"), CAUTION) if status.bar_in_doubt else ("·" * lamp, FAINT)
    row: Row = [(" " * ((width + 2) % beats // 2), "")]
    for beat in range(1, beats + 1):
        colour = "bright_white" if beat == 1 else COLOURS[status.state]
        row += [("█" * lamp, colour) if beat == lit else unlit, ("  ", "")]
    return row


def _songs(status: Status, width: int) -> _Ranked:
    """This song and the next. A show without a set list has no row for them."""
    if status.song is None and status.next_song is None:
        return []
    room = width - label_columns(width)
    name = f"{status.song_number}  {status.song}" if status.song else "none yet: press ]"
    style = "bold bright_white" if status.song else FAINT
    following, following_style = status.next_song or "none", "" if status.next_song else FAINT
    if width < _SONGS_COLUMNS:
        return [
            (_Priority.SONG, [label("song", width), (_shorten(name, room), style)]),
            (
                _Priority.NEXT_SONG,
                [label("next", width), (_shorten(following, room), following_style)],
            ),
        ]
    room -= len("   next ")
    name = _shorten(name, max(room - cell_len(printable(following)), 3 * room // 5))
    following = _shorten(following, room - cell_len(name))
    row = [label("song", width), (name, style), ("   next ", FAINT), (following, following_style)]
    return [(_Priority.SONG, row)]


def _shorten(name: str, cells: int) -> str:
    name = printable(name)
    return name if cell_len(name) <= cells else f"{set_cell_size(name, cells - 3)}..."


def _phrase_row(status: Status, width: int) -> Row:
    place = f"bar {status.bar_in_phrase or '-'} of {status.phrase_bars}"
    place = place.ljust(len("bar  of ") + 2 * len(str(status.phrase_bars)))
    section = (f"{status.section:^8}", _SECTION_STYLES[status.section])
    length = width - label_columns(width) - len(place) - len("    groove    energy ") - 8
    if length < 10:
        return [(f"{place}  ", ""), section, (f"  energy {100 * status.energy:3.0f} %", "")]
    energy = [*meter(status.energy, length, "yellow"), (f" {100 * status.energy:4.0f} %", "")]
    return [label("phrase", width), (f"{place}   ", ""), section, ("   energy ", FAINT), *energy]


def _meter_length(width: int) -> int:
    return max(width - label_columns(width) - 8, 4)


def _level_rows(levels: Levels, width: int) -> tuple[Row, Row]:
    length, loudness = _meter_length(width), 1 + levels.input_db / _METER_RANGE_DB
    decibels = f"{levels.input_db:4.0f} dB" if loudness > -0.5 else "    --"
    level = meter(loudness, length, ALARM if levels.input_db > _HOT_DB else "cyan")
    bands: Row = [label("bands", width)]
    names = ("low", "mid", "high") if length > _SHORT_METER else ("L", "M", "H")
    each = (length - len("   ".join(names)) - 1) // 3
    for name, share in zip(names, (levels.low, levels.mid, levels.high), strict=True):
        bands += [(f"{name} ", ""), *meter(share, each, "magenta"), ("  ", "")]
    return [label("level", width), *level, (f" {decibels}", "")], bands


def _meters(status: Status, width: int) -> _Ranked:
    length = _meter_length(width)
    level, bands = _level_rows(status.levels, width)
    key = f"{status.key} ({status.key.wheel})" if status.key else "no key"
    key += f" · chord {status.chord or '-'!s:<3}"
    tempo = f"{status.bpm:.2f} BPM" if status.bpm else "no tempo"
    music = "{} · {} · range {:g} to {:g}".format(tempo, key, *status.tempo_range)
    confidence = meter(status.confidence, length, COLOURS[status.state])
    confidence.append((f" {100 * status.confidence:4.0f} %", ""))
    name = "confidence" if label_columns(width) > len("confidence") else "conf."
    return [
        (_Priority.PHRASE, _phrase_row(status, width)),
        (_Priority.METERS, [label(name, width), *confidence]),
        (_Priority.LEVEL, level),
        (_Priority.METERS, bands),
        (_Priority.MUSIC, [label("music", width), (music, "")]),
    ]


def _ports(status: Status, width: int, height: int, *, can_recover: bool) -> _Ranked:
    ports = status.outputs + status.midi_in
    ranked = _rank_first_row(_Priority.INPUT, input_rows(status, width, can_recover=can_recover))
    # The banner, the overrides, the tempo, the input and the answer take five rows.
    if len(ports) > height - 5:
        ranked += [(_Priority.PORTS, row) for row in packed_rows(ports, width)]
    else:
        for port in ports:
            ranked += _rank_first_row(_Priority.PORTS, port_rows(port, width))
    if not status.outputs:
        hint = "none: add one, like --osc or --midi"
        ranked.append((_Priority.MESSAGES, [label("outputs", width), (hint, FAINT)]))
    if status.ignored_packets:
        ignored = f"{status.ignored_packets} packets ignored"
        ranked.append((_Priority.MESSAGES, [label("control", width), (ignored, CAUTION)]))
    return ranked


def _rank_first_row(priority: _Priority, rows: list[Row]) -> _Ranked:
    """The first row gets `priority`. The rest are wrapped text, which may be dropped sooner."""
    return [(_Priority.MESSAGES if number else priority, row) for number, row in enumerate(rows)]


def _answer(status: Status, width: int) -> Row:
    if status.answer is None:
        return []
    style = "bold reverse bright_red" if status.answer.is_refusal else "bold reverse"
    words = printable(status.answer.words)
    return [(f" {words} " if len(words) + 2 <= width else words, style)]
