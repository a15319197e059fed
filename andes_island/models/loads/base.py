"""What the load models of a dyr file share.

A load whose power is a function of its voltage enters as an admittance that follows that function through a
short lag. The network is then linear at each instant, and so has a solution even in a fault.
"""

from collections.abc import Sequence
from typing import ClassVar

from andes.core import ExtParam, ExtService, IdxParam

from ..device import Device
from ..diagram import Diagram

RESPONSE_TIME = "0.01"  # s
# As in PSS/E, a load of constant power or current gives way below these voltages (pu). Here it becomes an
# impedance.
_POWER_FLOOR, _CURRENT_FLOOR = 0.7, 0.5


class Load(Device):
    """Takes over one static load, whose idx it shares. `share` is the part of it that has not been shed."""

    part = "DynLoad"
    defaults: ClassVar = {"share": 1}
    needs_consumption: ClassVar = True  # a load that takes no MW keeps its static model

    def link(self, d: Diagram) -> None:
        self.pq = IdxParam(model="StaticLoad", mandatory=True, replaces=True, info="the load it replaces")
        self.bus = ExtParam(model="PQ", src="bus", indexer=self.pq, export=False, vtype=str)
        self.p0, self.q0 = (ExtService(model="PQ", src=name, indexer=self.pq) for name in ("Ppf", "Qpf"))
        self.reads("Bus", self.bus, "a v")
        d.at_least("v0", "v", 0.01)
        d.constant("a0", "a")

    def draws_admittance(self, conductance: str, susceptance: str) -> None:
        """Both on the system base. The susceptance is positive for a load that takes Mvar."""
        self.draws(f"share * ({conductance}) * v**2", f"share * ({susceptance}) * v**2")


def power_law(d: Diagram, name: str, v: str, v0: str, terms: Sequence[tuple[str, str]]) -> str:
    """The admittance of ``sum(weight (v / v0)^exponent)``, relative to that at the start."""
    parts = []
    for k, (weight, exponent) in enumerate(terms):
        exponent = d.constant(f"{name}_n{k}", exponent)
        floor = f"({_CURRENT_FLOOR} + {_POWER_FLOOR - _CURRENT_FLOOR:.3f} * Indicator({exponent} < 1))"
        floor = d.constant(f"{name}_usual{k}", f"1e-3 + ({floor} - 1e-3) * Indicator({exponent} < 2)")
        floor = d.constant(f"{name}_floor{k}", f"{floor} + ({v0} - {floor}) * Indicator({v0} < {floor})")
        above = d.positive(f"{name}_above{k}", f"{v} - {floor}")
        parts.append(f"({weight}) * (({floor} + {above}) / {v0})**({exponent} - 2)")
    return f"({' + '.join(parts)})"
