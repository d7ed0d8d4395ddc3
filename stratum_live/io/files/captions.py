"""Titles and times as the plot and the chord chart show them."""


def printable(title: str) -> str:
    """With "?" for each control character."""
    return "".join(letter if letter.isprintable() else "?" for letter in title)


def minutes_and_seconds(time: float) -> str:
    """Rounded down, as in 1:05."""
    minutes, seconds = divmod(int(time), 60)
    return f"{minutes}:{seconds:02}"
