"""Comparing a device's name with one that a user typed or pasted."""

import unicodedata


def fold_name(name: str) -> str:
    """A form in which names that look the same are equal.

    It ignores case, invisible characters, how accents are composed, and the kind of a space: a
    name copied from a web page or a word processor often has no-break ones.
    """
    visible = "".join(letter for letter in name if unicodedata.category(letter) != "Cf")
    return unicodedata.normalize("NFKC", visible.strip("\N{NO-BREAK SPACE}")).casefold()
