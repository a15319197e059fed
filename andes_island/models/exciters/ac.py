"""Exciters with an alternator and an uncontrolled rectifier."""

from ..diagram import Diagram, Limits
from .base import Exciter


class _AcExciter(Exciter):
    def alternator_start(self, d: Diagram) -> None:
        """VE0 inverts the rectifier's curve. VFE is the alternator's field current."""
        first = d.static_flag("mode1", "KC <= 0.433 * (1 + 0.577 * KC)")
        third = d.static_flag("mode3", "KC > 0.75 * (1 / 1.732 + KC)")
        d.constant(
            "VE0",
            f"vf0 * ({first} * (1 + 0.577 * KC) + {third} * (1 / 1.732 + KC)"
            f" + (1 - {first} - {third}) * sqrt((1 + KC**2) / 0.75))",
        )
        d.saturation("SAT", "E1", "SE1", "E2", "SE2")
        d.constant("VFE0", f"KE * VE0 + {d.saturated_at('SAT', 'VE0')} + KD * vf0")
        d.signal("VFE", f"KE * VE + {d.saturated('SAT', 'VE')} + KD * XadIfd", "VFE0")

    def alternator(self, d: Diagram, regulator: str) -> str:
        d.state("VE", f"{regulator} - VFE", "TE", "VE0", ("0", "999"))
        return self.rectified(d, "VE", "VE0")[0]

    def amplifier(self, d: Diagram, start: str, limits: Limits, sensed: str = "VFE", at: str = "VFE0") -> str:
        rest = d.ratio("error0", start, "KA", 0)
        error = f"{self.error(d, rest)} - {d.derivative('WF', sensed, 'KF', 'TF', at)}"
        return d.lag("VA", f"KA * {d.lead_lag('LL', error, 'TC', 'TB', rest)}", "TA", start, limits)


class EXAC1(_AcExciter):
    """Type AC1 of the IEEE Committee Report 1981."""

    columns = "TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE E1 SE1 E2 SE2"

    def build(self, d: Diagram) -> str:
        self.alternator_start(d)
        return self.alternator(d, self.amplifier(d, "VFE0", ("VRMIN", "VRMAX")))


class EXAC1A(_AcExciter):
    """PSS/E's data sheet EXAC1A.

    EXAC1 with its rate feedback from the field voltage.
    """

    columns = EXAC1.columns

    def build(self, d: Diagram) -> str:
        self.alternator_start(d)
        return self.alternator(d, self.amplifier(d, "VFE0", ("VRMIN", "VRMAX"), "vout", "ue * vf0"))


class ESAC1A(_AcExciter):
    """Type AC1A of IEEE 421.5-1992."""

    columns = "TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE E1 SE1 E2 SE2 VRMAX VRMIN"

    def build(self, d: Diagram) -> str:
        self.alternator_start(d)
        amplified = self.amplifier(d, "VFE0", ("VAMIN", "VAMAX"))
        return self.alternator(d, d.clamp("VR", amplified, ("VRMIN", "VRMAX"), "VFE0"))


class EXAC2(_AcExciter):
    """Type AC2 of the IEEE Committee Report 1981: high initial response, with a field current limiter."""

    columns = "TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR E1 SE1 E2 SE2"
    positive = "KA KB"

    def build(self, d: Diagram) -> str:
        self.alternator_start(d)
        gated = d.ratio("gate0", "VFE0", "KB", 0)
        amplified = self.amplifier(d, d.constant("VA0", f"{gated} + KH * VFE0"), ("VAMIN", "VAMAX"))
        _, reference = d.widened("VL", ("-999", "VLR"), f"VFE0 + {d.ratio('VL0', gated, 'KL', 0)}")
        unlimited = d.static_flag("no_limiter", "KL <= 0")
        gate = d.lower("LV", f"{amplified} - KH * VFE", f"KL * ({reference} - VFE) + 9999 * {unlimited}")
        return self.alternator(d, d.clamp("VR", f"KB * {gate}", ("VRMIN", "VRMAX"), "VFE0"))


class ESAC6A(_AcExciter):
    """Type AC6A of IEEE 421.5-1992."""

    columns = "TR KA TA TK TB TC VAMAX VAMIN VRMAX VRMIN TE VFELIM KH VHMAX TH TJ KC KD KE E1 SE1 E2 SE2"

    def build(self, d: Diagram) -> str:
        self.alternator_start(d)
        d.constant("excess0", "KH * (VFE0 - VFELIM) * Indicator(VFE0 > VFELIM)")
        d.constant("VH0", "excess0 + (VHMAX - excess0) * Indicator(excess0 > VHMAX)")
        d.constant("VA0", "VFE0 + VH0")
        error = self.error(d, d.ratio("error0", "VA0", "KA", 0))
        first = d.lead_lag("LK", f"KA * {error}", "TK", "TA", "VA0")
        amplified = d.lead_lag("VA", first, "TC", "TB", "VA0", ("VAMIN", "VAMAX"))
        limiter = d.lead_lag(
            "VF", d.clamp("VH", "KH * (VFE - VFELIM)", ("0", "VHMAX"), None), "TJ", "TH", "VH0"
        )
        asked = d.signal("asked", f"{amplified} - {limiter}", "VFE0")
        return self.alternator(d, d.clamp("VR", asked, ("vbus * VRMIN", "vbus * VRMAX"), "VFE0"))


class AC8B(_AcExciter):
    """Type AC8B of IEEE 421.5-2005: a PID regulator."""

    columns = "TR KPR KIR KDR TDR VPIDMAX VPIDMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN E1 SE1 E2 SE2"
    _CEILING_TIME = 0.01  # s

    def build(self, d: Diagram) -> str:
        self.alternator_start(d)
        start = d.ratio("PID0", "VFE0", "KA", 0)
        rest = d.pi_input("PID", "KPR", "KIR", start)
        error = d.signal("error_", self.error(d, rest), rest)
        rate = d.derivative("WD", error, "KDR", "TDR", rest)
        pid = d.pi("PID", error, "KPR", "KIR", start, ("VPIDMIN", "VPIDMAX"), plus=rate)
        regulator = d.lag("VR", f"KA * {pid}", "TA", "VFE0", ("VRMIN", "VRMAX"))
        # (VFEMAX - KD Ifd) / (KE + SE) bounds VE, which is to say that VFE stops at VFEMAX.
        _, most = d.widened(
            "FE", ("-999", f"VFEMAX + 999 * {d.static_flag('unbounded', 'VFEMAX <= 0')}"), "VFE0"
        )
        drive = d.lower("drive", f"{regulator} - VFE", f"TE / {self._CEILING_TIME} * ({most} - VFE)")
        d.state("VE", drive, "TE", "VE0", ("VEMIN", "999"))
        return self.rectified(d, "VE", "VE0")[0]
