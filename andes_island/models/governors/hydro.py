"""Hydro turbines."""

import numpy as np

from ...domain.types import Array
from ..diagram import Diagram
from .base import ISOCHRONOUS_DROOP, SLIP, Governor


class HYGOV(Governor):
    """PSS/E's data sheet HYGOV: a rigid water column, ``Tw dq/dt = 1 - (q / gate)^2``."""

    columns = "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL"
    positive = "r Tr At"
    _LEAKAGE = 0.005  # pu of gate that stays open, or the head would be undefined

    def steady_response(self) -> tuple[Array, Array, Array]:
        gain, idle = self.At.v, self.qNL.v
        droop = np.maximum(self.R.v, ISOCHRONOUS_DROOP)
        return gain / droop, gain * (self.GMIN.v - idle), gain * (self.GMAX.v - idle)

    def build(self, d: Diagram, order: str) -> str:
        start = d.at_least("g0", "P0 / At + qNL", self._LEAKAGE)
        error = f"R * ({start} + {order} / At - c) - {SLIP}"
        filtered = d.lag("e", error, d.at_least("Tfc", "Tf", 1e-3), "0")
        rate = f"({filtered} / Tr + ({error} - {filtered}) / Tfc) / r"
        d.state("c", d.clamp("rate", rate, ("-VELM", "VELM"), "0"), "1", start, ("GMIN", "GMAX"))
        gate = d.lag("g", "c", "Tg", start)
        head = d.signal(
            "h", f"(q / ({self._LEAKAGE} + {d.positive('open', f'{gate} - {self._LEAKAGE}')}))**2", "1"
        )
        flow = d.state("q", f"1 - {head}", "Tw", start)
        return f"At * ({head} * ({flow} - qNL) - {start} + qNL) + P0 - Dt * {SLIP} * {gate}"
