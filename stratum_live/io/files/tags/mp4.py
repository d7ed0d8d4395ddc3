"""The tag of an MP4 file: the iTunes item list, in the `ilst` atom."""

from typing import BinaryIO

from stratum_live.errors import OutputError
from stratum_live.io.files.tags import atoms
from stratum_live.io.files.tags.atoms import TAG_PATH, Atom, atom
from stratum_live.io.files.tags.base import (
    PADDING,
    Entry,
    Tag,
    checksum,
    join_entries,
    read_at,
    splice,
)

_TEXT, _INTEGER = 1, 21
_ITUNES = "com.apple.iTunes"
_META_HEADER = bytes(4) + atom(b"hdlr", bytes(8) + b"mdirappl" + bytes(9))


class Mp4Tag(Tag):
    """A free-form entry is named "----:OWNER:name", or, if iTunes owns it, "----:NAME"."""

    NAMES = {  # noqa: RUF012
        "bpm": ("tmpo", "----:BPM", "----:TEMPO"),
        "key": ("----:INITIALKEY", "----:KEY"),
    }
    INTEGER_BPM = ("tmpo",)

    def __init__(self, file: BinaryIO) -> None:
        self._atoms = list(atoms.walk(file))
        # The ilst atom, or else the deepest of its parents that exists.
        lineage = [found for found in self._atoms if found.path == TAG_PATH[: len(found.path)]]
        if not lineage:
            raise OutputError("the file is truncated or broken")
        self._deepest = own = max(lineage, key=lambda found: len(found.path))
        self._parents = [found for found in lineage if found.start <= own.start < found.end]
        items = atoms.children(file, own) if own.path == TAG_PATH else ()
        # Programs look a free-form entry up by its exact spelling.
        self._labels = {"----:INITIALKEY": _label(_ITUNES, b"initialkey")}
        self.entries = [self._read(file, item) for item in items]
        self.legacy = {}

    def entry(self, name: str, text: str) -> Entry:
        if name == "tmpo":
            return Entry(name, text, atom(b"tmpo", _data(_INTEGER, int(text).to_bytes(2))))
        owner, _, own_name = name.removeprefix("----:").partition(":")
        label = self._labels.get(name) or _label(owner, own_name.encode())
        return Entry(name, text, atom(b"----", label + _data(_TEXT, text.encode())))

    def save(self, entries: list[Entry], source: BinaryIO, temp: BinaryIO) -> None:
        start, end = self._replaceable_span(source)
        new = atom(b"ilst", join_entries(entries))
        spare = end - start - len(new) - 8
        new += atom(b"free", bytes(spare if spare >= 0 else PADDING))
        for name in reversed(TAG_PATH[len(self._deepest.path) : -1]):
            new = atom(name, _META_HEADER + new if name == b"meta" else new)
        splice(source, temp, start, end, new)
        if growth := len(new) - (end - start):
            for parent in self._parents[: len(TAG_PATH) - 1]:
                atoms.resize(temp, parent, growth)
            atoms.shift_offsets(temp, end, growth)

    def other_content(self, file: BinaryIO) -> list[object]:
        start, end = self._replaceable_span(file)
        return [
            (found.path, checksum(file, found.body, found.end))
            for found in self._atoms
            if not (
                found.is_parent or found.name in atoms.OFFSET_TABLES or start <= found.start < end
            )
        ]

    def _replaceable_span(self, file: BinaryIO) -> tuple[int, int]:
        """The bytes of the ilst atom and its padding, or the empty span where it belongs."""
        own = self._deepest
        if own.path != TAG_PATH:
            end = max((child.end for child in atoms.children(file, own)), default=own.end)
            return end, end
        padding = (*TAG_PATH[:-1], b"free")
        ends = [free.end for free in self._atoms if (free.path, free.start) == (padding, own.end)]
        return own.start, max([own.end, *ends])

    def _read(self, file: BinaryIO, item: Atom) -> Entry:
        raw, name = read_at(file, item.start, item.end - item.start), item.name.decode("latin-1")
        if name not in ("tmpo", "----"):
            return Entry(name, "", raw)
        parts = {
            part.name: read_at(file, part.body, part.end - part.body)
            for part in atoms.children(file, item)
        }
        value = parts.get(b"data", b"")[8:]
        if name == "tmpo":
            return Entry(name, str(int.from_bytes(value[:8])), raw)
        label = parts.get(b"name", b"")[4:]
        owner = parts.get(b"mean", b"")[4:].decode(errors="replace")
        if owner == _ITUNES:
            name += ":" + label.decode(errors="replace").upper()
            self._labels[name] = _label(owner, label)
        else:
            name += f":{owner}:{label.decode(errors='replace')}"
        return Entry(name, value.decode(errors="replace"), raw)


def _data(kind: int, value: bytes) -> bytes:
    return atom(b"data", kind.to_bytes(4) + bytes(4) + value)


def _label(owner: str, name: bytes) -> bytes:
    return atom(b"mean", bytes(4) + owner.encode()) + atom(b"name", bytes(4) + name)
