"""What is measured: each case is one process, a way to find its true error, and a target."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import references
from references import KANBAN, first_station_busy, lognormal_service, queue_length, uniform_service

Check = Callable[[Any], float]  # from the output, read as JSON, to the true error
FIRINGS = 1e8
SCRATCH = "{scratch}"  # in a command: a folder that lasts for the case
MEAN_SHARE = 0.1  # the target for the geometric mean, over the cases with rivals, of the CPU time against the first
SETTINGS = {"sound": "--sound", "default": ""}  # of Storm; only the first guarantees its error
U, IMPORT = "Storm, Kanban N = 4, steady", "import scipy.sparse.linalg"
FEW = "simulation, 10 transitions, 2e7 firings"
_STORM_STEADY, _STORM_TRANSIENT = "Storm, Kanban N = 5, steady", "Storm, Kanban N = 5, t = 10"
_MRSPN = [sys.executable, "-c", "from mrspn.cli.main import main; main()"]


@dataclass(frozen=True)
class Limit:
    """At most `factor` times the `quantity` of the case `base`, plus `margin`; without a base, at most `factor`."""

    factor: float
    base: str | None = None
    quantity: str = "cpu"  # in seconds, or "memory" in MB
    margin: float = 0


@dataclass(frozen=True)
class Case:
    name: str
    command: list[str]
    check: Check | None = None
    limits: tuple[Limit, ...] = ()
    quick: bool = False
    first_run: bool = False  # with an empty cache of compiled loops
    repeats: int = 1  # the quickest counts
    status: int = 0
    preparation: list[str] | None = None  # a command that is run first, and is not measured
    rivals: tuple[str, ...] = ()  # the cases in which Storm does the same job, in the order of SETTINGS
    answer: Callable[[Any], float] | None = None  # from the output to the value that the rivals print


def mrspn(arguments: str) -> list[str]:
    return [*_MRSPN, *arguments.split(), "--format", "json"]


def storm(arguments: str) -> list[str]:
    return [sys.executable, "benchmarks/storm.py", *arguments.split()]


def value(output: Any, measure: str, t: float | None = None) -> float:
    found = output["measures"][measure]
    return found["steady"]["value"] if t is None else found["transient"]["values"][output["times"].index(t)]


def steady(measure: str, exact: float) -> Check:
    return lambda output: abs(value(output, measure) - exact)


def recorded(case: str, *measures: str) -> Check:
    return lambda output: max(abs(value(output, name) - references.recorded(case, name)) for name in measures)


def queue_curve(service: references.Transform, *times: float) -> Check:
    return lambda output: max(abs(value(output, "length", t) - queue_length(service, t)) for t in times)


def kanban(name: str, net: str, cards: int, *limits: Limit, quick: bool = False) -> Case:
    check = recorded(f"{net.replace('_', '-')}-{cards}", "in_cell1", "parts")
    return Case(name, mrspn(f"solve nets/{net}.yaml --set N={cards}"), check, limits, quick)


def queue(name: str, net: str, size: int, check: Check, share: float) -> Case:
    command = mrspn(f"solve {net}.yaml --set K={size} --times 0:100:0.5")
    return Case(name, command, check, (Limit(share, U),), quick=True, repeats=2)


def network(name: str, net: str, demands: list[float], jobs: int) -> Case:
    command = mrspn(f"solve benchmarks/nets/{net}.yaml --set N={jobs}")
    return Case(name, command, steady("busy1", first_station_busy(demands, jobs)))


def repairables(transitions: int) -> list[str]:
    options = f"--set units={transitions // 2} --times 200 --no-steady --method simulation --budget 2e7 --jobs 1"
    return mrspn(f"solve benchmarks/nets/repairables.yaml {options}")


def ageing(case: str, share: float, shape: float | None = None) -> Case:
    """A curve of 201 points and the steady values."""
    net, points = case.replace("-", "_"), references.curve(f"{case}-{shape}" if shape else case, "unavailability")
    command = mrspn(f"solve nets/{net}.yaml --times 0:4000:20" + f" --set shape={shape}" * bool(shape))

    def check(output: Any) -> float:
        return max(abs(value(output, "unavailability", t) - exact) for t, exact in points if t in output["times"])

    limits = Limit(share, U), Limit(1000, quantity="memory")
    return Case(f"{net}.yaml{f', shape {shape}' * bool(shape)}, 201 points", command, check, limits, repeats=2)


def overlapping(net: str, horizon: float, measure: str, share: float = 1) -> Case:
    """A curve of 201 points and the steady values, of which one is checked."""
    name = net.rpartition("/")[2]
    command, check = (
        mrspn(f"solve {net}.yaml --times 0:{horizon}:{horizon / 200:g}"),
        recorded(name.replace("_", "-"), measure),
    )
    return Case(
        f"{name}.yaml, 201 points", command, check, (Limit(share, U), Limit(1000, quantity="memory")), repeats=2
    )


def fleet(count: int, *limits: Limit) -> Case:
    check = steady("running", references.machines_running(count, 1000 * math.gamma(1.5), 50))
    return Case(
        f"copies: {count} ageing machines", mrspn(f"solve nets/ageing_fleet.yaml --set N={count}"), check, limits
    )


def racks(count: int, *limits: Limit) -> Case:
    """A rack and one more server may be out."""
    command = mrspn(f"solve nets/racks.yaml --set racks={count} --set per_rack=10 --set needed={10 * count - 11}")
    return Case(f"copies: {count} racks of ten", command, limits=limits)


def beside_storm(net: str, measure: str, settings: Sequence[str] = (), t: float | None = None) -> list[Case]:
    """One value of any net that has a PRISM export: by Storm with each of its settings, and then by mrspn."""
    name = ", ".join([Path(net).name, *settings, measure, "steady" if t is None else f"t = {t:g}"])
    loading = [net, *(word for setting in settings for word in ("--set", setting))]
    model, when = f"{SCRATCH}/model.prism", [] if t is None else [repr(t)]
    command = [*_MRSPN, "solve", *loading, "--measure", measure, "--format", "json"]
    command += ["--times", *when, "--no-steady"] if when else []
    export = [*_MRSPN, "convert", *loading, "-o", model]
    rivals = [
        Case(f"Storm, {label}, {name}", [*storm(f"{flag} {model}"), measure, *when], preparation=export)
        for label, flag in SETTINGS.items()
    ]
    names = tuple(rival.name for rival in rivals)
    limits = Limit(0.4, names[0]), Limit(1, names[0], "memory", margin=100)
    return [
        *rivals,
        Case(name, command, None, limits, repeats=2, rivals=names, answer=lambda out: value(out, measure, t)),
    ]


def fixed_delays(net: str, setting: str, horizon: float | None = None) -> Case:
    """A curve of 50 points, or else the steady values."""
    command = f"solve benchmarks/nets/{net}.yaml --set {setting}"
    command += f" --times {horizon / 50:g}:{horizon:g}:{horizon / 50:g}" if horizon else ""
    job = f"50 points to t = {horizon:g}" if horizon else "steady"
    return Case(f"fixed delays: {net}.yaml, {setting}, {job}", mrspn(command), limits=(Limit(1.5, U),))


def _fixed_queue(output: Any) -> float:
    """The far end of the queue is out of reach, so its size does not matter."""
    return max(abs(value(output, "length", t) - exact) for t, exact in references.curve("md1k-10000", "length"))


def _cell1(times: list[float], exact: list[float]) -> Check:
    return lambda output: max(abs(value(output, "in_cell1", t) - own) for t, own in zip(times, exact, strict=True))


def _sweep(output: Any) -> float:
    """Two machines in parallel with one crew: the last point has the failure rates of the file."""
    return abs(
        output["rows"][-1]["measures"]["availability"]["steady"]["value"]
        - references.recorded("parallel", "availability")
    )


def _uncertainty(output: Any) -> float:
    return abs(output["measures"]["unavailability"]["steady"]["mean"] - references.uncertain_parallel())


_PARALLEL = mrspn("solve nets/parallel.yaml"), recorded("parallel", "availability"), (Limit(2.5, IMPORT),)
_DISPATCH = [0.2 / 1.0, 0.2 / 1.1, 0.2 / 1.2, 0.2 / 1.3, 0.18 / 1.4]
_COPIES = Limit(3, U), Limit(1000, quantity="memory")
_TRIANGLE = [1 / 1.02, 1 / 1.01, 1.0]

CASES = [
    Case(IMPORT, [sys.executable, "-c", IMPORT], quick=True, repeats=5),
    Case("parallel.yaml", *_PARALLEL, quick=True, repeats=5),
    Case("parallel.yaml, first run", *_PARALLEL, quick=True, first_run=True, repeats=5),
    Case(
        "parallel.yaml, sweep of 1,000 points",
        mrspn("sweep nets/parallel.yaml --vary lambda_a=lin:0.001:0.01:1000 --measure availability --jobs 1"),
        _sweep,
    ),
    Case(U, storm("--kanban 4"), quick=True, repeats=2),
    Case(
        "parallel_uncertain.yaml, 1,000 samples",
        mrspn("uncertainty nets/parallel_uncertain.yaml --samples 1000 --jobs 1"),
        _uncertainty,
        (Limit(2, U),),
    ),
    kanban("Kanban N = 4, steady", "kanban", 4, Limit(1000, quantity="memory"), quick=True),
    Case("Kanban N = 4, steady, first run", mrspn("solve nets/kanban.yaml --set N=4"), first_run=True),
    Case(_STORM_STEADY, storm("--kanban 5")),
    kanban("Kanban N = 5, steady", "kanban", 5, Limit(0.25, _STORM_STEADY), Limit(0.5, _STORM_STEADY, "memory")),
    Case(_STORM_TRANSIENT, storm("--kanban 5 10")),
    Case(
        "Kanban N = 5, t = 10 and steady",
        mrspn("solve nets/kanban.yaml --set N=5 --times 10"),
        _cell1([10], [KANBAN["N = 5, t = 10"]]),
        (Limit(0.25, _STORM_TRANSIENT),),
    ),
    Case(
        "Kanban N = 6, steady",
        mrspn("solve nets/kanban.yaml --set N=6"),
        steady("in_cell1", KANBAN["N = 6, steady"]),
        (Limit(8000, quantity="memory"),),
    ),
    *beside_storm("benchmarks/nets/mapk_cascade.yaml", "activated_time", ["N=4"]),
    *beside_storm("benchmarks/nets/majority.yaml", "holds", t=2100),
    *beside_storm("benchmarks/nets/cluster.yaml", "below_min", ["N=64"], t=200),
    *beside_storm("benchmarks/nets/cluster.yaml", "premium", ["N=128"]),
    *beside_storm("benchmarks/nets/fms.yaml", "productivity", ["n=5"]),
    fixed_delays("tandem_det", "c=71", 10),
    fixed_delays("polling_fixed_walk", "halt=0", 16),
    fixed_delays("cluster_det", "N=16", 100),
    fixed_delays("cluster_det", "N=64"),
    kanban("paced Kanban N = 4, steady", "kanban_paced", 4, Limit(2.8, U)),
    Case(
        "paced Kanban N = 3, 50 points",
        mrspn("solve nets/kanban_paced.yaml --set N=3 --times 0.2:10:0.2"),
        _cell1([unit + 0.6 for unit in range(10)], KANBAN["paced, N = 3"]),
        (Limit(2, U),),
    ),
    Case(
        "M/D/1/10000, steady",
        mrspn("solve nets/md1k.yaml --set K=10000"),
        steady("length", 4.95),
        (Limit(1 / 3, U),),
        quick=True,
        repeats=2,
    ),
    queue("M/D/1/1000, 201 points", "nets/md1k", 1000, _fixed_queue, 0.5),
    queue("M/U/1/200, 201 points", "nets/mu1k", 200, queue_curve(uniform_service, 50, 100), 1),
    queue(
        "lognormal queue, K = 200, 201 points",
        "benchmarks/nets/lognormal_queue",
        200,
        queue_curve(lognormal_service, 50, 100),
        1,
    ),
    Case(
        "M/D/1/10, 1e8 simulated firings",
        mrspn(f"solve nets/md1k.yaml --method simulation --budget {FIRINGS} --jobs 1"),
        recorded("md1k", "length"),
        (Limit(FIRINGS / 5e6),),
        status=3,
    ),
    Case(FEW, repairables(10), status=3),
    Case("simulation, 1,000 transitions, as many firings", repairables(1000), limits=(Limit(5, FEW),), status=3),
    Case(
        "simulation, plant.yaml to ± 3e-5",
        mrspn("solve nets/plant.yaml --measure production --no-steady --tol 3e-5"),
        limits=(Limit(3, U),),
    ),
    Case(
        "simulation, a plant of 200 units to ± 1e-4",
        mrspn("solve benchmarks/nets/large_plant.yaml --no-steady --tol 1e-4"),
    ),
    Case(
        "simulation, raid6_ageing.yaml to 5%",
        mrspn("solve nets/raid6_ageing.yaml --times 43800 --no-steady --rtol 0.05"),
        lambda output: abs(value(output, "data_loss", 43_800) - 1.838e-8),
        (Limit(3, U),),
    ),
    ageing("ageing-series", 1),
    ageing("ageing-parallel", 1),
    ageing("ageing-parallel", 1, shape=0.7),
    ageing("ageing-standby", 1),
    ageing("ageing-two-of-three", 5),
    Case("ageing_overhaul.yaml, 201 points", mrspn("solve nets/ageing_overhaul.yaml"), limits=(Limit(1, U),)),
    overlapping("nets/md2k", 20, "length"),
    overlapping("nets/preemptive_queue", 30, "idle"),
    overlapping("benchmarks/nets/expolynomial_race", 6, "succeeded"),
    overlapping("benchmarks/nets/block_and_age", 20, "unavailability"),
    overlapping("benchmarks/nets/fischer3", 2, "lock_taken", 5),
    overlapping("nets/safety_voting", 87600, "pfd_avg"),
    overlapping("nets/safety_valve", 26280, "pfd_avg"),
    *(fleet(count, *_COPIES * (count == 6)) for count in (2, 4, 6, 8)),
    *(racks(count, *_COPIES * (count == 5)) for count in (2, 3, 4, 5)),
    network("dispatcher, 4 in 5 markings vanishing", "dispatch", _DISPATCH, 40),
    network("ring, markings of 120 bits", "ring", [1 / (1 + k % 5 / 4) for k in range(40)], 5),
    network("triangle, a flat grid", "triangle", _TRIANGLE, 700),
    Case("unbounded queue", mrspn("solve benchmarks/nets/unbounded.yaml"), steady("serve", 1 / 1.1), quick=True),
    Case("unstable queue, refused", mrspn("solve benchmarks/nets/unbounded.yaml --set service=0.8"), status=2),
]

# A job, and the same at ten times the size.
GROWTH = [
    (name, *(mrspn(f"solve {command.format(size)}") for size in sizes))
    for name, command, *sizes in [
        ("markings: M/D/1/K, K = 100,000", "nets/md1k.yaml --set K={}", 100_000, 1_000_000),
        ("markings: M/U/1/K, K = 200, 201 points", "nets/mu1k.yaml --times 0:100:0.5 --set K={}", 200, 2000),
        ("markings: triangle, 100,000", "benchmarks/nets/triangle.yaml --set N={}", 446, 1413),
        ("markings: dispatcher, 210,000", "benchmarks/nets/dispatch.yaml --set N={}", 30, 55),
        ("horizon: Kanban N = 3, t = 100", "nets/kanban.yaml --times {}", 100, 1000),
        ("horizon: Kanban N = 3, t = 10,000", "nets/kanban.yaml --times {}", 10_000, 100_000),
        ("horizon: M/D/1/100, t = 100", "nets/md1k.yaml --set K=100 --times {}", 100, 1000),
        ("horizon: ageing_parallel.yaml, t = 10,000", "nets/ageing_parallel.yaml --times {}", 10_000, 100_000),
        ("horizon: preemptive_queue.yaml, t = 100", "nets/preemptive_queue.yaml --times {}", 100, 1000),
        ("horizon: safety_valve.yaml, t = 87,600", "nets/safety_valve.yaml --times {}", 87_600, 876_000),
        ("grid: parallel.yaml, 5,000 points", "nets/parallel.yaml --times 0:50:{}", 0.01, 0.001),
        ("grid: M/U/1/200, 200 points", "nets/mu1k.yaml --set K=200 --times 0:100:{}", 0.5, 0.05),
    ]
]
