"""LaTeX tables: the candidates, with the columns of Kovacs (2020), and any limb-darkened fits."""

import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from dipvet.exports.tables import Record
from dipvet.results.fits import Fit, FitReport, Interval, best_values

_ROWS_PER_TABLE = 40  # a float cannot break across pages
_SIGNS = {"±": r"\pm", "☉": r"_\odot", "σ": r"\sigma", "ρ": r"\rho", "−": "-", "×": r"\times"}
_ESCAPES = {
    **{letter: rf"\{letter}" for letter in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{sign: f"${name}$" for sign, name in _SIGNS.items()},
}
_STATES = {
    "is_lost": "Lost: the latest analysis of the star does not find it.",
    "changed": "Changed since it was vetted.",
}
_SYMBOLS = {_STATES["is_lost"]: r"$^\dagger$", _STATES["changed"]: r"$^\ddagger$"}
_HEAD = r"""\begin{table*}
\centering
\caption{Transit candidates%s.}
\small
\setlength{\tabcolsep}{4pt}
\begin{tabular}{rlcrrcccrrrr}
\hline
No & Candidate & Mag & $P_{\rm orb}$ & $T_{\rm c}-T_0$ & $\Delta F/F$ & $T_{14}/P_{\rm orb}$ &
$T_{12}/T_{14}$ & RMS & $N_{\rm dat}$ & $N_{\rm ev}$ & $N_{\rm int}$ \\
 & & (mag) & (day) & (BJD) & (ppt) & & & (ppt) & & & \\
\hline
"""
_FOOT = r"""\hline
\end{tabular}
\begin{flushleft}
\textbf{Notes.} Times count from BJD $T_0=%d$. Magnitudes are $K_{\rm p}$ for Kepler and K2 and
$T$ for TESS. $T_{14}$ is the whole transit and $T_{12}$ its ingress. RMS is the scatter about the
model. The last three columns count all points, transits, and points in transit. A period after
$>$ is the minimum that a single event allows.%s
\end{flushleft}
\end{table*}
"""

_FITS_PER_TABLE = 30  # fewer than of candidates, since stacked errors need taller rows
# Each caption has its quantities, with their symbols and units.
_FIT_TABLES = {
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
_FIT_REMARKS = {
    "convergence": ("a", "The sampler did not converge."),
    "grazing": ("b", "The transit may be grazing."),
    "density": ("c", "The fitted density contradicts the star's."),
    "period": ("d", "Gaps allow a fraction of this period."),
    "times": ("e", "The transit times vary; period and epoch are their means."),
    "stale": ("f", "The signal or its light curves have changed since the fit."),
}
_FIT_TEMPLATE = r"""\clearpage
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
\textbf{Notes.} Medians and central 68\%% intervals. $\rho_\star$ is from the transit alone, for a
circular orbit. The prior, and not the
data, sets an interval in square brackets.%s
\end{flushleft}
\end{table*}
"""


def write_latex(records: Iterable[Record], first_epoch_bjd: float) -> Iterator[str]:
    """A record that has a limb-darkened fit holds it as `fit` and `fit_report`."""
    zero = math.floor(first_epoch_bjd / 100) * 100
    yield _HEAD % ""
    notes: list[str] = []
    fits = []
    for index, record in enumerate(records):
        if index and index % _ROWS_PER_TABLE == 0:
            yield _foot(zero, notes) + "\\clearpage\n" + _HEAD % " (continued)"
            notes.clear()
        fit = record.get("fit")
        best = best_values(fit, record["fit_report"]) if fit else {}
        name, *others = _cells({**record, **best}, zero)
        if fit:
            varies = bool(record.get("fit_times_vary"))
            fits.append(_FitRow(index + 1, name, fit, record["fit_report"], varies))
        for note in _notes(record):
            notes += [] if note in notes else [note]
            name += _footnote_mark(note, notes)
        yield " & ".join([str(index + 1), name, *others]) + " \\\\\n"
    yield _foot(zero, notes)
    yield from _fit_tables(fits, zero)


def _notes(record: Record) -> list[str]:
    # The first state that applies, since a lost candidate has changed too.
    notes = [note for state, note in _STATES.items() if record.get(state)][:1]
    if record.get("origin") in ("corrected", "added"):
        notes.append(f"Its ephemeris was {record['origin']} by hand.")
    if (probability := record.get("planet_probability")) is not None:
        notes.append(f"Its planet probability is {_probability_class(probability)}.")
    if record.get("origin_list"):
        notes.append(f"Listed in {escape(record['origin_list'])}.")
    return notes


def _probability_class(probability: float) -> str:
    """In a few classes, so that a long table's notes stay short."""
    floor = next((each for each in (99, 90, 50, 10) if 100 * probability >= each), None)
    return rf"at least {floor}\%" if floor else r"under 10\%"


def _footnote_mark(note: str, notes: list[str]) -> str:
    numbered = [each for each in notes if each not in _SYMBOLS]
    return _SYMBOLS.get(note) or f"$^{{({numbered.index(note) + 1})}}$"


def _foot(zero: int, notes: list[str]) -> str:
    return _FOOT % (zero, "".join(f"\n{_footnote_mark(note, notes)}{note}" for note in notes))


def _cells(record: Record, zero: float) -> list[str]:
    def number(name: str, digits: int, scale: float = 1) -> str:
        value = record.get(name)
        return r"\ldots" if value is None else f"{value * scale:.{digits}f}"

    is_single = record["kind"] == "single"
    error = rf" \pm {number('depth_err_ppm', 3, 1e-3)}" if record.get("depth_err_ppm") else ""
    return [
        escape(record["candidate"]),
        number("magnitude", 3),
        f"$>{number('period_days', 2)}$" if is_single else number("period_days", 5),
        f"{record['epoch_bjd'] - zero:.5f}",
        f"${number('depth_ppm', 3, 1e-3)}{error}$",
        r"\ldots" if is_single else number("duration_hours", 4, 1 / 24 / record["period_days"]),
        number("ingress_fraction", 3),
        number("rms_ppm", 3, 1e-3),
        number("points", 0),
        number("events", 0),
        number("points_in_transit", 0),
    ]


def escape(text: str) -> str:
    """In ASCII, which every TeX engine sets."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(_ESCAPES.get(c, c if " " <= c <= "~" else "?") for c in letters)


@dataclass(frozen=True)
class _FitRow:
    number: int  # in the table of candidates
    name: str  # as LaTeX
    fit: Fit
    report: FitReport
    times_vary: bool

    @property
    def remarks(self) -> list[tuple[str, str]]:
        subjects = {*self.report.warnings, *["times"] * self.times_vary}
        return [remark for subject, remark in _FIT_REMARKS.items() if subject in subjects]


def _fit_tables(rows: Sequence[_FitRow], zero_bjd: int) -> Iterator[str]:
    for caption, quantities in _FIT_TABLES.items():
        symbols, units = (" & ".join(line) for line in zip(*quantities.values(), strict=True))
        for start in range(0, len(rows), _FITS_PER_TABLE):
            page = rows[start : start + _FITS_PER_TABLE]
            remarks = sorted({remark for row in page for remark in row.remarks})
            notes = [f"Times count from BJD $T_0={zero_bjd}$."] * ("epoch_bjd" in quantities)
            notes += [f"$^{{({letter})}}${sentence}" for letter, sentence in remarks]
            yield _FIT_TEMPLATE % (
                caption + " (continued)" * bool(start),
                "c" * len(quantities),
                symbols,
                units,
                "".join(_fit_line(row, list(quantities), zero_bjd) for row in page),
                "".join(f"\n{note}" for note in notes),
            )


def _fit_line(row: _FitRow, quantities: list[str], zero_bjd: int) -> str:
    letters = ",".join(letter for letter, _ in row.remarks)
    cells = [str(row.number), row.name + f"$^{{({letters})}}$" * bool(letters)]
    for name in quantities:
        if (interval := getattr(row.fit, name)) is None:
            cells.append(r"\ldots")
            continue
        text = with_errors(interval, zero_bjd if name == "epoch_bjd" else 0)
        cells.append(f"$[{text}]$" if name in row.report.unbounded else f"${text}$")
    return " & ".join(cells) + " \\\\\n"


def with_errors(interval: Interval, zero: int) -> str:
    moved = Interval(interval.median - zero, interval.lower - zero, interval.upper - zero)
    median, up, down = moved.rounded()
    return rf"{median} \pm {up}" if up == down else f"{median}^{{+{up}}}_{{-{down}}}"
