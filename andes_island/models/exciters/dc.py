"""Exciters with a DC machine."""

from ..diagram import Diagram, Limits
from .base import Exciter

_UNLIMITED = "999"


class _DcExciter(Exciter):
    def machine(self, d: Diagram, lowest: str | None = None) -> Limits:
        """``TE dEfd/dt = VR - (KE + SE) Efd``. Gives the regulator's limits.

        As in PSS/E, KE = 0 stands for the KE at which VR starts at 0, and VRMAX = 0 for the VR that holds E2.
        """
        d.saturation("SAT", "E1", "SE1", "E2", "SE2")
        d.constant("Se0", d.saturated_at("SAT", "vf0"))
        d.constant("KEc", f"KE - {d.ratio('Ks', 'Se0', 'vf0', 0)} * Indicator(Abs(KE) <= 0)")
        d.constant("VR0", "KEc * vf0 + Se0")
        rate = f"VR - KEc * Efd - {d.saturated('SAT', 'Efd')}"
        d.state("Efd", rate, "TE", "vf0", (lowest, _UNLIMITED) if lowest else None)
        unset = d.static_flag("VR_unset", "Abs(VRMAX) <= 0")
        d.constant("ceiling", f"(SE2 + KE * Indicator(KE > 0)) * E2 + {_UNLIMITED} * Indicator(E2 <= 0)")
        return f"((1 - {unset}) * VRMIN - {unset} * ceiling)", f"(VRMAX + {unset} * ceiling)"

    def regulator(self, d: Diagram, feedback: str, limits: Limits) -> None:
        start = d.ratio("error0", "VR0", "KA", 0)
        error = f"{self.error(d, start)} - {feedback}"
        if "TB" in self.params:
            error = d.lead_lag("LL", error, "TC", "TB", start)
        d.lag("VR", f"KA * ({error})", "TA", "VR0", limits)


def _bus_fed(limits: Limits) -> Limits:
    return f"{limits[0]} * vbus", f"{limits[1]} * vbus"


class IEEET1(_DcExciter):
    """Type 1 of the IEEE Committee Report 1968."""

    columns = "TR KA TA VRMAX VRMIN KE TE KF TF Switch E1 SE1 E2 SE2"

    def build(self, d: Diagram) -> str:
        limits = self.machine(d)
        self.regulator(d, d.derivative("WF", "Efd", "KF", "TF", "vf0"), limits)
        return "Efd"


class IEEET2(_DcExciter):
    """Type 2 of the IEEE Committee Report 1968.

    Its rate feedback comes from the regulator's output.
    """

    columns = "TR KA TA VRMAX VRMIN KE TE KF TF1 TF2 E1 SE1 E2 SE2"

    def build(self, d: Diagram) -> str:
        limits = self.machine(d)
        self.regulator(d, d.lag("VF", d.derivative("WF", "VR", "KF", "TF1", "VR0"), "TF2", "0"), limits)
        return "Efd"


class IEEEX1(_DcExciter):
    """Type DC1 of the IEEE Committee Report 1981."""

    columns = "TR KA TA TB TC VRMAX VRMIN KE TE KF1 TF1 Switch E1 SE1 E2 SE2"

    def build(self, d: Diagram) -> str:
        limits = self.machine(d)
        self.regulator(d, d.derivative("WF", "Efd", "KF1", "TF1", "vf0"), limits)
        return "Efd"


class EXDC1(_DcExciter):
    """Type DC1 as PSLF has it.

    Driven from the shaft, so its output follows the speed.
    """

    columns = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 TF2 E1 SE1 E2 SE2"

    def build(self, d: Diagram) -> str:
        limits = self.machine(d)
        self.regulator(d, d.lag("VF", d.derivative("WF", "Efd", "KF", "TF1", "vf0"), "TF2", "0"), limits)
        return "omega * Efd"


class EXDC2(_DcExciter):
    """Type DC2 of the IEEE Committee Report 1981: its limits follow the terminal voltage."""

    columns = IEEEX1.columns

    def build(self, d: Diagram) -> str:
        limits = _bus_fed(self.machine(d))
        self.regulator(d, d.derivative("WF", "Efd", "KF1", "TF1", "vf0"), limits)
        return "Efd"


class ESDC1A(_DcExciter):
    """Type DC1A of IEEE 421.5-1992."""

    columns = "TR KA TA TB TC VRMAX VRMIN KE TE KF TF1 Switch E1 SE1 E2 SE2"

    def build(self, d: Diagram) -> str:
        limits = self.machine(d, lowest="0")
        self.regulator(d, d.derivative("WF", "Efd", "KF", "TF1", "vf0"), limits)
        return "Efd"


class ESDC2A(_DcExciter):
    """Type DC2A of IEEE 421.5-1992: its limits follow the terminal voltage."""

    columns = ESDC1A.columns

    def build(self, d: Diagram) -> str:
        limits = _bus_fed(self.machine(d, lowest="0"))
        self.regulator(d, d.derivative("WF", "Efd", "KF", "TF1", "vf0"), limits)
        return "Efd"


class DC4B(_DcExciter):
    """Type DC4B of IEEE 421.5-2005: a PID regulator."""

    columns = "OEL UEL TR KP KI KD TD VRMAX VRMIN KA TA KE TE KF TF VEMIN E1 SE1 E2 SE2"

    def build(self, d: Diagram) -> str:
        low, high = self.machine(d, lowest="VEMIN")
        start = d.ratio("PID0", "VR0", "KA * vbus", 0)
        rest = d.pi_input("PID", "KP", "KI", start)
        error = f"{self.error(d, rest)} - {d.derivative('WF', 'Efd', 'KF', 'TF', 'vf0')}"
        error = d.signal("error_", error, rest)
        rate = d.derivative("WD", error, "KD", "TD", rest)
        pid = d.pi("PID", error, "KP", "KI", start, (f"{low} / KA", f"{high} / KA"), plus=rate)
        d.lag("VR", f"KA * vbus * {pid}", "TA", "VR0", _bus_fed((low, high)))
        return "Efd"


class ESAC5A(_DcExciter):
    """Type AC5A of IEEE 421.5-1992.

    A brushless exciter, simplified until it has the diagram of a DC one.
    """

    columns = "TR KA TA VRMAX VRMIN KE TE KF TF1 TF2 TF3 E1 SE1 E2 SE2"

    def build(self, d: Diagram) -> str:
        limits = self.machine(d, lowest="0")
        feedback = d.lead_lag("VF", d.derivative("WF", "VR", "KF", "TF1", "VR0"), "TF3", "TF2", "0")
        self.regulator(d, feedback, limits)
        return "Efd"
