"""Simulate a fault in ANDES, plan from that moment, and let the same simulation perform the plan."""

import andes

import andes_island  # noqa: F401  (registers the routine)

ss = andes.load(andes.get_case("ieee39/ieee39_full.xlsx"), setup=False, no_output=True)
ss.add("Fault", bus=14, tf=0.1, tc=0.4, xf=0.002)
ss.add("Toggle", model="Line", dev="Line_8", t=0.4)
ss.setup()
ss.PFlow.run()
ss.TDS.config.update(tf=0.42, no_tqdm=1, method="robust")
ss.TDS.run()

holds = ss.Island.run()
print(ss.Island.result)

ss.Island.apply()
finished = ss.TDS.run()
hertz = 60 * ss.GENROU.omega.v
print(
    f"\nholds: {holds}; ANDES finished: {finished}; machines end at {hertz.min():.2f} to {hertz.max():.2f} Hz"
)
