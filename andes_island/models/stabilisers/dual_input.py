"""Stabilisers with two inputs."""

from ...domain.types import Row
from ..diagram import Diagram
from .base import Stabiliser

MOST_FILTER_STAGES = 8


class PSS2A(Stabiliser):
    """Type PSS2A of IEEE 421.5-1992.

    Two inputs and a ramp-tracking filter, ``((1 + s T8) / (1 + s T9)^M)^N``.
    """

    columns = "MODE busr MODE2 busr2 M N TW1 TW2 T6 TW3 TW4 T7 KS2 KS3 T8 T9 KS1 T1 T2 T3 T4 VSTMAX VSTMIN"

    @staticmethod
    def shortfall(row: Row) -> str:
        too_long = row["M"] * row["N"] > MOST_FILTER_STAGES
        return f"its ramp-tracking filter is cut to {MOST_FILTER_STAGES} stages" if too_long else ""

    def build(self, d: Diagram) -> str:
        first, second = self._channel(d, 1, "MODE", "busr"), self._channel(d, 2, "MODE2", "busr2")
        power = d.lag("L7", f"KS2 * {second}", "T7", "0")
        signal = f"({d.lag('L6', first, 'T6', '0')} + KS3 * {power})"
        for k in range(MOST_FILTER_STAGES):
            times = f"T8 * Indicator(N > {k})", f"T9 * Indicator(M * N > {k})"
            lead, lag = (d.constant(f"RT{k}_{key}", time) for key, time in zip("nd", times, strict=True))
            signal = d.signal(f"RT{k}_y", d.lead_lag(f"RT{k}", signal, lead, lag, "0"), "0")
        return d.clamp("VS", self.shaped(d, f"KS1 * ({signal} - {power})"), ("VSTMIN", "VSTMAX"), None)

    def _channel(self, d: Diagram, number: int, mode: str, remote: str) -> str:
        signal, start = self.sensed(d, mode, remote)
        if f"VS{number}MAX" in self.params:
            signal = d.clamp(f"VS{number}", signal, (f"VS{number}MIN", f"VS{number}MAX"), start)
        washed = d.washout(f"W{2 * number - 1}", signal, f"TW{2 * number - 1}", start)
        return d.washout(f"W{2 * number}", washed, f"TW{2 * number}", "0")

    def shaped(self, d: Diagram, signal: str) -> str:
        return d.lead_lag("LL2", d.lead_lag("LL1", signal, "T1", "T2", "0"), "T3", "T4", "0")


class PSS2B(PSS2A):
    """Type PSS2B of IEEE 421.5-2005.

    PSS2A with limits on its inputs and a third lead-lag.
    """

    columns = PSS2A.columns.replace("VSTMAX", "T10 T11 VS1MAX VS1MIN VS2MAX VS2MIN VSTMAX")

    def shaped(self, d: Diagram, signal: str) -> str:
        return d.lead_lag("LL3", super().shaped(d, signal), "T10", "T11", "0")


class IEE2ST(Stabiliser):
    """The stabiliser with two inputs of the IEEE Committee Report 1981.

    It is cut off outside the terminal voltages VCL and VCU, where those are not 0.
    """

    columns = "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL"

    def build(self, d: Diagram) -> str:
        inputs = []
        for n, mode, remote in (("1", "MODE", "busr"), ("2", "MODE2", "busr2")):
            signal, start = self.sensed(d, mode, remote)
            inputs.append(d.lag(f"L{n}", f"K{n} * ({signal} - {start})", f"T{n}", "0"))
        # With T3 = 0 the washout is a lag.
        signal = d.derivative("WO", f"({' + '.join(inputs)})", "T3", "T4", "0")
        signal += f" + {d.static_flag('no_washout', 'T3 <= 0')} * WO"
        for k in (5, 7, 9):
            signal = d.signal(f"LL{k}_y", d.lead_lag(f"LL{k}", f"({signal})", f"T{k}", f"T{k + 1}", "0"), "0")
        return f"{self.within_cutoffs(d)} * {d.clamp('VS', signal, ('LSMIN', 'LSMAX'), None)}"
