"""Line-drop compensation."""

from andes.core import ExtParam, IdxParam

from ..device import Device
from ..diagram import Diagram


class IEEEVC(Device):
    """The compensator of IEEE 421.5: the exciter regulates ``|V + (rc + j xc) I|``, on the machine's base.

    Only the change from the start is passed on. The rest is a constant, which the reference would take up.
    """

    part = "VoltComp"
    columns = "rc xc"

    def link(self, d: Diagram) -> None:
        self.avr = IdxParam(model="Exciter", mandatory=True, status_parent=True, info="its exciter")
        self.syn = ExtParam(model="Exciter", src="syn", indexer=self.avr, export=False, vtype=str)
        self.Sg = ExtParam(model="SynGen", src="Sn", indexer=self.syn, export=False)
        self.reads("SynGen", self.syn, "vd vq Id Iq")
        self.reads("Exciter", self.avr, "v", "sensed_")

    def build(self, d: Diagram) -> None:
        d.constant("r", "rc * sys_mva / Sg")
        d.constant("x", "xc * sys_mva / Sg")
        compensated = "sqrt((vd + r * Id - x * Iq)**2 + (vq + r * Iq + x * Id)**2 + 1e-12)"
        rise = f"{compensated} - sqrt(vd**2 + vq**2 + 1e-12)"
        self.drives("sensed_v", rise, d.constant("rise0", rise))
