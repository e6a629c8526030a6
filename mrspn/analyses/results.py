"""What `solve` returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mrspn.errors import suggestion
from mrspn.model.net import Net
from mrspn.numerics.arrays import Array
from mrspn.solvers.interface import Settings, allowed_error


def plain(value: Any) -> Any:
    """Numbers, arrays and containers as strict JSON holds them: infinity is "inf", and NaN is None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "inf" if value > 0 else "-inf"
    return value


@dataclass(frozen=True, eq=False)
class MeasureResult:
    """One measure. `values` and `errors` go with `times`; all three are empty if it has no transient."""

    name: str
    kind: str  # "value", "average", "accumulated", "throughput", "survival", ...
    times: Array
    values: Array
    errors: Array
    method: str | None
    steady: float
    steady_error: float
    steady_method: str
    converged: bool

    def to_dict(self) -> dict[str, Any]:
        transient = {"values": self.values, "errors": self.errors, "method": self.method}
        steady = {"value": self.steady, "error": self.steady_error, "method": self.steady_method}
        return plain({"transient": transient, "steady": steady} if len(self.times) else {"steady": steady})


def meets(values: Array | float, errors: Array | float, tol: float) -> bool:
    return bool(np.all(errors <= allowed_error(np.asarray(values), tol)))


@dataclass(frozen=True, eq=False)
class Result(Mapping[str, MeasureResult]):
    """The measures of one net, by name."""

    net: Net
    process: str | None  # "CTMC", "SMP", "MRGP" or "GSMP"; None if the state space was not built
    markings: dict[str, int] | None
    times: Array
    measures: dict[str, MeasureResult]
    warnings: tuple[str, ...]
    _settings: Settings = field(repr=False)

    @property
    def tol(self) -> float:
        return self._settings.tol

    @property
    def converged(self) -> bool:
        """Whether every number meets the tolerance."""
        return all(measure.converged for measure in self.measures.values())

    def __getitem__(self, name: str) -> MeasureResult:
        if name not in self.measures:
            raise KeyError(f"no measure '{name}'{suggestion(str(name), self.measures)}")
        return self.measures[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.measures)

    def __len__(self) -> int:
        return len(self.measures)

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {
            "net": self.net.name,
            "process": self.process,
            "markings": self.markings,
            "times": plain(self.times),
            "converged": self.converged,
            "measures": {name: measure.to_dict() for name, measure in self.measures.items()},
            "warnings": list(self.warnings),
        }
