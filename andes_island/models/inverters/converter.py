"""The converter: the current source between a plant's controls and the grid.

A converter orients its current by a phase-locked loop (PLL). With the bus voltage ``v exp(j a)`` and the
loop's angle ``pll``, the power that it delivers is

    P + jQ = v (Ip + j Iq) exp(j (a - pll)).

PSS/E takes ``pll = a``. Deep in a fault the network then may have no solution, because the converter's own
current sets the angle that it tries to follow. So we take ``pll = a`` at ordinary voltages, and let the loop
lag only where the voltage has collapsed.
"""

from typing import ClassVar

from andes.core import ExtService, IdxParam

from ..data_sheet import flags
from ..device import Device
from ..diagram import NO_LIMIT, Diagram

_PLL_TIME = "0.02"  # s
_PLL_LAGS_BELOW, _PLL_LAGS_FULLY = "0.6", "0.4"  # pu
_LIMIT_TIME = "0.005"  # s, in which a state follows a limit that moves
_OFF_THE_LVPL_CURVE = 100  # pu of current for each pu of voltage above the curve's last point


class Generator(Device):
    """Stands for a generator record that is no machine. `P0` and `Q0` are its starting output."""

    part = "RenGen"
    defaults: ClassVar = {"Sn": 100}

    def link(self, d: Diagram) -> None:
        self.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True, info="its bus")
        self.gen = IdxParam(
            model="StaticGen", mandatory=True, replaces=True, info="the generator it replaces"
        )
        self.p0, self.q0 = (ExtService(model="StaticGen", src=name, indexer=self.gen) for name in "pq")
        self.reads("Bus", self.bus, "a v")
        d.constant("base", "Sn / sys_mva")
        d.at_least("v0", "v", 0.01)
        d.constant("P0", "u * p0 / base")
        d.constant("Q0", "u * q0 / base")

    def deliver(self, d: Diagram, active: str, reactive: str) -> None:
        """Those powers, of variables alone. `Pe` and `Qe` are on the system base, as in all of ANDES."""
        self.draws(f"-base * ({active})", f"-base * ({reactive})")
        d.signal("Pe", f"ue * base * ({active})", "base * P0")
        d.signal("Qe", f"ue * base * ({reactive})", "base * Q0")

    def inject(self, d: Diagram, active: str, reactive: str) -> None:
        """Those currents, oriented by the phase-locked loop."""
        d.state("pll", "sin(a - pll)", _PLL_TIME, "a")
        lagging = d.ramp("collapsed", "v", _PLL_LAGS_BELOW, _PLL_LAGS_FULLY)
        along, across = f"(1 + {lagging} * (cos(a - pll) - 1))", f"({lagging} * sin(a - pll))"
        d.signal("Ipout", f"{active} * {along} - {reactive} * {across}", "P0 / v0")
        d.signal("Iqout", f"{active} * {across} + {reactive} * {along}", "Q0 / v0")
        self.deliver(d, "v * Ipout", "v * Iqout")


class REGCA1(Generator):
    """WECC's REGC_A. `Ipcmd` and `Iqcmd` are its orders, which a `REECA1` or `REECB1` takes over.

    `Accel` is an aid to PSS/E's network solution, and has no effect here.
    """

    columns = "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax Iqrmin Accel"
    choices = flags("Lvplsw")

    def build(self, d: Diagram) -> None:
        d.at_least("Tgc", "Tg", 1e-3)
        self.inject(d, self._active_current(d), self._reactive_current(d))

    @staticmethod
    def _active_current(d: Diagram) -> str:
        share = "(v0 - Lvpnt0) / (Lvpnt1 - Lvpnt0 + 1e-6)"
        d.at_least("managed0", f"1 + ({share} - 1) * Indicator(v0 < Lvpnt1)", 0.01)
        d.signal("Ipcmd", d.constant("Ipcmd0", "P0 / v0 / managed0"), "Ipcmd0")

        # Low-voltage power logic: a ceiling on Ip that follows the filtered voltage.
        d.lag("Vf", "v", "Tfltr", "v")
        slope = d.ratio("LVPL_slope", "Lvpl1", "Brkpt - Zerox", 0)
        ceiling = (
            f"{slope} * {d.positive('LVPL_on', 'Vf - Zerox')} + {NO_LIMIT} * (1 - Lvplsw)"
            f" + {_OFF_THE_LVPL_CURVE} * {d.positive('LVPL_off', 'Vf - Brkpt')}"
        )
        at_start = (
            f"{slope} * (v0 - Zerox) * Indicator(v0 > Zerox) + {NO_LIMIT} * (1 - Lvplsw)"
            f" + {_OFF_THE_LVPL_CURVE} * (v0 - Brkpt) * Indicator(v0 > Brkpt)"
        )
        d.widened("LVPL", (f"-{NO_LIMIT}", d.constant("LVPL0", at_start)), "Ipcmd0")
        d.signal("LVPL", f"{ceiling} + LVPL_over", "LVPL0 + LVPL_over")

        rate = d.lower("Ip_ramp", "(Ipcmd - Ip) / Tgc", d.unless_zero("Rrpwr_", "Rrpwr"))
        d.state("Ip", d.lower("Ip_ceiling", rate, f"(LVPL - Ip) / {_LIMIT_TIME}"), "1", "Ipcmd0")
        managed = d.ramp("managed", "v", "Lvpnt0", "Lvpnt1")
        return d.signal("Ipnet", f"{d.lower('Ip_out', 'Ip', 'LVPL')} * {managed}", "P0 / v0")

    @staticmethod
    def _reactive_current(d: Diagram) -> str:
        d.constant("Iqcmd0", "Q0 / v0 + Khv * (v0 - Volim) * Indicator(v0 > Volim)")
        d.signal("Iqcmd", "Iqcmd0", "Iqcmd0")
        # The upward limit acts on a unit that starts by supplying Mvar, the downward one on one that absorbs.
        limits = (
            d.unless_zero("fall", "Iqrmin * Indicator(Q0 < 0)", -1),
            d.unless_zero("rise", "Iqrmax * Indicator(Q0 > 0)"),
        )
        d.state("Iq", d.clamp("Iq_ramp", "((Iqcmd - Iq) / Tgc)", limits, None), "1", "Iqcmd0")
        relieved = f"(Iq - Khv * {d.positive('overvoltage', 'v - Volim')})"
        floor = d.unless_zero("Iolim_", "Iolim", -1)
        return d.signal("Iqnet", d.clamp("Iq_out", relieved, (floor, NO_LIMIT), "Q0 / v0"), "Q0 / v0")
