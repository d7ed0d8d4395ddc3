"""How far the click and the OSC beat are from the kick, in a recording made by a JACK server.

python -m benchmarks.playback [--seconds 60] [--period 256]
"""

import tempfile

from benchmarks.loopback import HEADING, read_arguments, report
from harness.playback import click_along, play_file
from harness.servers import Jack


def main():
    arguments = read_arguments(__doc__, period=256)
    print(HEADING)
    with tempfile.TemporaryDirectory() as folder, Jack(folder, arguments.period) as jack:
        heard = play_file(jack, arguments.seconds, file_rate=44100)
        report("click, with --play", heard.clicks)
        report("OSC beat, with --play", heard.osc_beats)
        report("click, with --device", click_along(jack, 2 * arguments.seconds))


if __name__ == "__main__":
    main()
