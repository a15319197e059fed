"""The plant controller: voltage or Q, and frequency or P, at the point of connection."""

import numpy as np
from andes.core import ExtParam, ExtService, IdxParam
from andes.core.service import DataSelect

from ...domain.types import Array, Row
from ..data_sheet import flags
from ..device import Device, frequency_deviation
from ..diagram import Diagram
from ..memory import LineStatus


class REPCA1(Device):
    """WECC's REPC_A.

    It measures the voltage and frequency at `busr`, and the power that enters `line` at `bus1`. Where the
    record names neither, it measures its own unit. `Vref0`, `Qref0` and `Pplant0` are its references.
    """

    part = "RenPlant"
    leading = "busr bus1 bus2 id2"
    columns = (
        "VCFlag RefFlag Fflag Tfltr Kp Ki Tft Tfv Vfrz Rc Xc Kc emax emin dbd1 dbd2 Qmax Qmin "
        "Kpg Kig Tp fdbd1 fdbd2 femax femin Pmax Pmin Tg Ddn Dup"
    )
    choices = flags("VCFlag RefFlag Fflag")

    def link(self, d: Diagram) -> None:
        self.ree = IdxParam(model="RenExciter", mandatory=True, status_parent=True, info="electrical control")
        self.line = IdxParam(model="ACLine", info="the branch that it measures, if any")
        control = {"model": "RenExciter", "indexer": self.ree}
        self.bus = ExtParam(src="bus", export=False, vtype=str, **control)
        self.reg = ExtParam(src="reg", export=False, vtype=str, **control)
        for name, prefix in (("busr", ""), ("bus1", "near_"), ("bus2", "far_")):
            setattr(self, name, IdxParam(model="Bus", info="a bus that it measures, if any"))
            setattr(self, f"{name}_s", DataSelect(getattr(self, name), self.bus))
            self.reads("Bus", getattr(self, f"{name}_s"), "a v", prefix)
        for name in ("base", "Pstart", "Qext0"):
            setattr(self, name, ExtService(src=name, **control))
        self.reads("RenGen", self.reg, "Pe Qe")
        self.reads("RenExciter", self.ree, "Pref Qext")
        self.closed = LineStatus()

    def _branch(self) -> dict[str, Array]:
        """The current into the branch is ``(Gs + jBs) V_near + (Gm + jBm) V_far``, on the unit's base."""
        lines, terms = self.system.Line, np.zeros((2, self.n), complex)
        for k, (idx, near) in enumerate(zip(self.line.v, self.bus1.v, strict=True)):
            if idx in lines.uid:
                i = lines.uid[idx]
                series, tap = (
                    lines.ghk.v[i] + 1j * lines.bhk.v[i],
                    np.exp(1j * lines.phi.v[i]) / lines.itap.v[i],
                )
                terms[:, k] = (
                    ((series + lines.gh.v[i] + 1j * lines.bh.v[i]) / abs(tap) ** 2, -series / tap.conjugate())
                    if near == lines.bus1.v[i]
                    else (series + lines.gk.v[i] + 1j * lines.bk.v[i], -series / tap)
                )
        own, mutual = terms / self.base.v
        alone = np.array([idx not in lines.uid for idx in self.line.v], float)
        return {"Gs": own.real, "Bs": own.imag, "Gm": mutual.real, "Bm": mutual.imag, "alone": alone}

    def build(self, d: Diagram) -> None:
        d.solved("Gs Bs Gm Bm alone", self._branch)
        cos, sin = (f"near_v * far_v * {name}(near_a - far_a)" for name in ("cos", "sin"))
        for name, flow in (
            ("P", f"near_v**2 * Gs + Gm * {cos} + Bm * {sin}"),
            ("Q", f"-near_v**2 * Bs + Gm * {sin} - Bm * {cos}"),
        ):
            measured = f"closed * ({flow}) + alone * {name}e / base"
            d.signal(f"{name}branch", measured, d.constant(f"{name}branch0", measured))
        self.drives("Qext", self._reactive_order(d), "Qext0")
        with d.used_if("Fflag"):
            self.drives("Pref", f"Fflag * ({self._active_order(d)} - Pstart)", "0")

    @staticmethod
    def _reactive_order(d: Diagram) -> str:
        def compensated(p: str, q: str) -> str:
            """``|V - (Rc + jXc) I|``, or V with a droop on Q."""
            along, across = f"v - (Rc * {p} + Xc * {q}) / (v + 1e-6)", f"(Xc * {p} - Rc * {q}) / (v + 1e-6)"
            return f"(VCFlag * sqrt(({along})**2 + ({across})**2 + 1e-12) + (1 - VCFlag) * (v + Kc * {q}))"

        start = compensated("Pbranch0", "Qbranch0")
        d.constant("Vref0", start)
        d.constant("Qref0", "Qbranch0")
        measured = f"RefFlag * {compensated('Pbranch', 'Qbranch')} + (1 - RefFlag) * Qbranch"
        filtered = d.lag("sensed", measured, "Tfltr", f"RefFlag * {start} + (1 - RefFlag) * Qbranch0")
        error = d.outside("DB", f"RefFlag * Vref0 + (1 - RefFlag) * Qref0 - {filtered}", ("dbd1", "dbd2"))
        error = d.signal("Qerr", d.clamp("EL", d.signal("Qdb", error, "0"), ("emin", "emax"), "0"), "0")
        d.cell("running", "1")
        d.keep("running", "Indicator(v >= Vfrz)")
        order = d.signal(
            "Qpi", d.freezing_pi("PIQ", error, ("Kp", "Ki"), "Qext0", ("Qmin", "Qmax"), "running"), "Qext0"
        )
        return d.lead_lag("LL", order, "Tft", "Tfv", "Qext0")

    @staticmethod
    def _active_order(d: Diagram) -> str:
        d.constant("Pplant0", "Pbranch0")
        low = d.signal("flow", d.outside("FDB", f"-{frequency_deviation(d)}", ("fdbd1", "fdbd2")), "0")
        droop = f"Abs(Dup) * {d.positive('under', low)} - Abs(Ddn) * {d.positive('over', f'-{low}')}"
        error = d.signal(
            "Pasked", f"Fflag * (Pplant0 - {d.lag('Pf', 'Pbranch', 'Tp', 'Pbranch0')} + {droop})", "0"
        )
        error = d.clamp("FL", error, ("femin", "femax"), "0")
        order = d.freezing_pi("PIP", error, ("Kpg", "Kig"), "Pstart", ("Pmin", "Pmax"), "1")
        return d.lag("Pout", order, "Tg", "Pstart")


def ultimate_gain(plant: Row, control: Row, converter: Row) -> float:
    """The Kp at which a plant that regulates its own unit's Q oscillates by itself, on any grid.

    With QFLAG = 0 the electrical control passes the order on, so the loop is
    ``Kp (1 + s Tft) / ((1 + s Tfv) (1 + s Tfltr) (1 + s Tiq) (1 + s Tg))``. For any other plant the loop runs
    through the grid, and the result is infinite.
    """
    if plant.get("line") or plant["RefFlag"] or control["QFLAG"] or control["PFFLAG"]:
        return np.inf
    s = 1j * np.geomspace(1, 1e4, 2000)
    lags = plant["Tfv"], plant["Tfltr"], control["Tiq"], converter["Tg"]
    loop = (1 + s * plant["Tft"] * (plant["Tfv"] > 0)) / np.prod([1 + s * time for time in lags], axis=0)
    reversed_ = np.unwrap(np.angle(loop)) <= -np.pi
    return float(1 / abs(loop[reversed_.argmax()])) if reversed_.any() else np.inf
