"""Print each beat as it sounds: `python print_beats.py [FILE]`. With no file, it listens."""

import contextlib
import sys

from stratum_live import Beat, Show


def on_beat(beat: Beat) -> None:
    print("BOOM" if beat.beat_in_bar == 1 else "tick", f"{beat.bpm:.1f} BPM")


with contextlib.suppress(KeyboardInterrupt):
    Show(file=sys.argv[1] if sys.argv[1:] else None, on_beat=on_beat).run()
