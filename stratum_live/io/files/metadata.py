"""What a file says about itself, for the exports that pass it on."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from stratum_live.errors import StratumError
from stratum_live.io.files.decode import open_regular
from stratum_live.io.files.ffmpeg import open_container
from stratum_live.io.files.headers import decode_text, detect_format
from stratum_live.io.files.tags.legacy import id3_and_ape_fields

# FFmpeg's names for each field.
_NAMES = {
    "title": ("title",),
    "artist": ("artist", "author"),
    "album": ("album",),
    "genre": ("genre",),
}


@dataclass(frozen=True, slots=True)
class Metadata:
    names: dict[str, str] = field(default_factory=dict)  # title, artist, album and genre
    is_mp3: bool = False
    encoder_delay: float = 0.0  # seconds that an MP3's LAME header has us skip


def read_metadata(path: Path) -> Metadata:
    """A file that cannot be read is judged by its name."""
    tags: dict[str, str] = {}
    is_mp3, start = path.suffix.lower() == ".mp3", 0.0
    with suppress(StratumError, IndexError), open_regular(path) as file:
        if detect_format(file) == "mpeg":  # FFmpeg reads neither APE tags nor every MP3
            tags = {
                name.lower(): ", ".join(texts) for name, texts in id3_and_ape_fields(file).items()
            }
            if tags.get("genre", "").lstrip("(")[:1].isdigit():
                del tags["genre"]  # FFmpeg spells the number out
        with open_container(file) as container:
            stream, is_mp3 = container.streams.audio[0], container.format.name == "mp3"
            start = float((stream.start_time or 0) * (stream.time_base or 0))
            for name, text in (stream.metadata | container.metadata).items():
                tags.setdefault(name.lower(), decode_text(text.encode(errors="surrogateescape")))
    names = {
        name: text
        for name, theirs in _NAMES.items()
        for their in reversed(theirs)
        if (text := tags.get(their, "").strip())
    }
    return Metadata(names, is_mp3, start if is_mp3 else 0.0)
