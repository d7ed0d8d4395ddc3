"""The tempogram's input: a mix of onset strength and the network's beat activation."""

from typing import TypeVar

from stratum_live.dsp.compiled import Doubles, subkernel

Curve = TypeVar("Curve", float, Doubles)

# Brings the activation to about the power of the novelty.
_ACTIVATION_GAIN = 5.0


@subkernel
def mix_pulse(novelty: Curve, novelty_share: float, activation_excess: Curve) -> Curve:
    """`activation_excess` is the activation less its mean over about a second."""
    return novelty_share * novelty + _ACTIVATION_GAIN * activation_excess
