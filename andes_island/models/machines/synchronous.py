"""Synchronous machines. Impedances are on the system base, and the stator is ANDES's own."""

from typing import Any

from andes.core import NumParam
from andes.models.synchronous.genbase import Flux0, GENBase
from andes.models.synchronous.genrou import GENROUData

from ...domain.types import System
from ..diagram import Diagram


class _Machine(GENROUData, GENBase, Flux0):
    """A voltage ``psi2q + j psi2d`` behind the subtransient reactance."""

    def __init__(self, system: System | None, config: Any) -> None:
        GENROUData.__init__(self)
        self.Kis = NumParam(default=0.0, info="weight of the stator current in saturation (GENTPJ)")
        GENBase.__init__(self, system, config)
        Flux0.__init__(self)
        d = Diagram(self)
        d.constant("_V", "v * exp(1j * a)", complex)
        d.constant("_I", "(p0 - 1j * q0) / conj(_V)", complex)
        self.build(d)

    def build(self, d: Diagram) -> None:
        raise NotImplementedError

    def start(self, d: Diagram, q_reactance: str) -> None:
        """The rotor lies along the voltage behind the saturated q-axis reactance."""
        d.constant("delta0", f"arg(_V + (ra + 1j * ({q_reactance})) * _I)")
        d.constant("_turn", "sin(delta0) + 1j * cos(delta0)", complex)
        for name, phasor in (("v", "_V"), ("I", "_I")):
            d.constant(f"_{name}dq", f"{phasor} * _turn", complex)
            d.constant(f"{name}d0", f"re(_{name}dq)")
            d.constant(f"{name}q0", f"im(_{name}dq)")
        d.constant("psid0", "vq0 + ra * Iq0")
        d.constant("psiq0", "-vd0 - ra * Id0")
        d.constant("tm0", "u * (psid0 * Iq0 - psiq0 * Id0)")

    def connect(self, psi2d: str, psi2q: str, xd2: str, xq2: str, field_current: str) -> None:
        self.Id.e_str += f" + ({xd2}) * Id - ({psi2d})"
        self.Iq.e_str += f" + ({xq2}) * Iq + ({psi2q})"
        self.XadIfd.e_str = f"ue * ({field_current}) - XadIfd"

    def d_axis(self, d: Diagram, saturation_at_start: str) -> str:
        """The field and the damper winding. Gives the field current without saturation."""
        d.constant("gd1", "(xd2 - xl) / (xd1 - xl)")
        d.constant("gd2", "(xd1 - xd2) / (xd1 - xl)**2")
        d.constant("vf0", f"e1q0 + (xd - xd1) * Id0 + {saturation_at_start}")
        d.state("e1q", "vf - XadIfd", "Td10", "u * e1q0")
        d.lag("psikd", "e1q - (xd1 - xl) * Id", "Td20", "u * (e1q0 - (xd1 - xl) * Id0)")
        d.signal("psi2d", "gd1 * e1q + (1 - gd1) * psikd", "u * (psid0 + xd2 * Id0)")
        return "e1q + (xd - xd1) * (gd1 * Id + gd2 * (e1q - psikd))"

    def exponential(self, d: Diagram) -> str:
        """``S = S(1.0) psi^X`` of the subtransient flux, in both axes. Gives the field current."""
        d.constant("saturates", "Indicator(S10 > 0) * Indicator(S12 > S10)")
        d.constant(
            "X", "log((saturates * S12 + 1 - saturates) / (saturates * S10 + 1 - saturates)) / log(1.2)"
        )
        d.constant("gqd", "(xq - xl) / (xd - xl)")
        d.constant("Se0", "saturates * S10 * abs(_V + (ra + 1j * xd2) * _I)**X")
        self.start(d, "xd2 + (xq - xd2) / (1 + Se0 * gqd)")
        d.constant("e1q0", "psid0 + xd1 * Id0")
        d.constant("psi2q0", "-psiq0 - xd2 * Iq0")
        d.signal("Se", "saturates * S10 * (psi2d**2 + psi2q**2 + 1e-12)**(X / 2)", "u * Se0")
        return self.d_axis(d, "Se0 * (psid0 + xd2 * Id0)") + " + Se * psi2d"


class GENSAL(_Machine):
    """Salient pole, with quadratic saturation of E'q."""

    def build(self, d: Diagram) -> None:
        d.saturation("SAT", "1.0", "S10", "1.2", "S12")
        self.start(d, "xq")
        d.constant("e1q0", "psid0 + xd1 * Id0")
        current = self.d_axis(d, d.saturated_at("SAT", "e1q0")) + " + " + d.saturated("SAT", "e1q")
        d.lag("psi2q", "(xq - xd2) * Iq", "Tq20", "u * (xq - xd2) * Iq0")
        self.connect("psi2d", "psi2q", "xd2", "xd2", current)


class GENSAE(_Machine):
    """Salient pole, with exponential saturation in both axes."""

    def build(self, d: Diagram) -> None:
        current = self.exponential(d)
        d.lag("psi2q", "(xq - xd2) * Iq - Se * gqd * psi2q", "Tq20", "u * psi2q0")
        self.connect("psi2d", "psi2q", "xd2", "xd2", current)


class GENROE(_Machine):
    """Round rotor, with exponential saturation in both axes."""

    def build(self, d: Diagram) -> None:
        current = self.exponential(d)
        d.constant("gq1", "(xd2 - xl) / (xq1 - xl)")
        d.constant("gq2", "(xq1 - xd2) / (xq1 - xl)**2")
        d.constant("e1d0", "psi2q0 - (xq1 - xd2) * Iq0")
        rate = "-e1d - (xq - xq1) * (gq2 * (e1d - psikq) - gq1 * Iq) - Se * gqd * psi2q"
        d.state("e1d", rate, "Tq10", "u * e1d0")
        d.lag("psikq", "e1d + (xq1 - xl) * Iq", "Tq20", "u * (e1d0 + (xq1 - xl) * Iq0)")
        d.signal("psi2q", "gq1 * e1d + (1 - gq1) * psikq", "u * psi2q0")
        self.connect("psi2d", "psi2q", "xd2", "xd2", current)


class GENTPJ(_Machine):
    """Every inductance saturates, with the air-gap flux and the stator current."""

    def build(self, d: Diagram) -> None:
        d.saturation("SAT", "1.0", "S10", "1.2", "S12")
        d.constant("kis", "Kis * sys_mva / Sn")
        d.constant("flux0", "abs(_V + (ra + 1j * xl) * _I) + kis * abs(_I)")
        d.constant("Se0", d.saturated_at("SAT", "flux0") + " / flux0")
        self.start(d, "xl + (xq - xl) / (1 + Se0 * xq / xd)")
        gap = "sqrt((vq + ra * Iq + xl * Id)**2 + (vd + ra * Id - xl * Iq)**2 + 1e-8)"
        d.signal("flux", f"{gap} + kis * sqrt(Id**2 + Iq**2 + 1e-12)", "u * flux0 + (1 - u) * 1e-4")
        d.signal("Se", d.saturated("SAT", "flux") + " / flux", "u * Se0")
        d.at_least("dd", "xd1 - xd2", 1e-6)
        d.at_least("dq", "xq1 - xq2", 1e-6)
        sat_d, sat_q = "(1 + Se)", "(1 + Se * xq / xd)"
        d.constant("e2q0", "psid0 + (xl + (xd2 - xl) / (1 + Se0)) * Id0")
        d.constant("e2d0", "-psiq0 - (xl + (xq2 - xl) / (1 + Se0 * xq / xd)) * Iq0")
        d.constant("e1q0", "e2q0 + dd * Id0 / (1 + Se0)")
        d.constant("vf0", "(1 + Se0) * e1q0 + (xd - xd2 - dd) * Id0")
        d.state("e1q", "vf - XadIfd", "Td10", "u * e1q0")
        d.state("e2q", f"{sat_d} * (e1q - e2q) - dd * Id", "Td20", "u * e2q0")
        rate = f"-{sat_q} * (e1d + (e1d - e2d) * (xq - xq2 - dq) / dq)"
        d.state("e1d", rate, "Tq10", "u * (e2d0 - dq * Iq0 / (1 + Se0 * xq / xd))")
        d.state("e2d", f"{sat_q} * (e1d - e2d) + dq * Iq", "Tq20", "u * e2d0")
        current = f"{sat_d} * (e1q + (e1q - e2q) * (xd - xd2 - dd) / dd)"
        self.connect("e2q", "e2d", f"xl + (xd2 - xl) / {sat_d}", f"xl + (xq2 - xl) / {sat_q}", current)
