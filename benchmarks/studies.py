"""How a study's throughput grows with processes, and its coordinator's memory with contingencies."""

from common import measured, table

_RUN = """
import resource, time, andes_island
sweep = dict(kind="line-faults", xf=0.002, clearing={clearing})
sweep["lines"] = [f"Line_{{n}}" for n in range(1, 26)]
began = time.perf_counter()
table = andes_island.run_study(dict(case="ieee39_full", sweep=sweep), "out", ncpu={processes})
print(len(table), time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def _study(durations, processes):
    code = _RUN.format(clearing=[round(0.1 + 0.01 * n, 2) for n in range(durations)], processes=processes)
    count, seconds, memory = map(float, measured("-c", code)[2])
    return {
        "contingencies": int(count),
        "processes": processes,
        "seconds": round(seconds, 1),
        "coordinator's peak MiB": round(memory),
    }


def studies():
    """A shared machine's speed drifts within minutes, so one and two processes take turns."""
    small, large = _study(1, 2), [_study(10, processes) for processes in (1, 2, 2, 1, 1, 2)]
    one, two = (sum(run["seconds"] for run in large if run["processes"] == count) for count in (1, 2))
    table(f"Studies of ieee39_full: {one / two:.2f} times the throughput on 2 processes", [small, *large])
