"""Static var compensators."""

from ..diagram import Diagram
from ..inverters.converter import Generator


class CSVGN1(Generator):
    """PSS/E's data sheet CSVGN1: a capacitor of CBASE Mvar beside a controlled reactor of the unit's MVA."""

    columns = "K T1 T2 T3 T4 T5 RMIN VMAX VMIN CBASE"
    positive = "K"

    def build(self, d: Diagram) -> None:
        start = d.constant("reactor0", "CBASE / Sn - Q0 / v0**2")
        d.constant("Vref0", f"v0 - {start} / K")
        first = d.lead_lag("LL1", "K * (v - Vref0)", "T1", "T3", start)
        order = d.lead_lag("LL2", first, "T2", "T4", start, ("VMIN", "VMAX"))
        reactor = d.lag("reactor", order, "T5", start, ("RMIN / Sn", "1"))
        self.deliver(d, "P0 * (v / v0)**2", f"(CBASE / Sn - {reactor}) * v**2")
