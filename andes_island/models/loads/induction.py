"""A load that is one induction motor. A shunt makes up the difference from the Mvar of the power flow."""

from typing import ClassVar

import numpy as np

from ...domain.types import Array
from ..diagram import Diagram
from .base import Load
from .motor import MOTOR_CONSTANTS, Motor, build_motor, motor_constants, rotor_circuits

_CIRCUIT = "IT RA XA XM R1 X1 R2 X2 E1 SE1 E2 SE2 MBASE PMULT H VI TI TB"
_SATURATION_ROUNDS = 20
_NO_CAGE = 1e6  # pu of resistance, for the second cage of a motor that has one


class CIM5(Load):
    """PSS/E's data sheet CIM5. Its load's torque goes with the speed to the power D.

    With IT = 1 the two cages lie in parallel; with IT = 2 they share X1. The motor trips once its voltage
    has been below VI for TI cycles, TB cycles later. TNOM serves only a motor that starts from rest.
    """

    columns = f"{_CIRCUIT} D TNOM"
    positive = "XM R1 H"
    choices: ClassVar = {"IT": (1, 2)}

    def load_torque(self, speed: str) -> str:
        return f"({speed} + 1e-6)**D"

    def _motor(self) -> Motor:
        single, shared = self.R2.v <= 0, self.X1.v * (self.IT.v == 2)
        mutual, first = self.XM.v + shared, self.XM.v + self.X1.v
        second = mutual + np.where(single, 1, self.X2.v)
        inductance = np.array([[first, mutual], [mutual, second]]).transpose(2, 0, 1)
        reactance, time = rotor_circuits(
            self.XM.v, inductance, np.c_[self.R1.v, np.where(single, _NO_CAGE, self.R2.v)]
        )
        subtransient = np.maximum(self.XA.v + self.XM.v - reactance.sum(axis=0), 1e-3)
        return Motor(self.RA.v + 1j * subtransient, reactance, time)

    def _start(self) -> dict[str, Array]:
        motor, voltage = self._motor(), self.v0.v * np.exp(1j * self.a0.v)
        saturation = np.zeros(self.n)
        for _ in range(_SATURATION_ROUNDS):
            rest = motor.at_rest(voltage, self.p0.v / self.base.v, saturation)
            flux = np.abs(voltage - motor.stator * rest["I"])
            saturation = self.SAT_B.v * np.maximum(flux - self.SAT_A.v, 0) ** 2 / flux
        shunt = (self.p0.v + 1j * self.q0.v - self.base.v * voltage * rest["I"].conj()) / self.v0.v**2
        return motor_constants(motor, rest, self.system.config.freq) | {"Gsh": shunt.real, "Bsh": shunt.imag}

    def build(self, d: Diagram) -> None:
        multiple = "(PMULT + Indicator(PMULT <= 0))"
        d.at_least("base", f"MBASE / sys_mva + Indicator(MBASE <= 0) * {multiple} * p0", 1e-9)
        d.saturation("SAT", "E1", "SE1", "E2", "SE2")
        d.solved(f"{MOTOR_CONSTANTS} Gsh Bsh", self._start)
        d.constant("load_beyond", "Abs(Gsh) / base - 1e-4")  # the motor cannot carry the load
        size = "sqrt((Er1{0} + Er2{0})**2 + (Ei1{0} + Ei2{0})**2 + 1e-8)"
        d.signal("flux", size.format(""), d.constant("flux0", size.format("_0")))
        torque = f"{self.load_torque('speed')} / {d.constant('shape0', self.load_torque('(1 - slip0)'))}"
        real, imaginary = build_motor(
            d, "", ("v * cos(a)", "v * sin(a)"), torque, f"{d.saturated('SAT', 'flux')} / flux"
        )
        picked_up = d.relay("undervoltage", "Indicator(v < VI)", "TI / sys_f")
        running = f"(1 - {d.relay('breaker', picked_up, 'TB / sys_f')})"
        self.draws(
            f"share * {running} * (base * v * ({real} * cos(a) + {imaginary} * sin(a)) + Gsh * v**2)",
            f"share * ({running} * base * v * ({real} * sin(a) - {imaginary} * cos(a)) + Bsh * v**2)",
        )


class CIM6(CIM5):
    """PSS/E's data sheet CIM6: CIM5 with the load torque ``A w^2 + B w + C0 + D w^E``."""

    columns = f"{_CIRCUIT} A B D E C0 TNOM"

    def load_torque(self, speed: str) -> str:
        return f"(A * {speed}**2 + B * {speed} + C0 + D * ({speed} + 1e-6)**E + 1e-9)"
