"""A branch whose two ends have shunts of their own."""

from typing import Any

from andes.core import NumParam
from andes.models.line import Line as AndesLine

from ...domain.types import System


class Line(AndesLine):
    """ANDES's line equations put the first end's shunt (g1, b1) at both ends, and ignore g2 and b2."""

    def __init__(self, system: System | None = None, config: Any = None) -> None:
        super().__init__(system, config)
        self.mended = NumParam(default=1, info="asks for this version of the model")
        self.a2.e_str = self.a2.e_str.replace("gh +", "gk +")
        self.v2.e_str = self.v2.e_str.replace("bh +", "bk +")
