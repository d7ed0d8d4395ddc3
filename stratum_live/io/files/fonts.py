"""Finding fonts for a title in any script. Needs the `plot` extra."""

from contextlib import suppress
from functools import cache

_REGULAR = (400, "normal")
_USUAL = "DejaVu Sans"  # comes with matplotlib


def drawable(text: str) -> tuple[str, list[str]]:
    """`text` with "?" for a letter that no installed font has, and the families to draw with."""
    found = [_family_with(letter) for letter in text]
    shown = "".join(letter if family else "?" for letter, family in zip(text, found, strict=True))
    return shown, list(dict.fromkeys([_USUAL, *filter(None, found), "sans-serif"]))


@cache
def _family_with(letter: str) -> str | None:
    """The first installed font family that has a glyph for `letter`."""
    from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

    names = {f.name for f in fontManager.ttflist if f.style == "normal" and f.weight in _REGULAR}
    for name in (_USUAL, *sorted(names)):
        # A last-resort font claims every letter, but draws only a placeholder box.
        if "lastresort" not in name.replace(" ", "").lower():
            with suppress(OSError, RuntimeError, ValueError):  # such as a font of bitmaps
                font = get_font(findfont(FontProperties(family=[name]), fallback_to_default=False))
                if font.get_char_index(ord(letter)):
                    return name
    return None
