"""Keeps the trapezoidal rule from ringing as a fault begins.

A step h multiplies a mode of time constant T by ``(1 - h/2T) / (1 + h/2T)``, which is near -1 for a long step
(Hairer and Wanner, Solving Ordinary Differential Equations II, IV.3). A fault beside a machine with a very
small subtransient reactance makes such a mode of its flux. The voltage then changes sign at every step, and
so does the torque. Among steps that double in length, one is near 2T, and all but ends the mode.
"""

import numpy as np

from ..domain.types import Array

_DOUBLINGS = 6


def is_reversed(phase_before: Array, phase_after: Array) -> bool:
    """Whether some bus's voltage has turned by more than a right angle."""
    return bool((np.cos(phase_after - phase_before) < 0).any())


def damping_times(began: float, step: float) -> list[float]:
    """At which the short steps end."""
    return [began + step / 2**k for k in range(1, _DOUBLINGS + 1)]
