"""Curves, paired differences and figures from result folders. Needs neither Ray nor a solver."""

from typing import TYPE_CHECKING, Any

from analysis.errors import ResultsError, StoreError

if TYPE_CHECKING:
    from analysis.api import curves, differences, plot, report, rows, table

__all__ = ["ResultsError", "StoreError", "curves", "differences", "plot", "report", "rows", "table"]


def __getattr__(name: str) -> Any:
    # Arrow and NumPy load with the first use, so that the command line can import the errors for free.
    if name in __all__:
        from analysis import api

        return getattr(api, name)
    raise AttributeError(f"module 'analysis' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
