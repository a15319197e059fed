"""Steam turbines."""

from functools import partial

import numpy as np
from andes.core import ExtAlgeb, ExtParam, ExtService, IdxParam

from ...domain.types import Array, Row
from ..diagram import Diagram, Limits
from .base import SLIP, Governor


class IEEEG1(Governor):
    """The general model of the IEEE Committee Report 1973 on steam and hydro turbines.

    A steam turbine with one shaft or two. With two, the base is the sum of both machines' ratings.
    """

    columns = "K T1 T2 T3 UO UC PMAX PMIN T4 K1 K2 T5 K3 K4 T6 K5 K6 T7 K7 K8"
    leading = "bus2 id2"

    def link(self) -> None:
        self.syn2 = IdxParam(model="SynGen", info="machine on the low-pressure shaft, if any")
        second = {"model": "SynGen", "indexer": self.syn2, "allow_none": True}
        self.Sg2 = ExtParam(src="Sn", default=0.0, export=False, **second)
        self.tm02 = ExtService(src="tm", default=0.0, **second)
        self.tm2 = ExtAlgeb(src="tm", ename="tm2", tex_ename="tm2", **second)

    def rating(self) -> Array:
        return self.Sg.v + self.Sg2.v

    def _share(self) -> Array:
        high, low = (sum(self.params[f"K{i}"].v for i in range(first, 9, 2)) for first in (1, 2))
        return high + low * (self.Sg2.v > 0)

    def steady_response(self) -> tuple[Array, Array, Array]:
        share = self._share()
        return self.K.v * share, self.PMIN.v * share, self.PMAX.v * share

    def build(self, d: Diagram, order: str) -> str:
        d.computed("share", lambda **_: np.where(self._share() > 0, self._share(), 1))
        d.constant("flow0", "(tm0 + tm02) / base / share")
        stages = [self.steam_flow(d, f"{order} / share")]
        for time in ("T4", "T5", "T6", "T7"):
            stages.append(d.lag(f"L{time[1]}", stages[-1], time, "flow0"))
        # Each shaft starts at its own machine's power, whatever the fractions say.
        high, low = (
            " + ".join(f"K{2 * i + first} * ({stage} - flow0)" for i, stage in enumerate(stages[1:]))
            for first in (1, 2)
        )
        self.tm2.e_str = f"ue * {d.static_flag('second', 'Sg2 > 0')} * base * ({low})"
        return f"P0 + {high}"

    def steam_flow(self, d: Diagram, order: str) -> str:
        return self.valve(d, SLIP, order, "flow0", ("PMIN", "PMAX"))

    @staticmethod
    def valve(d: Diagram, slip: str, order: str, start: str, limits: Limits) -> str:
        error = f"{start} + {order} - K * {d.lead_lag('LL', slip, 'T2', 'T1', '0')} - GV"
        rate = d.clamp("rate", f"({error}) / {d.at_least('T3c', 'T3', 1e-3)}", ("UC", "UO"), "0")
        return d.state("GV", rate, "1", start, limits)


class WSIEG1(IEEEG1):
    """PSS/E's data sheet WSIEG1.

    IEEEG1 with a dead band (db1, Hz), backlash (db2, MW) and a valve curve.
    """

    columns = f"{IEEEG1.columns} db1 err db2 GV1 PGV1 GV2 PGV2 GV3 PGV3 GV4 PGV4 GV5 PGV5 IBLOCK"
    _POINTS, _BACKLASH_TIME = 7, "0.01"

    @staticmethod
    def shortfall(row: Row) -> str:
        return "its dead band has no hysteresis" if row["err"] else ""

    def _curves(self) -> Array:
        """Valve positions and flows, shape (2, points, devices). It runs from (0, 0), and on with slope 1."""
        curves = []
        for device in range(self.n):
            points = [(0.0, 0.0)]
            given = [(self.params[f"GV{k}"].v[device], self.params[f"PGV{k}"].v[device]) for k in range(1, 6)]
            for point in (*given, (1.0, 1.0)):
                if point[0] > points[-1][0] and point[1] >= points[-1][1]:
                    points.append(point)
            while len(points) <= self._POINTS:
                points.append((points[-1][0] + 10, points[-1][1] + 10))
            curves.append(points)
        return np.array(curves).T

    def _knee(self, k: int, **_: Array) -> Array:
        return self._curves()[0, k]

    def _bend(self, k: int, **_: Array) -> Array:
        position, flow = self._curves()
        return np.diff(np.diff(flow, axis=0) / np.diff(position, axis=0), axis=0, prepend=0)[k]

    def _opening(self, flow0: Array, **_: Array) -> Array:
        position, flow = self._curves()
        return np.array([np.interp(flow0[i], flow[:, i], position[:, i]) for i in range(self.n)])

    def steam_flow(self, d: Diagram, order: str) -> str:
        start = d.computed("GV0", self._opening)
        limits = "(PMIN + GV0 * no_decrease)", "(PMAX + GV0 * no_increase)"
        d.constant("no_decrease", "Indicator(Abs(Abs(IBLOCK - 2) - 1) < 0.5) * Indicator(Abs(PMIN) <= 0)")
        d.constant("no_increase", "Indicator(IBLOCK > 1.5) * Indicator(Abs(PMAX) <= 0)")
        valve = self.valve(d, d.dead_band("DB", SLIP, "db1 / sys_f"), order, start, limits)
        time = f"{self._BACKLASH_TIME} * Indicator(db2 > 0)"
        play = d.state("BL", d.dead_band("DB2", f"{valve} - BL", "db2 / base / sys_mva"), time, start)
        pieces = [
            f"{d.computed(f'bend{k}', partial(self._bend, k))}"
            f" * {d.positive(f'past{k}', play + ' - ' + d.computed(f'knee{k}', partial(self._knee, k)))}"
            for k in range(self._POINTS)
        ]
        return " + ".join(pieces)


class IEESGO(Governor):
    """The simple model of the IEEE Committee Report 1973: a reheat turbine with three stages."""

    columns = "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN"

    def steady_response(self) -> tuple[Array, Array, Array]:
        return self.K1.v, self.PMIN.v, self.PMAX.v

    def build(self, d: Diagram, order: str) -> str:
        relay = d.lag("servo", d.lead_lag("LL", f"K1 * {SLIP}", "T2", "T1", "0"), "T3", "0")
        valve = d.clamp("GV", f"(P0 + {order} - {relay})", ("PMIN", "PMAX"), "P0")
        high = d.lag("HP", valve, "T4", "P0")
        middle = d.lag("IP", f"K2 * {high}", "T5", "K2 * P0")
        low = d.lag("LP", f"K3 * {middle}", "T6", "K2 * K3 * P0")
        return f"(1 - K2) * {high} + (1 - K3) * {middle} + {low}"
