"""Draw at your own frame rate: `python animate.py [FILE]` swings a pendulum on the beat."""

import contextlib
import math
import sys

from stratum_live import Show

WIDTH, FRAMES_PER_SECOND = 60, 30

show = Show(file=sys.argv[1] if sys.argv[1:] else None)
with contextlib.suppress(KeyboardInterrupt), show:
    while not show.wait(1 / FRAMES_PER_SECOND):
        if position := show.position:
            column = round(WIDTH * (1 - math.cos(math.pi * position.beats)) / 2)
            print(f"\r{' ' * column}{position.beat_in_bar}{' ' * (WIDTH - column)}", end="")
            sys.stdout.flush()
print()
