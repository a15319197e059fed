"""Each model, read from a dyr record and simulated through a fault, against its literal block diagram."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from andes_island.cases.psse.data_sheets import SHEETS
from andes_island.domain.events import Fault
from andes_island.models.registry import OURS, is_ours
from andes_island.planning.base_case import BaseCase
from andes_island.simulation.assembly.case_files import load

from . import literal

SATURATION = "E1 2.3 SE1 0.1 E2 3.1 SE2 0.33"
DC = "TR 0.02 KA 40 TA 0.05 TB 0.5 TC 0.2 VRMAX 4 VRMIN -3"
AC = "TR 0.02 TB 0.5 TC 0.3 KA 100 TA 0.03"
STEAM = (
    "bus2 0 id2 0 K 25 T1 0.2 T2 0.1 T3 0.15 UO 0.1 UC -0.1 PMAX 0.9 PMIN 0.5 T4 0.25 K1 0.3 K2 0 T5 4 K3 "
    "0.3 K4 0 "
    "T6 0.5 K5 0.2 K6 0 T7 0.4 K7 0.2 K8 0"
)
PSS2 = (
    "MODE 1 busr 0 MODE2 3 busr2 0 M 5 N 1 TW1 2 TW2 2.5 T6 0.02 TW3 2 TW4 9 T7 2 KS2 0.25 KS3 1 T8 0.5 "
    "T9 0.1 "
    "KS1 10 T1 0.2 T2 0.05 T3 0.15 T4 0.04"
)
# Each record with its fields named, in the order of the data sheet. KE = 0 in the first three asks for our
# model.
RECORDS = {
    "IEEET1": "TR 0.02 KA 40 TA 0.05 VRMAX 2 VRMIN -2 KE 0 TE 0.5 KF 0.05 TF 1 Switch 0 E1 1.5 SE1 0.1 "
    "E2 3.1 SE2 0.33",
    "IEEEX1": f"{DC} KE 0 TE 0.5 KF1 0.05 TF1 1 Switch 0 E1 1.5 SE1 0.1 E2 3.1 SE2 0.33",
    "EXDC2": f"{DC} KE 0 TE 0.5 KF1 0.05 TF1 1 Switch 0 E1 1.5 SE1 0.1 E2 3.1 SE2 0.33",
    "IEEET2": f"TR 0.02 KA 200 TA 0.05 VRMAX 4 VRMIN -3 KE 1 TE 0.5 KF 0.02 TF1 1 TF2 0.3 {SATURATION}",
    "EXDC1": f"{DC} KE 1 TE 0.5 KF 0.05 TF1 1 TF2 0.2 {SATURATION}",
    "ESDC1A": f"{DC} KE 1 TE 0.5 KF 0.05 TF1 1 Switch 0 {SATURATION}",
    "ESDC2A": f"{DC} KE 1 TE 0.5 KF 0.05 TF1 1 Switch 0 {SATURATION}",
    "ESAC5A": "TR 0.02 KA 200 TA 0.05 VRMAX 4 VRMIN -3 KE 1 TE 0.5 KF 0.02 TF1 1 TF2 0.5 TF3 0.1 "
    f"{SATURATION}",
    "DC4B": "OEL 0 UEL 0 TR 0.02 KP 20 KI 10 KD 2 TD 0.05 VRMAX 5 VRMIN -4 KA 2 TA 0.1 KE 1 TE 0.5 KF "
    "0.02 TF 1 "
    f"VEMIN 0 {SATURATION}",
    "EXAC1A": f"{AC} VRMAX 6 VRMIN -5 TE 0.8 KF 0.03 TF 1 KC 0.2 KD 0.38 KE 1 {SATURATION}",
    "EXAC2": f"{AC} VAMAX 8 VAMIN -8 KB 5 VRMAX 20 VRMIN -20 TE 0.6 KL 4 KH 1 KF 0.03 TF 1 KC 0.5 KD "
    "0.35 KE 1 VLR 4.4 "
    f"{SATURATION}",
    "ESAC6A": "TR 0.02 KA 100 TA 0.5 TK 0.2 TB 0.3 TC 0.1 VAMAX 9 VAMIN -9 VRMAX 12 VRMIN -10 TE 0.6 "
    "VFELIM 3.2 KH 5 "
    f"VHMAX 4 TH 0.08 TJ 0.02 KC 0.17 KD 0.4 KE 1 {SATURATION}",
    "AC8B": "TR 0.02 KPR 40 KIR 5 KDR 3 TDR 0.1 VPIDMAX 12 VPIDMIN -12 KA 1 TA 0.05 VRMAX 10 VRMIN 0 "
    "KC 0.3 KD 0.1 "
    f"KE 1 TE 0.6 VFEMAX 3.2 VEMIN 0 {SATURATION}",
    "SCRX": "TATB 0.2 TB 5 K 150 TE 0.05 EMIN -3 EMAX 4 CSWITCH 0 RCRFD 10",
    "ESST1A": "UELc 1 VOSc 1 TR 0.02 VIMAX 0.2 VIMIN -0.2 TC 1 TB 4 TC1 0.2 TB1 0.1 KA 150 TA 0.02 VAMAX "
    "6 VAMIN -6 "
    "VRMAX 6 VRMIN -5 KC 0.05 KF 0.005 TF 1 KLR 2 ILR 2.6",
    "ESST3A": "TR 0.02 VIMAX 0.2 VIMIN -0.2 KM 7 TC 1 TB 6 KA 150 TA 0.02 VRMAX 8 VRMIN -8 KG 1 KP 4 KI "
    "1 VBMAX 5.5 "
    "KC 0.2 XL 0.08 VGMAX 5 THETAP 20 TM 0.4 VMMAX 1 VMMIN 0",
    "ESST4B": "TR 0.02 KPR 8 KIR 6 VRMAX 1 VRMIN -0.9 TA 0.02 KPM 1 KIM 2 VMMAX 1 VMMIN -0.9 KG 0.2 KP 6 "
    "KI 0.5 "
    "VBMAX 8 KC 0.1 XL 0.1 THETAP 10",
    "EXPIC1": "TR 0.02 KA 4 TA1 1 VR1 1 VR2 -0.9 TA2 0.05 TA3 0.1 TA4 0.03 VRMAX 0.95 VRMIN -0.9 KF 0.02 "
    "TF1 1 TF2 0.2 "
    f"EFDMAX 4 EFDMIN 0 KE 1 TE 0.3 {SATURATION} KP 6 KI 0.5 KC 0.1",
    "IEEET3": "TR 0.02 KA 60 TA 0.05 VRMAX 1.2 VRMIN -1.2 TE 0.5 KF 0.02 TF 0.6 KP 1.2 KI 1.8 VBMAX 3.5 KE 1",
    "IEEEG1": STEAM,
    "WSIEG1": f"{STEAM} db1 0.03 err 0 db2 0 GV1 0.2 PGV1 0.3 GV2 0.4 PGV2 0.45 GV3 0.52 PGV3 0.53 GV4 "
    "0.7 PGV4 0.8 "
    "GV5 1 PGV5 1 IBLOCK 0",
    "HYGOV": "R 0.05 r 0.3 Tr 5 Tf 0.05 Tg 0.4 VELM 0.05 GMAX 1 GMIN 0 Tw 1 At 1.2 Dt 0.2 qNL 0.08",
    "GGOV1": "Rselect 1 Flag 1 R 0.04 Tpelec 1 maxerr 0.01 minerr -0.01 Kpgov 10 Kigov 2 Kdgov 0.5 "
    "Tdgov 0.2 Vmax 1 "
    "Vmin 0.15 Tact 0.3 Kturb 1.5 Wfnl 0.2 Tb 0.1 Tc 0.02 Teng 0 Tfload 3 Kpload 2 Kiload 0.67 Ldref 0.56 "
    "Dm 0.1 "
    "Ropen 0.1 Rclose -0.1 Kimw 0 Aset 0 Ka 0 Ta 0.1 Trate 0 db 0 Tsa 4 Tsb 5 Rup 99 Rdown -99",
    "STAB1": "KT 2 T 5 T1T3 3 T3 0.05 T2T4 2 T4 0.1 HLIM 0.02",
    "STAB2A": "K2 1 T2 4 K3 2 T3 2 K4 0.3 K5 1 T5 0.05 HLIM 0.02",
    "IEEEST": "MODE 1 busr 0 A1 0.1 A2 0.004 A3 0 A4 0 A5 0.05 A6 0.001 T1 0.2 T2 0.05 T3 0.1 T4 0.05 T5 "
    "5 T6 5 KS 10 "
    "LSMAX 0.05 LSMIN -0.05 VCU 0 VCL 0",
    "PSS2A": f"{PSS2} VSTMAX 0.02 VSTMIN -0.02",
    "PSS2B": f"{PSS2} T10 0.1 T11 0.05 VS1MAX 0.005 VS1MIN -0.005 VS2MAX 1 VS2MIN 0.3 VSTMAX 0.02 VSTMIN "
    "-0.02",
    "GENTPJ": "Td10 6 Td20 0.04 Tq10 0.8 Tq20 0.06 H 4 D 0 xd 1.8 xq 1.7 xd1 0.3 xq1 0.5 xd2 0.22 xq2 "
    "0.27 xl 0.1 "
    "S10 0.1 S12 0.4 Kis 0.05",
}
CHECKED_AGAINST_PSSE = {"GENSAL", "GENSAE", "GENROE", "EXAC1", "ESAC1A", "EXST1"}
REPLACES = {"SynGen": "GENROU", "Exciter": "SEXS", "TurbineGov": "TGOV1"}


def simulated(raw, dyr, name, values):
    """The six-bus case with that record on its first unit: the System, times, and that unit's signals."""
    replaced = REPLACES.get(SHEETS[name].part.group)
    kept = [line for line in dyr.splitlines() if not line.startswith(f"1 '{replaced}'")]
    Path("a.raw").write_text(raw)
    Path("a.dyr").write_text("\n".join([*kept, f"1 '{name}' 1 {' '.join(values)} /"]))
    base = BaseCase(load(Path("a.raw"), Path("a.dyr")))
    simulation, system = base.simulation("robust"), base._system
    assert is_ours(system.models[name]) and not any(f.undermines for f in base.findings(base.grid, None))
    machine = system.models[name if replaced == "GENROU" else "GENROU"]
    signals = {
        "v": "v",
        "vd": "vd",
        "vq": "vq",
        "id": "Id",
        "iq": "Iq",
        "ifd": "XadIfd",
        "efd": "vf",
        "pe": "Pe",
        "tm": "tm",
    }
    places = {key: vars(machine)[field].a[0] + system.dae.n for key, field in signals.items()} | {
        "w": machine.omega.a[0]
    }
    if replaced is None:
        places["vs"] = system.models[name].vsout.a[0] + system.dae.n
    simulation.resume(simulation.origin, 1e-3)
    simulation.schedule([Fault(0.2, 2, 0.35, 0.02)])
    rows = [(0.0, *system.dae.xy[list(places.values())])]
    while simulation.t < 1.5:
        simulation.advance(1.5, 1)
        rows.append((simulation.t, *system.dae.xy[list(places.values())]))
    t, *columns = np.array(rows).T
    on_own_base = {"id": 0.5, "iq": 0.5, "pe": 0.5, "tm": 0.5}
    return (
        system,
        t,
        {key: column * on_own_base.get(key, 1) for key, column in zip(places, columns, strict=True)},
    )


@pytest.mark.parametrize("name", RECORDS)
def test_a_model_starts_at_rest_and_follows_its_block_diagram_through_its_limits(raw, dyr, name):
    words = RECORDS[name].split()
    assert words[::2] == SHEETS[name].columns.split()
    p = SimpleNamespace(**dict(zip(words[::2], map(float, words[1::2]), strict=True)))
    system, t, u = simulated(raw, dyr, name, words[1::2])
    group = system.models[name].group
    ours = (
        u["vd"] + u["vq"]
        if group == "SynGen"
        else u[{"Exciter": "efd", "TurbineGov": "tm", "PSS": "vs"}[group]]
    )
    if getattr(p, "KE", 1) == 0:  # PSS/E's rule: the value at which the regulator starts at 0
        p.KE = -literal.saturation(ours[0], p.E1, p.SE1, p.E2, p.SE2)
    diagram = getattr(literal, "pss2" if name.startswith("PSS2") else name.lower())
    expected, limits_met = literal.integrate(diagram, p, t, u, ours[0])
    assert np.ptp(ours[t < 0.19]) < 1e-6 and (limits_met or group == "SynGen")
    away_from_the_jumps = np.abs(t[:, None] - [0.2, 0.35]).min(axis=1) > 0.003
    assert np.abs(ours - expected)[away_from_the_jumps].max() < 0.02 * np.ptp(expected)


def test_every_model_of_ours_is_checked():
    assert set(OURS) - {"IEEEVC", "Line", "ZIPF", "NETGEN"} == set(RECORDS) | CHECKED_AGAINST_PSSE
