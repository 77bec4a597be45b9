"""A limb-darkened fit as cells of a table: three for each quantity, and how far to trust them."""

from typing import Any

from dipvet.exports.tables import Column
from dipvet.results.fits import QUANTITIES, Fit, FitReport, Timing

_ENDS = ("lower", "upper")


def _columns_of(name: str, title: str, unit: str, description: str) -> list[Column]:
    return [
        Column(f"fit_{name}", float, unit, f"{title}: the fit's median. {description}"),
        *(Column(f"fit_{name}_{end}", float, unit, f"The {end} end of its 68%.") for end in _ENDS),
    ]


FIT_COLUMNS = (
    *(column for name, about in QUANTITIES.items() for column in _columns_of(name, **about)),
    Column("fit_converged", bool, "", "Whether the sampler did. Empty without a fit."),
    Column("fit_unbounded", str, "", "The quantities whose interval the prior sets."),
    Column("fit_warnings", str, "", "Where the fit must not be taken at its word, by subject."),
    Column("fit_times_vary", bool, "", "Empty if there are too few transits to tell."),
)


def fit_cells(fit: Fit, report: FitReport, timing: Timing) -> dict[str, Any]:
    """By column. A quantity that the fit lacks has none."""
    cells: dict[str, Any] = {
        "fit_converged": report.converged,
        "fit_unbounded": "; ".join(report.unbounded),
        "fit_warnings": "; ".join(report.warnings),
        "fit_times_vary": timing.varies,
    }
    for name in QUANTITIES:
        if interval := getattr(fit, name):
            cells[f"fit_{name}"] = interval.median
            cells |= {f"fit_{name}_{end}": getattr(interval, end) for end in _ENDS}
    return cells
