"""The legend of keys, at the foot of the display."""

from functools import lru_cache

from stratum_live.live.controls.table import CONTROLS
from stratum_live.terminal.keyboard import LEARN_KEY, QUIT_KEY
from stratum_live.terminal.rows import FAINT, Row, wrap_items

# Controls that come in pairs share one item, which stands in the place of the first.
_PAIRS = {
    "earlier": ("\N{LEFTWARDS ARROW}\N{RIGHTWARDS ARROW}", "nudge"),
    "later": None,
    "previous_song": ("[ ]", "previous, next"),
    "next_song": None,
}
_SET_LIST_CONTROLS = ("song", "previous_song", "next_song")


@lru_cache(maxsize=4)
def legend_rows(width: int, *, with_learn: bool, with_songs: bool) -> list[Row]:
    """The items stand closer together if that saves a row."""
    pairs = [
        _PAIRS.get(name, (control.keys[0], control.label))
        for name, control in CONTROLS.items()
        if control.keys and (with_songs or name not in _SET_LIST_CONTROLS)
    ]
    pairs += [(LEARN_KEY, "learn")] * with_learn + [(QUIT_KEY, "quit")]
    items = [[(key, "bold"), (f" {action}", FAINT)] for key, action in filter(None, pairs)]
    return min((wrap_items(items, width, gap) for gap in ("   ", "  ")), key=len)
