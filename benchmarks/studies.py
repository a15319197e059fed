"""How a study's throughput grows with processes, and its coordinator's memory with contingencies."""

from common import Table, measured

_RUN = """
import resource, time, andes_island
sweep = dict(kind="line-faults", xf=0.002, clearing={clearing})
sweep["lines"] = [f"Line_{{n}}" for n in range(1, {lines} + 1)]
began = time.perf_counter()
table = andes_island.run_study(dict(case="ieee39_full", sweep=sweep), "out", ncpu={processes})
print(len(table), time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def _study(lines, durations, processes):
    clearing = [round(0.1 + 0.01 * n, 2) for n in range(durations)]
    code = _RUN.format(lines=lines, clearing=clearing, processes=processes)
    count, seconds, memory = map(float, measured("-c", code)[2])
    return {
        "Contingencies": int(count),
        "Processes": processes,
        "Seconds": round(seconds, 1),
        "Coordinator's peak MiB": round(memory),
    }


def studies(options):
    """A shared machine's speed drifts within minutes, so one and two processes take turns."""
    lines, durations, turns = options.sized((25, 10, (1, 2, 2, 1, 1, 2)), (1, 1, (1, 2)))
    small = [] if options.toy else [_study(lines, 1, 2)]
    large = [_study(lines, durations, processes) for processes in turns]
    one, two = (sum(run["Seconds"] for run in large if run["Processes"] == count) for count in (1, 2))
    yield Table(
        "studies", [*small, *large[:2]], f"Two processes give {one / two:.2f} times the throughput of one."
    )
