"""What all results have in common: they print themselves, and convert to plain data."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from mrspn.output.tables import View


class Displayable(ABC):
    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""

    @abstractmethod
    def _view(self) -> "View":
        """The result as tables, laid out by a function of the output layer."""

    def to_pandas(self) -> "pd.DataFrame":
        """The table that `--format csv` prints."""
        return self._view().data.to_pandas()

    def to_markdown(self) -> str:
        """What `--format markdown` prints."""
        return self._rendered("markdown")

    def to_latex(self) -> str:
        """What `--format latex` prints."""
        return self._rendered("latex")

    def __str__(self) -> str:
        return self._rendered("table")

    def _rendered(self, format_name: str) -> str:
        from mrspn.output.renderers import RENDERERS

        return RENDERERS[format_name](self._view())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        from mrspn.output.notebook import view_as_html

        return view_as_html(self._view(), getattr(self, "warnings", ()))


def plain(value: Any) -> Any:
    """Numbers, arrays and containers as strict JSON holds them: infinity is "inf", and NaN is None."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return [plain(value.real), plain(value.imag)]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "inf" if value > 0 else "-inf"
    return value
