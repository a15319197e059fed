"""The substation transformer and the feeder of the composite load, in pu on the load's own base.

    bus --[ n : 1 ]--[ j Xxf ]--+-- low side --[ Rfdr + j Xfdr ]--+-- far end, with the load
                              Bss + Fb Bf                      (1 - Fb) Bf

As WECC's specification has it, the start is found thus. The tap puts the low side in the middle of its band.
The feeder is shortened if the far end would lie below 0.95 pu. The capacitors Bf make up the difference
between the Mvar that the components take and those of the power flow.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...domain.types import Array

_LOWEST_FAR_END = 0.95  # pu
_ROUNDS = 30


@dataclass(frozen=True)
class FeederStart:
    tap: Array
    impedance: Array  # of the feeder
    near_shunt: Array  # susceptance at the low side
    voltage: Array  # at the far end
    power: Array  # that arrives there


def start_feeder(
    model: Any, voltage: Array, power: Array, reactive_demand: Callable[[Array, Array], Array]
) -> FeederStart:
    """`voltage` and `power` are those at the bus. `reactive_demand` takes the far end's voltage and MW."""
    ratio = model.fixed_ratio.v

    def low_side(tap: Array) -> tuple[Array, Array]:
        current = (power / (voltage * ratio * tap)).conj()
        return voltage * ratio * tap - 1j * model.Xxf.v * current, current

    tap, middle = np.ones(model.n), (model.Vmin.v + model.Vmax.v) / 2
    regulated = (model.Xxf.v > 0) & (middle > 0) & (model.Tmax.v > model.Tmin.v)
    for _ in range(_ROUNDS):
        tap = np.where(
            regulated, np.clip(tap * middle / np.abs(low_side(tap)[0]), model.Tmin.v, model.Tmax.v), 1
        )
    step = np.maximum(model.step.v, 1e-9)
    tap = 1 + np.round((tap - 1) / step) * step
    near, entering = low_side(tap)

    impedance, capacitors = model.Rfdr.v + 1j * model.Xfdr.v, np.zeros(model.n)
    for _ in range(_ROUNDS):
        shunt = model.Bss.v + model.Fb.v * capacitors
        current = entering - 1j * shunt * near
        drop = np.maximum(np.abs(near) - np.abs(near - impedance * current), 1e-9)
        shortened = impedance * np.clip((np.abs(near) - _LOWEST_FAR_END) / drop, 0, 1)
        far = near - shortened * current
        arriving = far * current.conj()
        lacking = (reactive_demand(far, arriving.real) - arriving.imag) / np.abs(far) ** 2
        capacitors = model.Fb.v * capacitors + lacking
    return FeederStart(tap, shortened, shunt, far, arriving)
