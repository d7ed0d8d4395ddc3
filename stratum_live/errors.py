"""The exceptions that Stratum Live raises on purpose."""


class StratumError(Exception):
    """The root of them all. Its message says what was wrong and what to do about it."""


class SettingError(StratumError, ValueError):
    """An argument, flag or show-file entry has a value that cannot be used."""

    # The key of the show's setting that is at fault, where that is known. Not public.
    key: str | None = None


class AudioError(StratumError, ValueError):
    """Samples or an audio file cannot be analysed."""


class DeviceError(StratumError):
    """A soundcard, MIDI port or network output cannot be opened."""


class FormatError(StratumError, ValueError):
    """A stored result or annotation cannot be read."""


class OutputError(StratumError):
    """An export, a picture or a tag cannot be written. What was there is left as it was."""


class MissingExtraError(StratumError, ImportError):
    """A feature needs an optional package that is not installed."""
