"""Stabilisers with one input."""

from ..diagram import Diagram
from .base import Stabiliser


class STAB1(Stabiliser):
    """PSS/E's data sheet STAB1: speed through a washout and two lead-lags."""

    columns = "KT T T1T3 T3 T2T4 T4 HLIM"

    def build(self, d: Diagram) -> str:
        washed = d.derivative("WO", "omega", "KT * T", "T", "omega")
        shaped = d.lead_lag("LL2", d.lead_lag("LL1", washed, "T1T3 * T3", "T3", "0"), "T2T4 * T4", "T4", "0")
        return d.clamp("VS", shaped, ("-HLIM", "HLIM"), None)


class STAB2A(Stabiliser):
    """PSS/E's data sheet STAB2A.

    Its input is the fall in electrical power.
    """

    columns = "K2 T2 K3 T3 K4 K5 T5 HLIM"

    def build(self, d: Diagram) -> str:
        signal = start = "-Pe * sys_mva / Sn"
        for stage in range(3):
            signal, start = d.derivative(f"W{stage}", signal, "K2 * T2", "T2", start), "0"
        signal = f"{d.lag('L3', f'K3 * {signal}', 'T3', '0')} + K4 * {signal}"
        for stage in range(2):
            signal = d.lag(f"L5{stage}", f"K5 * ({signal})", "T5", "0")
        return d.clamp("VS", signal, ("-HLIM", "HLIM"), None)


class IEEEST(Stabiliser):
    """The stabiliser of the IEEE Committee Report 1981."""

    columns = "MODE busr A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL"

    def build(self, d: Diagram) -> str:
        signal, start = self.sensed(d, "MODE", "busr")
        # The numerator goes with a denominator of second order; two of first order are multiplied into one.
        merged = d.static_flag("merged", "Abs(A2) + Abs(A4) <= 0")
        first = d.constant("first", f"Indicator(Abs(A4) <= 0) * (1 - {merged})")
        last = f"(1 - {first} - {merged})"
        plain = d.constant("a1", f"{first} * A3 + {last} * A1"), d.constant("a2", f"{last} * A2")
        paired = (
            d.constant("b1", f"{first} * A1 + {last} * A3 + {merged} * (A1 + A3)"),
            d.constant("b2", f"{first} * A2 + {last} * A4 + {merged} * A1 * A3"),
        )
        signal = self._quadratic(d, "F1", signal, ("0", "0"), plain, start)
        signal = d.signal("filtered", self._quadratic(d, "F2", signal, ("A5", "A6"), paired, start), start)
        signal = d.lead_lag("LL2", d.lead_lag("LL1", signal, "T1", "T2", start), "T3", "T4", start)
        # With T5 = 0 the washout is a lag.
        washed = (
            d.derivative("WO", signal, "T5", "T6", start)
            + f" + {d.static_flag('no_washout', 'T5 <= 0')} * (WO - {start})"
        )
        output = d.clamp("VS", f"KS * ({washed})", ("LSMIN", "LSMAX"), None)
        return f"{self.within_cutoffs(d)} * {output}"

    @staticmethod
    def _quadratic(
        d: Diagram, name: str, u: str, top: tuple[str, str], bottom: tuple[str, str], start: str
    ) -> str:
        """(1 + n1 s + n2 s^2) / (1 + d1 s + d2 s^2). It is bypassed where both d are 0."""
        (n1, n2), (d1, d2) = top, bottom
        unused = d.static_flag(f"{name}_off", f"Abs({d1}) + Abs({d2}) <= 0")
        push = f"({u} - {name} - ({d1} + {unused}) * {name}_rate)"
        d.state(f"{name}_rate", push, d2, "0")
        d.state(name, f"{name}_rate", "1", start)
        output = f"{name} + {n1} * {name}_rate + {d.ratio(f'{name}_k', n2, d2, 0)} * {push}"
        return f"({unused} * {u} + (1 - {unused}) * ({output}))"
