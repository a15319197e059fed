"""Power system stabilisers."""

from typing import Any

from andes.core import Algeb, ExtAlgeb, ExtParam, ExtState, IdxParam, Model
from andes.core.service import DataSelect
from andes.models.pss.pssbase import PSSBaseData

from ...domain.types import System
from ..data_sheet import DataSheet
from ..diagram import Diagram, add_parameters

_SENSING_TIME = "0.02"  # s, of the transducer that gives frequency or the rate of voltage


class Stabiliser(DataSheet, PSSBaseData, Model):
    """The columns busr and busr2 name remote buses, and MODE and MODE2 select the inputs."""

    part = "PSS"
    choices = dict.fromkeys(("MODE", "MODE2"), (0, 1, 2, 3, 4, 5, 6))

    def __init__(self, system: System | None, config: Any) -> None:
        PSSBaseData.__init__(self)
        remote = [name for name in self.columns.split() if name.startswith("busr")]
        add_parameters(
            self, " ".join(n for n in self.columns.split() if n not in remote) + " mended", mended=1
        )
        for name in remote:
            setattr(self, name, IdxParam(model="Bus", info="remote bus, if any"))
        Model.__init__(self, system, config)
        self.group, self.flags.tds = "PSS", True
        self.syn = ExtParam(model="Exciter", src="syn", indexer=self.avr, export=False, vtype=str)
        machine = {"model": "SynGen", "indexer": self.syn}
        self.bus = ExtParam(src="bus", export=False, vtype=str, default=None, **machine)
        self.Sn = ExtParam(src="Sn", export=False, **machine)
        self.omega = ExtState(src="omega", **machine)
        self.Pe, self.tm = ExtAlgeb(src="Pe", **machine), ExtAlgeb(src="tm", **machine)
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus)
        self.vi = ExtAlgeb(
            model="Exciter", src="vi", indexer=self.avr, e_str="ue * vsout", ename="Vi", tex_ename="Vi"
        )
        self.vsout = Algeb(v_str="0", e_str=f"ue * ({self.build(Diagram(self))}) - vsout", info="output")

    def build(self, d: Diagram) -> str:
        """Adds the blocks, and gives the output."""
        raise NotImplementedError

    @staticmethod
    def within_cutoffs(d: Diagram) -> str:
        high = d.dynamic_flag("too_high", "VCU * (v - VCU) > 0")
        return f"(1 - {high}) * (1 - {d.dynamic_flag('too_low', 'v < VCL')})"

    def sensed(self, d: Diagram, mode: str, remote: str) -> tuple[str, str]:
        """The input and its start. Modes 1 to 6: speed, frequency, power, accelerating power, V, dV/dt."""
        setattr(self, f"{remote}_s", DataSelect(getattr(self, remote), self.bus))
        for name in "av":
            setattr(
                self,
                f"{remote}_{name}",
                ExtAlgeb(model="Bus", src=name, indexer=getattr(self, f"{remote}_s")),
            )
        on = {k: d.static_flag(f"{mode}_is{k}", f"Abs({mode} - {k}) < 0.5") for k in range(1, 7)}
        power = f"({on[3]} * Pe + {on[4]} * (tm - Pe)) * sys_mva / Sn"
        direct = f"{on[1]} * (omega - 1) + {power} + {on[5]} * {remote}_v"
        moving = f"{on[2]} * {remote}_a / (2 * pi * sys_f) + {on[6]} * {remote}_v"
        rate = d.derivative(f"{mode}_W", moving, "1", _SENSING_TIME, moving)
        start = d.constant(f"{mode}_0", direct)
        return d.signal(f"{mode}_y", f"{direct} + {rate}", start), start
