import numpy as np
from pytest import approx

from .bench import MVA, P0, Bench

PLANT = {"REGCA1": {}, "REECA1": {}}
LESS = -0.1 * MVA / 100


def test_the_drive_train_takes_up_the_surplus_and_rings_at_its_frequency():
    bench = Bench(PLANT | {"WTDTA1": {"Dshaft": 0}}, PLANT | {"WTDTA1": {"Htfrac": 0}}, step=1 / 480)
    bench.change("REECA1", "Pref0", LESS)
    twist = [bench.run(0.01).state("WTDTA1", "twist")[0] for _ in range(200)]
    assert np.count_nonzero(np.diff(np.sign(np.diff(twist[10:])))) in (7, 8)  # 2 Hz for 1.9 s
    energy = [4.25, 0] * bench.state("WTDTA1", "turbine") ** 2 + [0.75, 5] * bench.state(
        "WTDTA1", "rotor"
    ) ** 2
    assert energy == approx(5 + 0.1 * (2 - 0.04), abs=0.002)


def test_pflag_scales_the_order_with_the_speed():
    bench = Bench({"REGCA1": {}, "REECA1": {"PFLAG": 1}, "WTDTA1": {"Htfrac": 0}})
    bench.change("REECA1", "Pref0", LESS).run(3)
    assert (
        bench.power.real == approx(0.5 * bench.state("WTDTA1", "rotor"), abs=1e-3) and bench.power.real > 0.51
    )


def test_the_blades_pitch_until_the_turbine_gives_what_is_ordered():
    bench = Bench(PLANT | {"WTDTA1": {}, "WTARA1": {}, "WTPTA1": {}}, step=1 / 30)
    bench.change("REECA1", "Pref0", LESS).run(60)
    pitch = 2 + np.sqrt(4 + 0.1 / 0.007)  # Ka pitch (pitch - 4) = 0.1
    assert bench.state("WTPTA1", "blades") == approx(pitch, abs=0.01)
    assert bench.state("WTDTA1", "turbine") == approx(1, abs=1e-3)


def test_torque_control_holds_the_speed_of_its_table_or_the_power():
    parts = PLANT | {"WTDTA1": {}}
    bench = Bench(
        parts | {"WTTQA1": {"Twref": 1e4}},
        parts | {"WTTQA1": {"Tflag": 1, "Kpp": 0.5, "Kip": 3}},
        parts | {"WTTQA1": {"Tn": 300, "Twref": 1e4}},
        step=1 / 30,
    )
    assert bench.state("WTDTA1", "rotor") == approx([0.86, 0.86, 0.79])
    assert bench.change("REECA1", "Pref0", LESS).run(4).power.real == approx([P0, P0 - 0.1, P0], abs=2e-3)
    bench.again().run(0.3, v=0.3).run(80, v=1)
    assert bench.state("WTDTA1", "rotor")[[0, 2]] == approx([0.86, 0.79], abs=1e-3)


def test_a_plant_with_no_drive_train_keeps_every_other_record():
    bench = Bench(PLANT | {"WTARA1": {}, "WTPTA1": {}, "WTTQA1": {}})
    assert not any("left out" in entry.fate for entry in bench.base.case.inventory)
    assert bench.run(0.2, v=0.5).run(3, v=1).power.real == approx(P0, abs=0.01)
