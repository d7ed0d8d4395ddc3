"""Analysing audio files, singly or in batches, and exporting the results."""

from stratum_live.io.files.exports import export_collection, export_track
from stratum_live.io.files.plot import save_plot
from stratum_live.io.files.result_json import load_analysis
from stratum_live.io.files.tags.bpm_key import write_tags
from stratum_live.io.files.tags.serato import write_serato
from stratum_live.library.batch import Outcome, analyze_file, analyze_files

__all__ = [
    "Outcome",
    "analyze_file",
    "analyze_files",
    "export_collection",
    "export_track",
    "load_analysis",
    "save_plot",
    "write_serato",
    "write_tags",
]
