"""Rewords messages for the page, which has labelled fields in place of keys and flags."""

import re

# The other keys are shown with spaces for underscores, as the page labels their fields.
_LABELS = {
    "min_bpm": "the slowest tempo",
    "max_bpm": "the fastest tempo",
    "offset_ms": "the offset",
}
# A key as a word by itself, and so not in a path or in a quoted name.
_KEY = re.compile(
    r"(?:(?<!\S)[Tt]he )?(?<!\S)([a-z]+(?:_[a-z]+)+)(?= must|:? \(| cannot| is missing)"
)
# A last clause that recommends a flag.
_FLAG_ADVICE = re.compile(r"(?:[;:]|, or) (?:(?!, or )[^;:'])* --[a-z][^']*$")


def page_words(message: str) -> str:
    message = _FLAG_ADVICE.sub("", message).replace(" some text in quotes", " some text")
    return _KEY.sub(lambda key: _LABELS.get(key[1], f"the {key[1].replace('_', ' ')}"), message)
