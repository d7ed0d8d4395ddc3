"""One song of the set list, as a `[[song]]` table of the show file declares it."""

from collections.abc import Mapping
from typing import NamedTuple

import attrs

from stratum_live.errors import SettingError
from stratum_live.options.checks import as_list, check_table
from stratum_live.options.declaration import (
    TEMPO,
    TEXT,
    ValueType,
    choice,
    integer,
    option,
    options_of,
    to_table,
)


class Meter(NamedTuple):
    """In 6/8 and 12/8 the beat is the dotted quarter, which is one and a half quarter notes."""

    beats: int
    quarters_per_beat: float = 1.0


METERS = {f"{beats}/4": Meter(beats) for beats in (2, 3, 4, 5, 7)}
METERS |= {"6/8": Meter(2, 1.5), "12/8": Meter(4, 1.5)}


@attrs.frozen(kw_only=True)
class SongConfig:
    name: str = option(None, TEXT, "what the display and the phones call it")
    bpm: float | None = option(None, TEMPO, "its tempo; in dotted quarters for 6/8 and 12/8")
    meter: str | None = option(None, choice(tuple(METERS)), "its time signature")
    bars: int | None = option(None, integer(1, 9999), "its length, after which the sequencer stops")
    count_in: int = option(1, integer(1, 2), "how many bars the band counts before it")


def parse_song(table: object, number: int) -> SongConfig:
    """Errors name the song by its `number` in the list, from 1, and by its name if it has one."""
    if isinstance(table, SongConfig):
        return table
    name = table.get("name") if isinstance(table, Mapping) else None
    place = f"song {number}" + (f" ({name!r})" if isinstance(name, str) and name.strip() else "")
    options = check_table(place, table, options_of(SongConfig))
    if name is None:
        raise SettingError(f"{place} has no name")
    try:
        return SongConfig(**options)
    except SettingError as error:
        raise SettingError(f"{place}: {error}") from None


SET_LIST = ValueType(
    lambda _, value: tuple(parse_song(each, n) for n, each in enumerate(as_list(value), 1)),
    from_flag=None,
    to_plain=lambda songs: [to_table(each) for each in songs],
)
