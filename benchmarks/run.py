"""The benchmark: `python benchmarks/run.py [--quick] [WORD ...]` prints Markdown tables. It needs Linux or macOS.

Each row is a whole process. With words, only the rows whose names hold one of them are run, and what they are compared
with. Rows of Storm are left out unless stormpy is installed. The exit status is 1 if a run fails or misses a target.

`python benchmarks/run.py --net FILE --measure NAME [--set NAME=VALUE ...] [--time T]` runs Storm beside mrspn on any
net of exponential and immediate transitions, through its export to the PRISM language.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from cases import CASES, FEW, GROWTH, IMPORT, MEAN_SHARE, SCRATCH, SETTINGS, Case, Limit, U, beside_storm, mrspn

ROOT = Path(__file__).parents[1]
_WARM_UP = [  # between them they compile every loop that the cases use
    "solve nets/kanban.yaml --set N=4 --times 30",
    "solve benchmarks/nets/triangle.yaml --set N=300",
    "solve benchmarks/nets/unbounded.yaml",
    "solve benchmarks/nets/cluster.yaml --set N=64",
    "solve nets/md1k.yaml --method simulation --budget 1e6 --jobs 1",
    "solve nets/raid6_ageing.yaml --times 43800 --rtol 0.5 --no-steady",
    "solve nets/md1k.yaml --set K=10000",
    "solve nets/preemptive_queue.yaml --times 30",
    "solve nets/ageing_parallel.yaml --times 960 --method lattice",
    "solve nets/racks.yaml",
    "solve nets/ageing_fleet.yaml --set N=5",
    "solve nets/parallel.yaml",
]


@dataclass(frozen=True)
class Run:
    cpu: float
    wall: float
    memory: float  # at its peak, in MB
    status: int
    output: str


def measure(command: list[str], first_run: bool = False) -> Run:
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        environment |= {"OPENBLAS_NUM_THREADS": "1", "XDG_CACHE_HOME": folder}
        environment |= {"NUMBA_CACHE_DIR": folder} if first_run else {}
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL, cwd=ROOT, env=environment)
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode, wall = os.waitstatus_to_exitcode(status), time.perf_counter() - start
        output.seek(0)
        memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        return Run(usage.ru_utime + usage.ru_stime, wall, memory, child.returncode, output.read())


def measure_case(case: Case) -> Run:
    with tempfile.TemporaryDirectory() as scratch:
        preparation, command = (
            [w.replace(SCRATCH, scratch) for w in words] for words in (case.preparation or [], case.command)
        )
        if preparation and (prepared := measure(preparation)).status:
            return prepared
        return min((measure(command, case.first_run) for _ in range(case.repeats)), key=lambda run: run.cpu)


def verdict(limit: Limit, run: Run, runs: dict[str, Run]) -> tuple[str, bool]:
    own = getattr(run, limit.quantity)
    if limit.base is None:
        text = f"under {limit.factor:,.0f} {'s' if limit.quantity == 'cpu' else 'MB'}"
    elif limit.base in runs and limit.margin:
        more = own - getattr(runs[limit.base], limit.quantity)
        own = (own - limit.margin) / getattr(runs[limit.base], limit.quantity)
        text = f"{more:+,.0f} MB on Storm's (target {limit.margin:+.0f})"
    elif limit.base in runs:
        own /= getattr(runs[limit.base], limit.quantity)
        unit = {U: "U", IMPORT: "imports", FEW: "times the row above"}.get(
            limit.base, f"of Storm's {limit.quantity.replace('cpu', 'time')}"
        )
        text = f"{own:.2f} {unit} (target {limit.factor:.2g})"
    else:
        return "no Storm", True
    return (text, True) if own <= limit.factor else (f"{text}, **missed**", False)


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def run_cases(cases: list[Case]) -> bool:
    row("Work", "Markings", "CPU s", "Wall s", "Peak MB", "True error", "Against the target")
    row("---", *["---:"] * 5, "---")
    runs: dict[str, Run] = {}
    all_met = True
    for case in cases:
        run = measure_case(case)
        if run.status != case.status:
            row(case.name, *[""] * 5, f"**failed** with the exit status {run.status}")
            all_met = False
            continue
        runs[case.name], output = run, json.loads(_without_log(run.output) or "null")
        counts = output.get("markings") if isinstance(output, dict) else None
        verdicts = [verdict(limit, run, runs) for limit in case.limits]
        if case.answer and set(case.rivals) <= set(runs):
            sound, default = (runs[rival] for rival in case.rivals)
            gaps = (
                f"{abs(float(_without_log(theirs.output)) - case.answer(output)):.0e}" for theirs in (sound, default)
            )
            verdicts.append((f"{run.cpu / default.cpu:.2f} of the default's time", True))
            verdicts.append((f"Storm's values differ by {' and '.join(gaps)}", True))
        all_met &= all(is_met for _, is_met in verdicts)
        row(
            case.name + " (U)" * (case.name == U),
            f"{sum(counts.values()):,}" if counts else "",
            f"{run.cpu:.2f}",
            f"{run.wall:.2f}",
            f"{run.memory:,.0f}",
            f"{case.check(output):.0e}" if case.check else "",
            "; ".join(text for text, _ in verdicts),
        )
    raced = [case for case in cases if case.rivals and {case.name, *case.rivals} <= set(runs)]
    for number, label in enumerate(SETTINGS if len(raced) > 1 else ()):
        mean = statistics.geometric_mean(runs[case.name].cpu / runs[case.rivals[number]].cpu for case in raced)
        target = f" (target {MEAN_SHARE}){', **missed**' * (mean > MEAN_SHARE)}" * (number == 0)
        row(
            f"geometric mean of the {len(raced)} exported nets",
            *[""] * 5,
            f"{mean:.3f} of {label} Storm's time{target}",
        )
        all_met &= number > 0 or mean <= MEAN_SHARE
    return all_met


def _without_log(output: str) -> str:
    """Storm prints its warnings to the standard output."""
    return "".join(line for line in output.splitlines() if not line.startswith("WARN"))


def run_growth(jobs: list[tuple[str, list[str], list[str]]]) -> bool:
    row("What grows tenfold, and from where", "CPU s", "at ten times", "ratio", "Peak MB", "at ten times", "ratio")
    row("---", *["---:"] * 6)
    all_met = True
    for name, *commands in jobs:
        small, large = (measure(command) for command in commands)
        slower, larger = large.cpu / small.cpu, large.memory / small.memory
        remark = " **failed**" if small.status or large.status else " **missed**" if max(slower, larger) > 10 else ""
        all_met &= not remark
        times = f"{small.cpu:.2f}", f"{large.cpu:.2f}", f"{slower:.1f}"
        row(name + remark, *times, f"{small.memory:,.0f}", f"{large.memory:,.0f}", f"{larger:.1f}")
    return all_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the rows that take a few seconds")
    parser.add_argument("words", nargs="*", metavar="WORD")
    parser.add_argument("--net", type=Path, help="run this net beside Storm, in place of the rows")
    parser.add_argument("--measure", help="of that net")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a parameter of that net")
    parser.add_argument("--time", type=float, help="at which the measure is wanted; default: the steady value")
    options = parser.parse_args()
    if bool(options.net) != bool(options.measure):
        parser.error("--net and --measure go together")

    def is_named(name: str) -> bool:
        return not options.words or any(word.casefold() in name.casefold() for word in options.words)

    chosen = [case for case in CASES if is_named(case.name) and (case.quick or not options.quick)]
    bases = {base for case in chosen for base in (*case.rivals, *(limit.base for limit in case.limits))}
    cases = [case for case in CASES if case in chosen or case.name in bases]
    if options.net:
        cases = beside_storm(str(options.net.resolve()), options.measure, options.set, options.time)
    for arguments in _WARM_UP:
        measure(mrspn(arguments))
    all_met = run_cases([case for case in cases if find_spec("stormpy") or not case.name.startswith("Storm")])
    if jobs := [job for job in GROWTH if is_named(job[0]) and not (options.quick or options.net)]:
        print()
        all_met &= run_growth(jobs)
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
