"""Gas turbines and engines."""

from types import MappingProxyType

import numpy as np
from andes.core import ExtAlgeb

from ...domain.types import Array
from ..diagram import Diagram
from .base import ISOCHRONOUS_DROOP, SLIP, SPEED, Governor


class GGOV1(Governor):
    """PSS/E's data sheet GGOV1, also in IEEE PES-TR1 (2013).

    A PID governor, a load limiter and an acceleration limiter, of which the lowest sets the fuel.
    """

    columns = (
        "Rselect Flag R Tpelec maxerr minerr Kpgov Kigov Kdgov Tdgov Vmax Vmin Tact Kturb Wfnl Tb Tc Teng "
        "Tfload Kpload Kiload Ldref Dm Ropen Rclose Kimw Aset Ka Ta Trate db Tsa Tsb Rup Rdown"
    )
    positive = "Kturb"
    choices = MappingProxyType({"Rselect": (-2, -1, 0, 1), "Flag": (0, 1)})
    _SAMPLE = 0.02  # s, for the time step that the data sheet's acceleration limiter looks back by

    def link(self) -> None:
        self.Pe = ExtAlgeb(src="Pe", model="SynGen", indexer=self.syn)

    def rating(self) -> Array:
        return np.where(self.Trate.v > 0, self.Trate.v, self.Sg.v)

    def steady_response(self) -> tuple[Array, Array, Array]:
        gain, idle, mode = self.Kturb.v, self.Wfnl.v, self.Rselect.v
        droop = np.maximum(self.R.v * (mode != 0), ISOCHRONOUS_DROOP) / np.where(mode < 0, gain, 1)
        most = np.minimum(gain * (self.Vmax.v - idle), np.where(self.Kpload.v > 0, self.Ldref.v, np.inf))
        return 1 / droop, gain * (self.Vmin.v - idle), most

    def build(self, d: Diagram, order: str) -> str:
        start = d.constant("fsr0", "P0 / Kturb + Wfnl")
        d.loop("fsr", start)
        rate = f"(fsr - valve) / {d.at_least('Tactc', 'Tact', 1e-3)}"
        valve = d.state("valve", d.clamp("rate", rate, ("Rclose", "Ropen"), "0"), "1", start)
        fuel = f"({valve} * (1 + Flag * ({SPEED} - 1)))"
        demand = d.lower("LV", self._governor(d, order), self._load_limiter(d, fuel))
        demand = d.lower("LVA", demand, self._acceleration_limiter(d))
        d.close("fsr", d.clamp("VL", demand, ("Vmin", "Vmax"), start))
        # The engine's dead time is a first-order Pade approximation.
        burnt = d.lead_lag("engine", f"Kturb * ({fuel} - Wfnl)", "-Teng / 2", "Teng / 2", "P0")
        damping = d.constant("Dmp", "Dm * Indicator(Dm > 0)")
        return f"{d.lead_lag('turbine', burnt, 'Tc', 'Tb', 'P0')} - {damping} * (omega - 1)"

    @staticmethod
    def _tracking_pi(d: Diagram, name: str, error: str, gains: tuple[str, str], plus: str, start: str) -> str:
        """Its integrator follows the fuel demand while another controller is in charge."""
        kp, ki = gains
        output = d.signal(f"{name}_y", f"{kp} * ({error}) + {name} + {plus}", start)
        d.state(name, f"{ki} * ({error}) + {d.ratio(f'{name}_k', ki, kp, 1)} * (fsr - {output})", "1", "fsr0")
        return output

    def _governor(self, d: Diagram, order: str) -> str:
        power = f"({d.lag('Pelec', 'Pe / base', 'Tpelec', d.constant('Pe0', 'Pe / base'))} - Pe0 - {order})"
        by_power, by_valve, by_demand = (
            d.static_flag(f"droop{abs(mode + 3)}", f"Abs(Rselect - ({mode})) < 0.5") for mode in (1, -1, -2)
        )
        fuel = f"(fsr0 + {order} / Kturb)"
        droop = f"R * ({by_power} * {power} + {by_valve} * (valve - {fuel}) + {by_demand} * (fsr - {fuel}))"
        reset = d.state("MW", f"-Kimw * {power}", "1", "0", ("-1.1 * R - 1e-9", "1.1 * R + 1e-9"))
        error = d.dead_band("DB", f"{reset} - {SLIP} - {droop}", "db")
        error = d.signal("error", d.clamp("EL", error, ("minerr", "maxerr"), "0"), "0")
        rate = d.derivative("WD", error, "Kdgov", "Tdgov", "0")
        return self._tracking_pi(d, "fsrn", error, ("Kpgov", "Kigov"), rate, "fsr0")

    def _load_limiter(self, d: Diagram, fuel: str) -> str:
        heat = f"{fuel} * {SPEED}**{d.constant('Dmn', 'Dm * Indicator(Dm < 0)')}"
        exhaust = d.lag("Tex", d.lead_lag("TS", heat, "Tsa", "Tsb", "fsr0"), "Tfload", "fsr0")
        _, limit = d.widened("Ld", ("-999", "Ldref / Kturb + Wfnl"), "fsr0")
        start = f"fsr0 + Kpload * ({limit} - fsr0)"
        output = self._tracking_pi(d, "fsrt", f"{limit} - {exhaust}", ("Kpload", "Kiload"), "0", start)
        return f"({output} + 9999 * {d.static_flag('no_load_limit', 'Kpload <= 0')})"

    def _acceleration_limiter(self, d: Diagram) -> str:
        acceleration = d.derivative("WA", "omega", "1", "Ta", "omega")
        before = d.lag("fsr_before", "fsr", str(self._SAMPLE), "fsr0")
        unused = d.static_flag("no_rate_limit", "Ka * Aset <= 0")
        return f"({before} + Ka * {self._SAMPLE} * (Aset - {acceleration}) + 9999 * {unused})"
