"""The table of `stratum-live analyze`, printed a row at a time so that an interruption keeps it."""

from rich.console import Console
from rich.text import Text

from stratum_live.library import Outcome
from stratum_live.library.output_paths import OutputPaths
from stratum_live.options.analysis import MIN_CONFIDENCE
from stratum_live.results import Analysis
from stratum_live.terminal.text import printable

# The name comes last, so that a long one is never cut and never pushes the figures about.
_HEADER = "    BPM sure  Bar  Grid     sure  Key           sure   LUFS  Energy  Length  Track"
_INDENT = " " * 9


class TrackTable:
    def __init__(self, paths: OutputPaths) -> None:
        self._paths = paths
        self._has_header = False

    def print_row(self, outcome: Outcome) -> None:
        name, analysis = printable(str(self._paths.name(outcome.path))), outcome.analysis
        if not self._has_header:
            self._has_header = True
            _print(Text(_HEADER, "bold"))
        if analysis is None:
            _print(Text.assemble((" failed".ljust(_HEADER.index("Track")), "red"), name))
            _print(Text(_INDENT + printable(outcome.error or ""), "red"))
            return
        _print(Text.assemble(*_cells(analysis), name))
        if analysis.warnings:
            _print(Text(_INDENT + "; ".join(analysis.warnings), "yellow"))


def _cells(analysis: Analysis) -> list[Text]:
    key, count = analysis.key, len({round(segment.bpm, 2) for segment in analysis.segments})
    grid = {0: "-", 1: "constant"}.get(count, f"{count} tempi")
    minutes, seconds = divmod(round(analysis.duration), 60)
    return [
        Text(f"{_figure(analysis.bpm, '.2f'):>7} ", "bold"),
        _confidence(analysis.bpm_confidence),
        Text(f"{analysis.time_signature or '-':<5}{grid:<9}"),
        _confidence(analysis.grid_confidence),
        Text(f"{key.wheel:>3} {key!s:<10}" if key else "  -".ljust(14), "bold"),
        _confidence(analysis.key_confidence if key else None),
        Text(f"{_figure(analysis.loudness_lufs, '.1f'):>5}  {_figure(analysis.energy, '.1f'):>6}"),
        Text(f"  {minutes:>3}:{seconds:02}  "),
    ]


def _confidence(chance: float | None) -> Text:
    is_doubtful = chance is not None and chance < MIN_CONFIDENCE
    return Text(f"{_figure(chance, '.0%'):>4}  ", "yellow" if is_doubtful else "dim")


def _figure(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _print(line: Text) -> None:
    # The progress bar redirects `print`, and so can keep the row above itself.
    console = Console(soft_wrap=True)
    with console.capture() as capture:
        console.print(line)
    print(capture.get(), end="", flush=True)
