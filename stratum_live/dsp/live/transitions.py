"""The table of transitions, which decides where the live tracker's beats come from.

It drives two state machines: the beat clock, and the operator's override. Each takes the first row
that has its state and the event, and ignores an event that has no row. docs/how-it-works.md draws
the table, and a test keeps the two alike.

States, events and effects are bits, so that `|` lists several.
"""

from itertools import count

import numpy as np

from stratum_live.dsp.compiled import subkernel

_state, _event, _effect = ((1 << bit for bit in count()) for _ in range(3))

# The states of a beat clock. In the first three it has no beats.
NO_SIGNAL = next(_state)
LISTENING = next(_state)
ARMED = next(_state)  # the tracker listens, but only a count-in or the operator starts the beats
LOCKED = next(_state)  # the flywheel follows the tracker
RECOVERING = next(_state)  # the same, but the tracker may not change the tempo or the count
INTERRUPTED = next(_state)  # there is music, but it misleads the tracker, so the flywheel coasts
COASTING = next(_state)  # there is no music
RESUMING = next(_state)  # still coasting, as the music has only just returned
RELEARNING = next(_state)  # coasting until a tracker that was reset has an estimate

# The states of the override. In all but the first, the beats come from its copy of the beat clock.
AUTOMATIC = next(_state)
CORRECTED = next(_state)  # the copy follows the music only at the operator's tempo
SETTLING = next(_state)  # hold is waiting for a settled tempo
HELD = next(_state)  # the copy runs evenly, whatever is heard

# Sets of states.
IDLE = NO_SIGNAL | LISTENING
FOLLOWING = LOCKED | RECOVERING
HEARING_MUSIC = FOLLOWING | INTERRUPTED
FREEWHEELING = COASTING | RESUMING | RELEARNING
RUNNING = HEARING_MUSIC | FREEWHEELING
HOLDING = SETTLING | HELD
SAME = 0  # as the next state

# The tracker's estimate has one of these events in each frame. See `tracker/gate.py`.
SILENCE = next(_event)
NO_BEAT = next(_event)
POSSIBLE_BEAT = next(_event)
PROBABLE_BEAT = next(_event)
CERTAIN_BEAT = next(_event)

# The change detector gives one of these actions in each frame. See `change/detector.py`.
FOLLOW = next(_event)
RECOVER = next(_event)  # follow with care, as the tracker still remembers an interruption
COAST = next(_event)
TAKE_OVER = next(_event)  # the challenger has the beats
RECOUNT = next(_event)  # the challenger has the same beats, and a better count
UNDO = next(_event)  # the tracker that lost the last takeover was right
END_OF_SONG = next(_event)
NEW_SONG = next(_event)

# Conditions that are checked in each frame.
COASTED_OUT = next(_event)  # `coast_bars` have passed, or the lock was too short to coast on
SETTLED = next(_event)  # the copy's tempo is steady enough to hold
EXPIRED = next(_event)  # the corrections' song or beats have ended, or none is left

# The operator's controls. See `controls.py`.
CORRECTION = next(_event)  # tap, typed tempo, double, half or beat one
GRID_SET = next(_event)  # a correction or a count-in has given a clock its tempo and phase
HOLD = next(_event)
RELEASE = next(_event)
RELEARN = next(_event)

# A band's song. See `live/band/`.
ARM = next(_event)
DISARM = next(_event)

# Effects within a beat clock, which `beat_clock/clock.py` carries out.
START_FLYWHEEL = next(_effect)
START_GRID = next(_effect)  # the beats no longer continue the earlier ones
FORGET_SONG_GRID = next(_effect)
FORGET_LOCK = next(_effect)

# Effects within the override, which `beat_clock/override.py` carries out.
COPY_CLOCK = next(_effect)
TRUST_GRID = next(_effect)
CLEAR_CORRECTIONS = next(_effect)

# Effects between the parts, which `predictor.py` carries out.
RESET_TRACKER = next(_effect)
RESET_DETECTOR = next(_effect)
USE_OLD_GRID = next(_effect)
KEEP_FALLBACK = next(_effect)
USE_CHALLENGER = next(_effect)
USE_FALLBACK = next(_effect)
START_SONG = next(_effect)
NOTHING = 0

FORGET_ALL = RESET_TRACKER | RESET_DETECTOR | FORGET_SONG_GRID | FORGET_LOCK

# In these states, on these events: the next state, and the effects.
TRANSITIONS = np.array([
    (IDLE, SILENCE, NO_SIGNAL, NOTHING),
    (IDLE, NO_BEAT | POSSIBLE_BEAT | PROBABLE_BEAT, LISTENING, NOTHING),
    (IDLE, CERTAIN_BEAT, LOCKED, START_FLYWHEEL | START_GRID | FORGET_SONG_GRID),
    (HEARING_MUSIC | RESUMING, SILENCE | NO_BEAT, COASTING, NOTHING),
    (COASTING, POSSIBLE_BEAT, RESUMING, NOTHING),
    (COASTING | RESUMING, PROBABLE_BEAT | CERTAIN_BEAT, LOCKED, NOTHING),
    (FREEWHEELING, COASTED_OUT, LISTENING, RESET_TRACKER),

    (HEARING_MUSIC, FOLLOW, LOCKED, NOTHING),
    (HEARING_MUSIC, RECOVER, RECOVERING, NOTHING),
    (HEARING_MUSIC, COAST, INTERRUPTED, USE_OLD_GRID),
    (COASTING | RESUMING, COAST, SAME, USE_OLD_GRID),
    (RUNNING, TAKE_OVER, LOCKED, KEEP_FALLBACK | USE_CHALLENGER | START_GRID),
    (RUNNING, UNDO, LOCKED, USE_FALLBACK | START_GRID),
    (RUNNING, RECOUNT, LOCKED, USE_CHALLENGER),
    (IDLE | RUNNING, END_OF_SONG, SAME, FORGET_SONG_GRID),
    (IDLE | RUNNING, NEW_SONG, SAME, START_SONG),

    (IDLE | ARMED | RELEARNING, GRID_SET, COASTING, NOTHING),
    (IDLE, RELEARN, SAME, FORGET_ALL),
    (COASTING | RELEARNING, RELEARN, LISTENING, FORGET_ALL),
    (HEARING_MUSIC | RESUMING, RELEARN, RELEARNING, FORGET_ALL),
    (RELEARNING, CERTAIN_BEAT, LOCKED, START_GRID),
    (RELEARNING, SILENCE, NO_SIGNAL, NOTHING),

    (IDLE | ARMED | RUNNING, ARM, ARMED, FORGET_ALL),
    (ARMED, DISARM, LISTENING, NOTHING),
    (ARMED, RELEARN, LISTENING, FORGET_ALL),

    (AUTOMATIC, CORRECTION, CORRECTED, COPY_CLOCK | TRUST_GRID),
    (AUTOMATIC, HOLD, SETTLING, COPY_CLOCK),
    (CORRECTED, HOLD, HELD, NOTHING),
    (CORRECTED, EXPIRED, AUTOMATIC, CLEAR_CORRECTIONS),
    (SETTLING, SETTLED | CORRECTION, HELD, TRUST_GRID),
    (HELD, EXPIRED, SAME, CLEAR_CORRECTIONS),
    (HOLDING, RELEASE, CORRECTED, NOTHING),
    (CORRECTED | HOLDING, RELEARN | ARM, AUTOMATIC, CLEAR_CORRECTIONS),
])  # fmt: skip


@subkernel
def transition(state: int, event: int) -> tuple[int, int]:
    """The next state, and the effects that are due."""
    for row in range(len(TRANSITIONS)):
        if state & TRANSITIONS[row, 0] and event & TRANSITIONS[row, 1]:
            return TRANSITIONS[row, 2] or state, TRANSITIONS[row, 3]
    return state, NOTHING
