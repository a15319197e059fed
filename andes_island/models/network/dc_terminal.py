"""A converter station of a DC line that has no dynamic model."""

from ..diagram import Diagram
from ..loads.base import RESPONSE_TIME, Load, power_law


class DCTERM(Load):
    """Holds its scheduled MW and Mvar, down to the voltage at which a load of constant power gives way."""

    def build(self, d: Diagram) -> None:
        held = d.lag("Y", power_law(d, "Y", "v", "v0", [("1", "0")]), RESPONSE_TIME, "1")
        self.draws_admittance(f"p0 / v0**2 * {held}", f"q0 / v0**2 * {held}")
