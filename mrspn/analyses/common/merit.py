"""The total reward of a net's service levels as one more measure, by which designs can be ranked.

It is the figure of merit of `levels`, under the name `total_reward`. It has no curve, so the studies treat it as they
do a mean time.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrspn.analyses.levels import TOTAL_REWARD, service_life
from mrspn.analyses.solve import MeasureChoice, as_mapping, select_measures, solve_with, written_section
from mrspn.analyses.solve.results import MeasureResult, Result
from mrspn.errors import blaming
from mrspn.model.net import Net, definition_of
from mrspn.numerics.arrays import Array
from mrspn.solvers.query import Settings
from mrspn.solvers.target import Quantity


def _has_merit(net: Net) -> bool:
    """A measure of the same name comes first."""
    return bool(definition_of(net).levels.entries()) and TOTAL_REWARD not in net.measures


def select_with_merit(net: Net, choice: MeasureChoice, is_wanted: bool = False) -> tuple[Net, list[str]]:
    """As `select_measures`. The total reward is added if it is named or wanted, and replaces the default measures."""
    chosen = as_mapping(choice)
    is_default = not chosen and not written_section(net, "measures")
    if not _has_merit(net) or chosen.get(TOTAL_REWARD) is not None:
        return select_measures(net, choice)
    if is_default or list(chosen) == [TOTAL_REWARD]:
        return net, [TOTAL_REWARD]
    net, others = select_measures(net, {name: entry for name, entry in chosen.items() if name != TOTAL_REWARD})
    if TOTAL_REWARD in chosen:
        return net, list(chosen)
    return net, [*others, TOTAL_REWARD] if is_wanted else others


def solve_with_merit(net: Net, names: Sequence[str], times: Array, settings: Settings) -> Result:
    """As `solve_with`. The total reward has a steady value only, as a mean time has."""
    if TOTAL_REWARD not in names or not _has_merit(net):
        return solve_with(net, names, times, settings)
    with blaming(definition_of(net).origin):
        life = service_life(definition_of(net), settings)
        total = life.total_reward()
    nothing, misses = np.empty(0), settings.target.shortfall([Quantity(TOTAL_REWARD, total)])
    merit = MeasureResult(
        name=TOTAL_REWARD, kind="mean_time_to", times=nothing, values=nothing, errors=nothing, method=None,
        steady=total.pair[0], steady_error=total.pair[1], steady_method=total.method,
        converged=not misses, is_probability=False,
    )  # fmt: skip
    if others := [name for name in names if name != TOTAL_REWARD]:
        result = solve_with(net, others, times, settings)
    else:
        outline = life.outline
        result = Result(net, outline.process, outline.markings, times, {}, (), settings, outline.time_scales)
        result = replace(result, _is_partial=outline.is_partial)
    measures = {name: result.measures.get(name, merit) for name in names}
    return replace(result, measures=measures, warnings=(*result.warnings, *life.remarks(), *misses))
