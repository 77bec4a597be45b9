"""Limb-darkened fits as two LaTeX tables: the transits, and the planets that follow from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dipvet.results.fits import Fit, FitReport, Interval

_ROWS_PER_TABLE = 30  # fewer than of candidates, since stacked errors need taller rows
# Each caption has its quantities, with their symbols and units.
_TABLES = {
    "Limb-darkened fits": {
        "period_days": (r"$P_{\rm orb}$", "(day)"),
        "epoch_bjd": (r"$T_{\rm c}-T_0$", "(BJD)"),
        "duration_hours": (r"$T_{14}$", "(h)"),
        "radius_ratio": (r"$R_{\rm p}/R_\star$", ""),
        "impact": ("$b$", ""),
    },
    "Parameters derived from the fits": {
        "stellar_density": (r"$\rho_\star$", r"($\rho_\odot$)"),
        "inclination_deg": ("$i$", "(deg)"),
        "planet_radius_earth": (r"$R_{\rm p}$", r"($R_\oplus$)"),
        "distance_au": ("$a$", "(au)"),
        "insolation_earth": ("$S$", r"($S_\oplus$)"),
        "temperature_k": (r"$T_{\rm eq}$", "(K)"),
    },
}
_REMARKS = {
    "convergence": ("a", "The sampler did not converge."),
    "grazing": ("b", "The transit may be grazing."),
    "density": ("c", "The fitted density contradicts the star's."),
    "period": ("d", "Gaps allow a fraction of this period."),
    "times": ("e", "The transit times vary; period and epoch are their means."),
}
_TABLE = r"""\clearpage
\begin{table*}
\centering
\caption{%s.}
\small
\setlength{\tabcolsep}{4pt}
\renewcommand{\arraystretch}{1.35}
\begin{tabular}{rl%s}
\hline
No & Candidate & %s \\
 & & %s \\
\hline
%s\hline
\end{tabular}
\begin{flushleft}
\textbf{Notes.} Medians and central 68\%% intervals, for a circular orbit. The prior, and not the
data, sets an interval in square brackets.%s
\end{flushleft}
\end{table*}
"""


@dataclass(frozen=True)
class FitRow:
    number: int  # in the table of candidates
    name: str  # as LaTeX
    fit: Fit
    report: FitReport
    times_vary: bool

    @property
    def remarks(self) -> list[tuple[str, str]]:
        subjects = {*self.report.warnings, *["times"] * self.times_vary}
        return [remark for subject, remark in _REMARKS.items() if subject in subjects]


def write_fit_tables(rows: Sequence[FitRow], zero_bjd: int) -> Iterator[str]:
    for caption, quantities in _TABLES.items():
        symbols, units = (" & ".join(line) for line in zip(*quantities.values(), strict=True))
        for start in range(0, len(rows), _ROWS_PER_TABLE):
            page = rows[start : start + _ROWS_PER_TABLE]
            remarks = sorted({remark for row in page for remark in row.remarks})
            notes = [f"Times count from BJD $T_0={zero_bjd}$."] * ("epoch_bjd" in quantities)
            notes += [f"$^{{({letter})}}${sentence}" for letter, sentence in remarks]
            yield _TABLE % (
                caption + " (continued)" * bool(start),
                "c" * len(quantities),
                symbols,
                units,
                "".join(_line(row, list(quantities), zero_bjd) for row in page),
                "".join(f"\n{note}" for note in notes),
            )


def _line(row: FitRow, quantities: list[str], zero_bjd: int) -> str:
    letters = ",".join(letter for letter, _ in row.remarks)
    cells = [str(row.number), row.name + f"$^{{({letters})}}$" * bool(letters)]
    for name in quantities:
        if (interval := getattr(row.fit, name)) is None:
            cells.append(r"\ldots")
            continue
        text = _with_errors(interval, zero_bjd if name == "epoch_bjd" else 0)
        cells.append(f"$[{text}]$" if name in row.report.unbounded else f"${text}$")
    return " & ".join(cells) + " \\\\\n"


def _with_errors(interval: Interval, zero: int) -> str:
    moved = Interval(interval.median - zero, interval.lower - zero, interval.upper - zero)
    median, up, down = moved.rounded()
    return rf"{median} \pm {up}" if up == down else f"{median}^{{+{up}}}_{{-{down}}}"
