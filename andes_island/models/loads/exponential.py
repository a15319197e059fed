"""A load that follows powers of its voltage, and its frequency."""

from typing import ClassVar

from ..device import frequency_deviation
from ..diagram import Diagram
from .base import RESPONSE_TIME, Load, power_law


class IEEL(Load):
    """PSS/E's data sheet IEEL.

    ``P = P0 (a1 v^n1 + a2 v^n2 + a3 v^n3) (1 + a7 df)``, and Q likewise with a4 to a6 and a8. The voltage v
    is relative to its start, and the weights are scaled to add up to 1, so that the load starts at rest.
    """

    columns = "a1 a2 a3 a4 a5 a6 a7 a8 n1 n2 n3 n4 n5 n6"
    needs_consumption: ClassVar = False

    def build(self, d: Diagram) -> None:
        deviation = frequency_deviation(d)
        for name, numbers, by_frequency in (("G", "123", "a7"), ("B", "456", "a8")):
            total = " + ".join(f"a{k}" for k in numbers)
            weights = [d.ratio(f"weight{k}", f"a{k}", total, 0) for k in numbers]
            law = power_law(d, name, "v", "v0", list(zip(weights, (f"n{k}" for k in numbers), strict=True)))
            unset = f"(1 - {' - '.join(weights)})"  # with no weight at all it stays an impedance
            d.lag(name, f"({law} + {unset}) * (1 + {by_frequency} * {deviation})", RESPONSE_TIME, "1")
        self.draws_admittance("p0 / v0**2 * G", "q0 / v0**2 * B")
