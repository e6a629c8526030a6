"""The engines, and the names that `--method` takes. Each module is imported when it is needed."""

from typing import NamedTuple


class Listing(NamedTuple):
    module: str  # in solvers/engines
    rank: int | None  # `auto` tries the lower ranks first, and the cheapest first within one; None: not in `auto`
    is_method: bool = False  # whether --method can name it
    takes_whole_net: bool = False  # all measures at once, before any exploring; else those that stop alike
    needs_graph: bool = True  # if not, it is also given the measures whose markings are too many to explore
    is_short_cut: bool = False  # it spares work where it can, so that it does not apply explains nothing
    searches: bool = False  # it explores for itself: before a large net is explored, and in place of one that cannot be
    columns: tuple[bool, ...] = (False,)  # whether it takes queries without `Query.columns`, with them, or both
    is_final: bool = False  # it has asked the planner about its pieces, so no later engine can do better
    needs_check: bool = False  # its errors are rough estimates, which a later engine must not contradict


TRUNCATED = "truncation"
ENGINES = {
    "independent-parts": Listing("parts", 0, takes_whole_net=True, needs_graph=False, is_short_cut=True, is_final=True),
    TRUNCATED: Listing("truncation", 1, is_method=True, needs_graph=False, is_short_cut=True, searches=True),
    "regenerative": Listing("regenerative", 1, columns=(False, True)),
    "exact-phases": Listing("phases", 2, columns=(False, True)),
    "marking-by-marking": Listing("conditions", 3, columns=(True,)),
    "matrix-exponential": Listing("matrix_exponential", 4, is_method=True),
    "lattice": Listing("lattice", 4, is_method=True),
    "phase-type-extrapolation": Listing("stages", 5, needs_check=True),
    "phase-type": Listing("phase_type", None, is_method=True),
    "simulation": Listing("simulation", 6, is_method=True, takes_whole_net=True, needs_graph=False),
}
# The engine `regenerative` solves the Markov renewal equation by these modules of solvers/transient.
INVERSIONS = ("talbot", "jagerman", "euler")
TIME_DOMAIN = ("trapezoid", "collocation", "steps", "uniformization")
METHODS = ("auto", *INVERSIONS, *TIME_DOMAIN, *(name for name, listing in ENGINES.items() if listing.is_method))
PRECISE_METHODS = ("auto", *INVERSIONS)  # that go with --digits


def all_but(*engines: str) -> list[str]:
    return [name for name in ENGINES if name not in engines]
