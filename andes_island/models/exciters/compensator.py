"""Line-drop compensation."""

from typing import Any

from andes.core import NumParam
from andes.core.service import PostInitService
from andes.models.vcomp import IEEEVC as AndesIEEEVC

from ...domain.types import System


class IEEEVC(AndesIEEEVC):
    """ANDES's own leaves the exciter to start from the uncompensated voltage, and so not at rest."""

    def __init__(self, system: System | None, config: Any) -> None:
        super().__init__(system, config)
        self.mended = NumParam(default=1, info="asks for this version of the model")
        # Only the change is passed on. The rest is a constant, which the exciter's reference would take up.
        self.vcomp0 = PostInitService(v_str="vcomp")
        self.Eterm.v_str, self.Eterm.e_str = None, "vcomp - vcomp0"
