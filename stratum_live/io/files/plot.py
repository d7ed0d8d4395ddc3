"""One picture of an analysis: bars and phrases, tempo, key and chords. Needs the `plot` extra."""

import math
import os
import warnings
from colorsys import hsv_to_rgb
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from stratum_live.chords import Chord, spell_in_key
from stratum_live.errors import AudioError, SettingError
from stratum_live.extras import require_extra
from stratum_live.io.files.atomic import replacing
from stratum_live.io.files.captions import minutes_and_seconds, printable
from stratum_live.io.files.exports.annotations import chord_spans, key_spans, section_spans
from stratum_live.io.files.fonts import drawable
from stratum_live.keys import note_names
from stratum_live.options.analysis import PICTURE_SUFFIXES
from stratum_live.options.checks import check_choice
from stratum_live.results import Analysis, Curves, meters_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BACKGROUND, _AXES, _TEXT, _DIM = "#10131a", "#171c27", "#eef1f6", "#8e99ad"
_WAVE, _ACCENT = "#4aa8d8", "#ffb347"
_SECTION_COLOURS = {"groove": _WAVE, "break": "#9d8cf0", "drop": "#ff6b81"}
_STYLE: dict[Any, Any] = {
    "figure.facecolor": _BACKGROUND,
    "axes.facecolor": _AXES,
    "axes.edgecolor": _BACKGROUND,
    "axes.labelcolor": _DIM,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "text.color": _TEXT,
    "text.parse_math": False,  # a title may hold dollar signs
    "xtick.color": _DIM,
    "ytick.color": _DIM,
    "font.size": 9,
    "svg.fonttype": "none",  # text stays text, for the viewer's fonts to draw
}
_COLUMNS = 1400  # about one a pixel
_MOST_LINES, _MOST_LABELS = 160, 24  # more would run together
# Heights in inches: a panel, the gap between two, a chord's row, and the margins above and below.
_PANEL, _GAP, _CHORD_ROW, _TOP, _BOTTOM = 1.54, 0.38, 0.125, 1.125, 0.365


def save_plot(
    analysis: Analysis, target: str | os.PathLike[str], *, title: str = "", overwrite: bool = False
) -> None:
    """Draw an analysis that was made with `curves=True`, as PNG, SVG or PDF."""
    suffix = check_choice("the picture's extension", Path(target).suffix.lower(), PICTURE_SUFFIXES)
    if analysis.curves is None:
        raise SettingError("this analysis has nothing to draw: make it with curves=True")
    if not analysis.duration:
        raise AudioError("there are no samples to draw")
    require_extra("plot")
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    chords = sorted({each.chord for each in analysis.chords if each.chord}, key=lambda c: c.hue)
    panels = (_PANEL, _PANEL, _PANEL, _CHORD_ROW * max(len(chords), 2))
    height = round(_TOP + sum(panels) + 3 * _GAP + _BOTTOM, 3)
    layout = {
        "left": 0.055,
        "right": 0.98,
        "top": 1 - _TOP / height,
        "bottom": _BOTTOM / height,
        "hspace": _GAP / np.mean(panels),
    }
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in an SVG, which is only measured
        figure = Figure(figsize=(12, height), dpi=120)
        top, middle, keys, bottom = figure.subplots(
            4, sharex=True, height_ratios=panels, gridspec_kw=layout
        )
        heading = printable(title[:80])
        shown, families = drawable(heading)
        heading = heading if suffix == ".svg" else shown
        figure.text(0.055, 1 - 0.375 / height, heading, size=16, family=families)
        figure.text(0.055, 1 - 0.66 / height, _summary(analysis), size=12, color=_ACCENT)
        _draw_waveform(top, analysis, analysis.curves)
        _draw_tempo(middle, analysis, analysis.curves)
        _draw_key(keys, analysis, analysis.curves)
        _draw_chords(bottom, analysis, chords)
        _draw_time_axis(bottom, analysis.duration)
        with replacing(Path(target), overwrite=overwrite) as draft:
            figure.savefig(draft, format=suffix[1:])


def _summary(analysis: Analysis) -> str:
    parts = [
        f"{analysis.bpm:.2f} BPM" if analysis.bpm else "no beat",
        analysis.time_signature,
        f"{analysis.key} ({analysis.key.wheel})" if analysis.key else "no key",
        None if analysis.loudness_lufs is None else f"{analysis.loudness_lufs:.1f} LUFS",
        None if analysis.energy is None else f"energy {analysis.energy:.1f}",
    ]
    return "   \N{MIDDLE DOT}   ".join(filter(None, parts))


def _draw_waveform(axes: "Axes", analysis: Analysis, curves: Curves) -> None:
    starts = _column_starts(len(curves.waveform))
    outline = curves.waveform / (np.abs(curves.waveform).max() or 1)
    low, high = (
        np.minimum.reduceat(outline[:, 0], starts),
        np.maximum.reduceat(outline[:, 1], starts),
    )
    times = starts / len(outline) * analysis.duration
    axes.fill_between(times, low, high, color=_WAVE, linewidth=0, step="post")
    for start, end, section in section_spans(analysis):
        colour, inside = _SECTION_COLOURS[section], (times >= start) & (times <= end)
        axes.fill_between(times, low, high, inside, color=colour, linewidth=0, step="post")
        if end - start > analysis.duration / 32:
            axes.text(start, -1.56, section, color=colour, weight="bold", size=8, clip_on=True)

    bars, legend = analysis.downbeats, "Beats and bars"
    every = _stride(len(bars), _MOST_LINES // 2)
    if len(analysis.beats) <= _MOST_LINES:
        axes.vlines(analysis.beats, -1.3, -1.1, color=_TEXT, linewidth=0.9)
    else:
        legend = "Bars" if every == 1 else f"Bars, a line to every {every}"
    axes.vlines(bars[::every], -1.3, 1.1, color=_ACCENT, linewidth=0.9, alpha=0.85)
    for bar in range(0, len(bars), _stride(len(bars), _MOST_LABELS)):
        if bars[bar] < 0.98 * analysis.duration:
            axes.text(bars[bar], 1.14, str(bar + 1), color=_ACCENT, size=8, clip_on=True)
    if analysis.phrases:
        legend += "; phrases in white, with their length in bars"
    limits = -1.65 if analysis.sections else -1.3, 1.72 if analysis.phrases else 1.38
    axes.set(title=legend, ylim=limits, yticks=[])
    _draw_phrases(axes, analysis)
    _draw_meter_changes(axes, analysis)


def _draw_phrases(axes: "Axes", analysis: Analysis) -> None:
    bars = analysis.downbeats
    width = 1.4 if len(analysis.phrases) <= _MOST_LINES // 2 else 0.3
    axes.vlines(analysis.phrases, -1.3, 1.72, color=_TEXT, linewidth=width)
    for start, end in pairwise([*analysis.phrases, analysis.duration]):
        if end - start > analysis.duration / 60:
            length = sum(start <= bar < end for bar in bars)
            axes.text((start + end) / 2, 1.46, str(length), size=8, weight="bold", ha="center")


def _draw_meter_changes(axes: "Axes", analysis: Analysis) -> None:
    usual = analysis.beats_per_bar or 4
    meters, box = meters_of(analysis.beat_in_bar, usual), {"facecolor": _AXES, "pad": 1, "lw": 0}
    changes = [i for i, meter in enumerate(meters) if meter != (meters[i - 1] if i else usual)]
    for beat in changes[:: _stride(len(changes), _MOST_LABELS)]:
        axes.text(analysis.beats[beat], 0.85, f"in {meters[beat]}", size=8, bbox=box, clip_on=True)


def _draw_tempo(axes: "Axes", analysis: Analysis, curves: Curves) -> None:
    axes.set(title="Tempo, over the strength of each pulse", ylabel="BPM", yticks=[])
    if not curves.tempogram.size:
        return
    tempi = curves.tempogram_bpm
    _draw_heatmap(axes, curves.tempogram, tempi, analysis.duration)
    times, bpms = [], []
    for segment in analysis.segments:
        times += [segment.start, segment.start + segment.beats * 60 / segment.bpm]
        bpms += [segment.bpm] * 2
    axes.plot(times, bpms, color=_BACKGROUND, linewidth=4)
    axes.plot(times, bpms, color=_ACCENT, linewidth=2)
    axes.set_yscale("log")
    ticks = [40, 50, 60, 70, 80, 100, 120, 140, 170, 200, 240]
    axes.set_yticks(ticks, [str(tick) for tick in ticks])
    axes.set_ylim(tempi.min(), tempi.max())
    axes.minorticks_off()


def _draw_key(axes: "Axes", analysis: Analysis, curves: Curves) -> None:
    if curves.chroma.size:
        _draw_heatmap(axes, curves.chroma, np.arange(12), analysis.duration)
    for held, end in key_spans(analysis):
        if held.time > 0:
            axes.axvline(held.time, color=_ACCENT, linewidth=1.2)
        if held.key:
            axes.hlines(held.key.tonic, held.time, end, color=_ACCENT, linewidth=2)
        if end - held.time > analysis.duration / 14:
            axes.text(held.time, 11.95, f" {held.key or 'no key'}", color=_ACCENT, weight="bold")
    axes.set(title="Key and its tonic, over the strength of each note", ylim=(-0.5, 13.1))
    keys = [analysis.key, *(change.key for change in analysis.key_changes)]
    axes.set_yticks(range(12), note_names([key for key in keys if key]), size=8)


def _draw_chords(axes: "Axes", analysis: Analysis, chords: list[Chord]) -> None:
    """A row for each chord, so that even a short one has a name. The colour is its hue."""
    spans = chord_spans(analysis)
    for row, chord in enumerate(chords):
        bars = [(held.time, end - held.time) for held, end in spans if held.chord == chord]
        colour = hsv_to_rgb(chord.hue, 0.55, 0.95)
        axes.axhline(row, color=colour, linewidth=0.5, alpha=0.25)
        axes.broken_barh(bars, (row - 0.4, 0.8), color=colour, linewidth=0)
    axes.set(title="Chords" if chords else "No chords", ylim=(-0.5, max(len(chords), 2) - 0.5))
    axes.set_yticks(range(len(chords)), [spell_in_key(c, analysis.key) for c in chords], size=8)


def _draw_heatmap(axes: "Axes", values: NDArray[Any], rows: NDArray[Any], duration: float) -> None:
    from matplotlib.colors import LinearSegmentedColormap

    starts = _column_starts(len(values))
    columns = np.maximum(np.add.reduceat(values, starts), 0)
    # Each column against its own peak, unless it is next to silent.
    peaks = columns.max(axis=1, keepdims=True)
    columns /= np.maximum(peaks, 0.2 * np.median(peaks) + 1e-12)
    colours = LinearSegmentedColormap.from_list("heat", [_AXES, "#1b3554", "#2a6f9e", "#8fd8f5"])
    times = (np.arange(len(starts)) + 0.5) / len(starts) * duration
    axes.pcolormesh(times, rows, columns.T, cmap=colours, vmin=0, vmax=1, rasterized=True)


def _draw_time_axis(axes: "Axes", duration: float) -> None:
    steps = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600)
    ticks = range(0, math.ceil(duration), next((s for s in steps if duration / s <= 14), 3600))
    axes.set_xticks(ticks, [minutes_and_seconds(tick) for tick in ticks])
    axes.set_xlim(0, duration)


def _column_starts(steps: int) -> NDArray[np.int64]:
    return np.arange(0, steps, max(1, steps // _COLUMNS))


def _stride(count: int, most: int) -> int:
    """The power of two that thins `count` things to at most `most`, in step with phrases."""
    return 1 << max(0, math.ceil(math.log2(max(count, 1) / most)))
