"""What `solve` returns, and what the studies build their results from.

An error is an estimate from above of the absolute error; for a simulation it is the half-width of a 99.9% interval. A
result keeps its settings and the time scales of its net, so that a plot can solve it again on a finer grid.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from mrspn.model.measures import TIME_POWERS
from mrspn.model.net import Net
from mrspn.numerics.arrays import Array
from mrspn.output.display import ByName, PlainData, plain
from mrspn.output.figures import Axes, Figure, PlotPath
from mrspn.output.tables import View
from mrspn.output.time_units import TimeUnit
from mrspn.solvers.plan import Step
from mrspn.solvers.query import Settings
from mrspn.statespace.outline import TimeScales

NOT_ASKED = "none"  # the method of a steady value that was skipped


@dataclass(frozen=True, eq=False)
class MeasureResult(PlainData):
    """One measure, over time and in the long run.

    Attributes
    ----------
    name : str
        The name of the measure.
    kind : str
        "value", "average", "accumulated", "throughput", "frequency", "survival", "reached", "reaches", "function",
        "mean_time_to" or "mean_duration".
    times, values, errors : ndarray
        The curve and its absolute errors. All three are empty if there is none.
    method : str or None
        What gave the curve; several methods are joined by "+".
    steady, steady_error : float
        The long-run value, or the mean time, and its absolute error.
    steady_method : str
        What gave that; "none" if it was not asked for.
    converged : bool
        Whether every number meets the target.
    is_probability : bool
        Whether the values are probabilities.
    """

    name: str
    kind: str
    times: Array
    values: Array
    errors: Array
    method: str | None
    steady: float
    steady_error: float
    steady_method: str
    converged: bool
    is_probability: bool

    @property
    def _power(self) -> int:
        """That of time in the values, where the kind settles it."""
        return TIME_POWERS.get(self.kind, 0)

    def _in(self, unit: TimeUnit) -> "MeasureResult":
        """With its numbers as tables and plots show them."""
        keys = "values", "errors", "steady", "steady_error"
        numbers = {key: unit.convert(getattr(self, key), self._power) for key in keys}
        return replace(self, times=unit.convert(self.times), **numbers)

    def to_dict(self) -> dict[str, Any]:
        """The result as `--format json` prints it.

        Returns
        -------
        dict
            Strict JSON data: infinity is "inf", and NaN is None.
        """
        transient = {"values": self.values, "errors": self.errors, "method": self.method}
        steady = {"value": self.steady, "error": self.steady_error, "method": self.steady_method}
        parts = {"transient": transient} if len(self.times) else {}
        return plain(parts if self.steady_method == NOT_ASKED else parts | {"steady": steady})


@dataclass(frozen=True)
class Check(PlainData):
    """The transient or the steady values of one measure against a second method.

    Two values agree if they differ by no more than their margin, the sum of their errors. A fault smaller than the
    margin can pass.

    Attributes
    ----------
    measure : str
        The name of the measure.
    part : str
        "transient" or "steady".
    method, against : str
        The method of the result, and the second one.
    agrees : bool
        Whether all the values that were compared agree.
    compared, count : int
        For how many values both methods have a finite error, and how many there are.
    margin, widest_margin : float
        The median and the maximum of the margins.
    time : float
        Where the two differ most; infinite for a steady value.
    values, errors : tuple of float
        What the two methods say there.
    """

    measure: str
    part: str
    method: str
    against: str
    agrees: bool
    compared: int
    count: int
    margin: float
    widest_margin: float
    time: float
    values: tuple[float, float]
    errors: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Result(ByName[MeasureResult]):
    """The measures of one net: a mapping from their names to a `MeasureResult` each.

    Attributes
    ----------
    net : Net
        The net that was solved.
    process : str or None
        "CTMC", "SMP", "MRGP" or "GSMP"; None if the state space was not built.
    markings : dict or None
        The numbers of "tangible" and of "vanishing" markings, if they were counted. For a net that was not explored
        whole, those that `truncation` kept.
    times : ndarray
        The times of the curves, as they were given.
    measures : dict of MeasureResult
        By name.
    warnings : tuple of str
        What is worth knowing about the result, such as a missed target.
    checks : tuple of Check, or None
        The comparisons that `verify` made.
    explanation : tuple or None
        With `explain`, each step of the planner: a method, and why it ran or did not.
    """

    net: Net
    process: str | None
    markings: dict[str, int] | None
    times: Array
    measures: dict[str, MeasureResult]
    warnings: tuple[str, ...]
    _settings: Settings = field(repr=False)
    _time_scales: TimeScales = field(repr=False)
    checks: tuple[Check, ...] | None = None
    explanation: tuple[Step, ...] | None = None
    _is_partial: bool = field(default=False, repr=False)

    @property
    def tol(self) -> float:
        """The absolute tolerance that the methods worked to."""
        return float(self._settings.tol)

    @property
    def rtol(self) -> float | None:
        """The relative tolerance, if one was given."""
        return self._settings.rtol

    @property
    def converged(self) -> bool:
        """Whether every number meets the tolerance, and no check has failed."""
        return all(measure.converged for measure in self.measures.values())

    @property
    def verified(self) -> bool | None:
        """Whether all checks agree; None if nothing was compared."""
        verdicts = [check.agrees for check in self.checks or () if check.compared]
        return all(verdicts) if verdicts else None

    def to_dict(self) -> dict[str, Any]:
        """The result as `--format json` prints it.

        Returns
        -------
        dict
            Strict JSON data: infinity is "inf", and NaN is None.
        """
        verification = {"agrees": self.verified, "checks": plain([vars(check) for check in self.checks or ()])}
        return {
            "net": self.net.name,
            "process": self.process,
            "markings": self.markings,
            **({"truncated": True} if self._is_partial else {}),
            "times": plain(self.times),
            "converged": self.converged,
            "measures": {name: measure.to_dict() for name, measure in self.measures.items()},
            "warnings": list(self.warnings),
            **({} if self.checks is None else {"verification": verification}),
            **({} if self.explanation is None else {"explanation": plain([vars(step) for step in self.explanation])}),
        }

    def plot(self, path: PlotPath = None, *, log: bool = False, ax: Axes | None = None, sil: bool = False) -> Figure:
        """Draw the measures over time, one panel for each kind.

        A coarse grid is refined by solving again, and without times the horizon is where the curves have settled.

        Parameters
        ----------
        path : str or path, optional
            A .png, .svg or .pdf file to save the figure to.
        log : bool, optional
            Show probabilities by their distance from 0 or 1, on a log scale.
        ax : matplotlib.axes.Axes, optional
            Draw the first panel only, into these axes.
        sil : bool, optional
            Draw a PFD or a PFH on a log scale, over the bands of the safety integrity levels.

        Returns
        -------
        matplotlib.figure.Figure
            The figure, which pyplot does not know of.

        Raises
        ------
        InputError
            If the file cannot be written.
        UnsupportedError
            If no measure has a curve.
        """
        from mrspn.analyses.solve.plots import plot_result

        return plot_result(self, path, log, ax, sil)

    def _view(self) -> View:
        from mrspn.analyses.solve.tables import result_view

        return result_view(self)
