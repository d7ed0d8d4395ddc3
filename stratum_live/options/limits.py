"""The defaults, limits and choices that several groups of options, or the kernels, share."""

METHODS = ("network", "signal")
TEMPOGRAMS = ("coarse", "multi", "autocorrelation", "fourier", "fine", "medium")
NOVELTIES = ("combined", "spectral", "energy", "hfc")
JUMP_BACKS = ("prior", "reward")

LEAD = 0.05  # seconds by which a beat is announced before it sounds
MIN_BPM, MAX_BPM = 55.0, 215.0  # the default tempo range
SLOWEST_BPM, FASTEST_BPM = 40.0, 240.0  # the limits of any tempo or range that a user gives
COAST_BARS = 24  # how long the beat goes on after the music's pulse has gone
PHRASE_BARS, LONGEST_PHRASE = 8, 64
LOWEST_RATE, HIGHEST_RATE = 4_000, 768_000
MAX_CHANNELS = 256  # must equal the size of the downmix kernel's arrays; a test checks it
MAX_HOURS = 12  # of audio in one whole-file analysis
