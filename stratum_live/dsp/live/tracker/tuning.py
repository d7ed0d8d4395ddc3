"""The constants that differ between the two methods. Novelty alone is the noisier evidence."""

from typing import NamedTuple


class Tuning(NamedTuple):
    # The tempogram's time constant. Longer is steadier, and slower to follow a change.
    window_seconds: float

    # The tempo filter. These are in units of tempogram strength, for each of its steps.
    # The weight of the log probability that the network gives a tempo.
    network_weight: float
    # The bonus for a tempo one octave faster, as half tempo is the commoner mistake.
    fast_bonus: float
    # The lead that a distant tempo must gather to take over.
    jump_cost: float
    # The first estimates rest on little, so that lead grows from 0 over this much music.
    warm_up_seconds: float
    # The cost of drifting by one tempogram bin.
    drift_cost: float
    # The penalty on half, double and other metrical levels of a tempo that has lasted.
    level_penalty: float

    # The standard deviation of one gap between beats, as a share of the period. Wider follows
    # rubato, and also stray notes.
    gap_spread: float
    # The weight of the novelty in the log likelihood of a beat.
    novelty_weight: float

    # The factor by which the current count's probability grows in each beat, so that the faint
    # hints in a loop of two beats never add up. Higher is slower to recover from a short bar.
    count_bonus: float
    # Log penalties for each beat in a bar of 3, and in the rarer bars of 5 and 7.
    triple_penalty: float
    odd_penalty: float


TUNINGS = {
    "network": Tuning(
        window_seconds=5.3,
        network_weight=0.09,
        fast_bonus=0.025,
        jump_cost=1.4,
        warm_up_seconds=8.0,
        drift_cost=0.2,
        level_penalty=0.16,
        gap_spread=0.07,
        novelty_weight=0.7,
        count_bonus=1.4,
        triple_penalty=0.65,
        odd_penalty=0.65,
    ),
    "signal": Tuning(
        window_seconds=8.5,
        network_weight=0.0,
        fast_bonus=0.02,
        jump_cost=0.9,
        warm_up_seconds=0.1,
        drift_cost=0.05,
        level_penalty=0.02,
        gap_spread=0.045,
        novelty_weight=1.3,
        count_bonus=1.0,
        triple_penalty=0.08,
        odd_penalty=1.0,
    ),
}
