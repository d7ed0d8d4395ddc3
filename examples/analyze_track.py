"""Print the tempo, first bars and key of an audio file, or of a loop made on the spot.

python examples/analyze_track.py [PATH]
"""

import sys

import numpy as np

from stratum_live import analyze, analyze_file

if len(sys.argv) > 1:
    result = analyze_file(sys.argv[1])
else:
    time = np.arange(20 * 44_100) / 44_100
    since_beat = time % (60 / 124)
    kick = np.sin(2 * np.pi * 55 * since_beat) * np.exp(-20 * since_beat)
    a_minor = sum(np.sin(2 * np.pi * hertz * time) for hertz in (110, 220, 261.6, 329.6, 440))
    result = analyze(0.5 * kick + 0.04 * a_minor, 44_100)

print(f"Tempo: {result.bpm:.2f} BPM in {result.time_signature}" if result.bpm else "No beat")
print("Bars start at:", *(f"{time:.3f}" for time in result.downbeats[:4]))
print(f"Key: {result.key} ({result.key.wheel})" if result.key else "No key")
for warning in result.warnings:
    print("Warning:", warning)
