"""The three-phase induction motor with two rotor circuits (Kundur, Power System Stability and Control, 7.2).

In pu on the motor's base, with phasors in the frame that turns at the nominal frequency w0:

    V = (Ra + j X'') I + E1 + E2
    Tk dEk/dt = j Xk I - (1 + j s w0 Tk) Ek         for each rotor circuit k
    2H dw/dt = Re((E1 + E2) conj(I)) - Tload(w)     with the slip s = 1 - w

In the steady state that is the impedance ``Ra + j X'' + sum(j Xk / (1 + j s w0 Tk))``. Every equivalent
circuit with two cages has this form; `rotor_circuits` finds it.
"""

from dataclasses import dataclass

import numpy as np

from ...domain.types import Array
from ..diagram import NO_LIMIT, Diagram

_SLIPS = np.geomspace(1e-6, 1, 400)  # searched for the first at which a motor takes its power
_BISECTIONS = 50
START = "slip0 torque0 Er1_0 Ei1_0 Er2_0 Ei2_0"


@dataclass(frozen=True)
class Motor:
    """Arrays with a value for each device; `reactance` and `time` have a row for each rotor circuit."""

    stator: Array  # Ra + j X''
    reactance: Array
    time: Array  # rad: w0 Tk

    def circuits(self, slip: Array, saturation: Array | float) -> list[Array]:
        """Ek / I. Saturation weakens the first circuit, which carries the main flux."""
        return [
            1j * self.reactance[k] / (1 + saturation * (k == 0) + 1j * slip * self.time[k]) for k in (0, 1)
        ]

    def admittance(self, slip: Array, saturation: Array | float = 0.0) -> Array:
        return 1 / (self.stator + sum(self.circuits(slip, saturation)))

    def slip_for(self, conductance: Array, saturation: Array | float = 0.0) -> Array:
        """The least slip that gives it. A motor that cannot take so much gets half that of its peak."""
        curve = self.admittance(_SLIPS[:, None], saturation).real
        enough = curve >= conductance
        high = np.where(enough.any(axis=0), _SLIPS[enough.argmax(axis=0)], _SLIPS[curve.argmax(axis=0)] / 2)
        low = np.zeros_like(high)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            short = self.admittance(middle, saturation).real < conductance
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return high

    def at_rest(self, voltage: Array, power: Array, saturation: Array | float = 0.0) -> dict[str, Array]:
        """The constants of `START`, and the current ``I``."""
        slip = self.slip_for(power / np.abs(voltage) ** 2, saturation)
        current = voltage * self.admittance(slip, saturation)
        first, second = (circuit * current for circuit in self.circuits(slip, saturation))
        start = (
            slip,
            ((first + second) * current.conj()).real,
            first.real,
            first.imag,
            second.real,
            second.imag,
        )
        return dict(zip(START.split(), start, strict=True)) | {"I": current}


def rotor_circuits(magnetising: Array, inductance: Array, resistance: Array) -> tuple[Array, Array]:
    """Xk and w0 Tk, slowest first, from each device's 2 x 2 rotor inductances and two resistances.

    Seen from the air gap the reactance is ``Xm - q m' (R + q L)^-1 m``, with m = (Xm, Xm) and q = j s. The
    eigenvectors w of ``L w = T R w``, scaled so that w'Rw = 1, split that into terms with Xk = (w.m)^2 / Tk.
    """
    scale = 1 / np.sqrt(resistance)
    time, vectors = np.linalg.eigh(inductance * scale[:, :, None] * scale[:, None, :])
    coupling = (vectors * scale[:, :, None]).sum(axis=1) * magnetising[:, None]
    time = np.maximum(time, 1e-9)
    return (coupling**2 / time).T[::-1], time.T[::-1]


def build_motor(
    d: Diagram, k: str, voltage: tuple[str, str], load_torque: str, saturation: str = "0", inertia: str = "H"
) -> tuple[str, str]:
    """Adds a motor, and gives the real and imaginary part of its current.

    Its names end in `k`. It needs the constants of `START`, the stator's admittance ``Gs + j Bs``, and
    X1c, T1c, X2c and T2c. `load_torque` is in terms of ``speed``, relative to the torque at the start.
    """
    inner_r, inner_i = f"(Er1{k} + Er2{k})", f"(Ei1{k} + Ei2{k})"
    drop_r, drop_i = f"({voltage[0]} - {inner_r})", f"({voltage[1]} - {inner_i})"
    real, imaginary = f"(Gs{k} * {drop_r} - Bs{k} * {drop_i})", f"(Gs{k} * {drop_i} + Bs{k} * {drop_r})"
    for n in "12":
        turn = f"(1 - speed{k}) * 2 * pi * sys_f * T{n}c{k}"
        decay = f"(1 + {saturation})" if n == "1" else "1"
        r, i, x = f"Er{n}{k}", f"Ei{n}{k}", f"X{n}c{k}"
        d.state(r, f"-{x} * {imaginary} - {decay} * {r} + {turn} * {i}", f"T{n}c{k}", f"Er{n}_0{k}")
        d.state(i, f"{x} * {real} - {decay} * {i} - {turn} * {r}", f"T{n}c{k}", f"Ei{n}_0{k}")
    torque = f"{inner_r} * {real} + {inner_i} * {imaginary} - torque0{k} * {load_torque}"
    d.state(f"speed{k}", torque, f"2 * {inertia}", f"1 - slip0{k}", ("0", NO_LIMIT))
    return real, imaginary


MOTOR_CONSTANTS = f"{START} Gs Bs X1c X2c T1c T2c"


def motor_constants(motor: Motor, rest: dict[str, Array], hertz: float) -> dict[str, Array]:
    """Those of `MOTOR_CONSTANTS`."""
    stator, seconds = 1 / motor.stator, motor.time / (2 * np.pi * hertz)
    data = stator.real, stator.imag, *motor.reactance, *seconds
    values = *(rest[name] for name in START.split()), *data
    return dict(zip(MOTOR_CONSTANTS.split(), values, strict=True))
