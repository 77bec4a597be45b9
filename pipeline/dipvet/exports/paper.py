"""A system's table and its paragraph of method, as LaTeX that needs no package."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from more_itertools import chunked

from dipvet.astronomy.stellar import USUAL_SPREAD, estimates_used
from dipvet.catalogues.matching import Published
from dipvet.display import plural
from dipvet.exports.latex import escape, with_errors
from dipvet.lightcurve import Star
from dipvet.results.fits import Fit, FitReport, Interval
from dipvet.results.signals import Signal

# More columns than this are wider than a page.
_PLANETS_PER_TABLE = 4
_OF_STAR = {
    "radius_sun": r"$R_\star$ ($R_\odot$)",
    "mass_sun": r"$M_\star$ ($M_\odot$)",
    "teff_k": r"$T_{\rm eff}$ (K)",
}
_FITTED = {
    "period_days": ("$P$ (d)", "uniform"),
    "epoch_bjd": (r"$T_{\rm c}$ (BJD$_{\rm TDB}$)", "uniform"),
    "radius_ratio": (r"$R_{\rm p}/R_\star$", "log-uniform, $<1$"),
    "impact": ("$b$", r"uniform, $<1+R_{\rm p}/R_\star$"),
    "eccentricity": ("$e$", "population (see notes)"),
    "host_density": (r"$\rho_\star$ ($\rho_\odot$)", "shared (see notes)"),
    "semi_amplitude_ms": ("$K$ (m\\,s$^{-1}$)", "uniform"),
}
_DERIVED = {
    "depth_ppm": "Depth (ppm)",
    "duration_hours": "$T_{14}$ (h)",
    "scaled_distance": r"$a/R_\star$",
    "inclination_deg": "$i$ (deg)",
    "stellar_density": r"$\rho_\star$, transit alone ($\rho_\odot$)",
    "planet_radius_earth": r"$R_{\rm p}$ ($R_\oplus$)",
    "mass_earth": r"$M_{\rm p}$ ($M_\oplus$)",
    "planet_density": r"$\rho_{\rm p}$ (g\,cm$^{-3}$)",
    "distance_au": "$a$ (au)",
    "insolation_earth": r"$S$ ($S_\oplus$)",
    "temperature_k": r"$T_{\rm eq}$ (K)",
}
_OF_BAND = {"limb_u1": "$u_1$", "limb_u2": "$u_2$", "dilution": "Dilution"}
_TABLE = r"""\begin{table*}
\centering
\caption{Parameters of %s.}
\footnotesize
\setlength{\tabcolsep}{3pt}
\renewcommand{\arraystretch}{1.3}
\begin{tabular}{ll%s}
\hline
%s\hline
\end{tabular}
\begin{flushleft}
\scriptsize\textbf{Notes.} %s
\end{flushleft}
\end{table*}
"""
_REFERENCES = {
    "Kovacs 2020": r"Kovacs, G. 2020, A\&A, 643, A169",
    "Kovacs et al. 2002": r"Kovacs, G., Zucker, S., \& Mazeh, T. 2002, A\&A, 391, 369",
    "Mandel and Agol 2002": r"Mandel, K., \& Agol, E. 2002, ApJ, 580, L171",
    "Claret 2017": r"Claret, A. 2017, A\&A, 600, A30",
    "Kipping 2010": "Kipping, D. M. 2010, MNRAS, 407, 301",
    "Van Eylen et al. 2019": "Van Eylen, V., Albrecht, S., Huang, X., et al. 2019, AJ, 157, 61",
    "Foreman-Mackey et al. 2013": (
        r"Foreman-Mackey, D., Hogg, D. W., Lang, D., \& Goodman, J. 2013, PASP, 125, 306"
    ),
    "Hatzes 2014": r"Hatzes, A. P. 2014, A\&A, 568, A84",
    "Fressin et al. 2013": "Fressin, F., Torres, G., Charbonneau, D., et al. 2013, ApJ, 766, 81",
    "Raghavan et al. 2010": (
        "Raghavan, D., McAlister, H. A., Henry, T. J., et al. 2010, ApJS, 190, 1"
    ),
}


@dataclass(frozen=True, kw_only=True)
class Planet:
    name: str
    signal: Signal  # with its follow-up
    fit: Fit
    report: FitReport
    published: Published | None


@dataclass(frozen=True, kw_only=True)
class System:
    star: Star
    planets: Sequence[Planet]
    method: str
    templates: int
    is_listed: bool  # its ephemerides were given, and not searched for
    version: str


def _cell(interval: Interval | None, *, is_unbounded: bool = False) -> str:
    if interval is None:
        return r"\ldots"
    if interval.lower == interval.upper:
        return f"${interval.median:.2g}$ (fixed)"
    return f"$[{with_errors(interval, 0)}]$" if is_unbounded else f"${with_errors(interval, 0)}$"


def _stated(value: float | None, error: float | None) -> str:
    if value is None:
        return r"\ldots"
    return _cell(Interval(value, value - error, value + error)) if error else f"${value:.7g}$"


def _one_figure(value: float) -> str:
    digit, power = f"{value:.0e}".split("e")
    return f"${value:.2f}$" if value >= 0.01 else rf"${digit}\times10^{{{int(power)}}}$"


def _quantity_rows(
    planets: Sequence[Planet], name: str, symbol: str, prior: str
) -> Iterator[list[str]]:
    if not any(getattr(each.fit, name) for each in planets):
        return
    cells = (_cell(getattr(p.fit, name), is_unbounded=name in p.report.unbounded) for p in planets)
    yield [symbol, prior, *cells]
    published = [each.published.values.get(name) if each.published else None for each in planets]
    if any(published):
        yield [
            r"\quad\textit{published}",
            "",
            *(_stated(*each or (None, None)) for each in published),
        ]


def _rows(star: Star, planets: Sequence[Planet]) -> Iterator[str]:
    def line(cells: Sequence[str]) -> str:
        # The brace keeps a cell's opening bracket from being read as the last row's option.
        return "{}" + " & ".join(cells) + " \\\\\n"

    for each in estimates_used(star):
        error = each.error or USUAL_SPREAD[each.parameter] * each.value
        source = escape(each.source[:60]) + ("" if each.error else "; error assumed")
        yield line(
            [
                _OF_STAR[each.parameter],
                _stated(each.value, error),
                rf"\multicolumn{{{len(planets)}}}{{l}}{{{source}}}",
            ]
        )
    yield "\\hline\n" + line(["", "Prior", *(escape(each.name) for each in planets)]) + "\\hline\n"
    for name, (symbol, prior) in _FITTED.items():
        yield from map(line, _quantity_rows(planets, name, symbol, prior))
    yield "\\hline\n"
    for name, symbol in _DERIVED.items():
        yield from map(line, _quantity_rows(planets, name, symbol, "derived"))
    if any(each.signal.planet_probability is not None for each in planets):
        odds = (each.signal.planet_probability for each in planets)
        yield line(
            [
                "False-positive probability",
                "",
                *(r"\ldots" if p is None else _one_figure(1 - p) for p in odds),
            ]
        )


def _bands_in_words(planets: Sequence[Planet]) -> str:
    """From the planet that measures each band best."""
    bands = [band for each in planets for band in each.report.bands]
    best = {each.band: each for each in sorted(bands, key=lambda each: -each.limb_u1.error)}
    return " ".join(
        f"In {escape(name)}: "
        + ", ".join(
            f"{symbol.lower()} {_cell(getattr(best[name], key))}"
            for key, symbol in _OF_BAND.items()
        )
        + "."
        for name in dict.fromkeys(each.band for each in bands)
    )


def _each(planets: Sequence[Planet], sentences: Sequence[str | None]) -> Iterator[str]:
    """What holds for all is said once."""
    for sentence in filter(None, dict.fromkeys(sentences)):
        names = [p.name for p, own in zip(planets, sentences, strict=True) if own == sentence]
        yield escape(sentence if len(names) == len(planets) else f"{', '.join(names)}: {sentence}")


def system_table(system: System) -> str:
    tables = []
    for planets in chunked(system.planets, _PLANETS_PER_TABLE):
        notes = [
            r"Medians and central 68\% intervals. The prior, and not the data, sets an interval "
            r"in square brackets."
        ]
        for subject in ("density", "eccentricity", "limb_darkening", "dilution"):
            notes += _each(planets, [each.report.assumptions.get(subject) for each in planets])
        notes.append(_bands_in_words(planets))
        for subject in dict.fromkeys(name for each in planets for name in each.report.warnings):
            notes += _each(planets, [each.report.warnings.get(subject) for each in planets])
        rows = "".join(_rows(system.star, planets))
        tables.append(_TABLE % (escape(system.star.id), "c" * len(planets), rows, "\n".join(notes)))
    return "".join(tables)


def _method_sentences(system: System) -> Iterator[str]:
    planets, signals = system.planets, [each.signal for each in system.planets]
    surveys = [
        band for each in planets for band in each.report.bands if "(ground)" not in band.band
    ]
    instruments = " and ".join(
        filter(None, dict.fromkeys(n for band in surveys for n in band.instruments))
    )
    yield (
        f"We analysed the {instruments} photometry of {system.star.id} with dipvet "
        f"{system.version}, which follows Kovacs (2020)."
    )
    trends = (
        f", with the common trends of up to {system.templates} other stars as regressors"
        * bool(system.templates)
    )
    if system.is_listed:
        yield "The ephemerides were taken from a list, as priors."
    else:
        model = "a Fourier series" if system.method == "paper" else "a Gaussian process"
        yield (
            "We searched it by box least squares (Kovacs et al. 2002), after detrending with "
            f"{model}."
        )
    yield (
        "Each transit was modelled with quadratic limb darkening (Mandel and Agol 2002), "
        "integrated over each exposure, under Gaussian priors about the tables of Claret "
        "(2017). "
        f"Stellar variability and systematics were marginalised as a Gaussian process{trends}."
    )
    if nights := max(each.report.nights for each in planets):
        yield (
            f"We also fitted {plural(nights, 'light curve')} from the ground, each with its own "
            "baseline and red noise."
        )
    if len({band.band for each in planets for band in each.report.bands}) > 1:
        yield "Each band had its own limb darkening and dilution."
    for each in planets:
        if each.signal.timing and each.signal.timing.varies:
            yield f"The transit times of {each.name} vary, and were fitted together with its shape."
        if "system" in each.report.warnings:
            yield f"{each.name} contradicts the star's density, and was fitted alone."
    if any(each.fit.eccentricity for each in planets):
        yield (
            "Eccentricities had the population priors of Van Eylen et al. (2019), and entered "
            "through the transit durations (Kipping 2010)."
        )
        told = [
            each.report.assumptions.get("density")
            for each in planets
            if "system" not in each.report.warnings
        ]
        yield from filter(None, dict.fromkeys(told))
    fewest = min(each.report.independent_samples for each in planets)
    yield (
        f"We sampled with emcee (Foreman-Mackey et al. 2013), to at least {fewest:,} independent "
        "samples of each parameter."
    )
    if measured := [each.velocities for each in signals if each.velocities]:
        points = sum(each.points for each in measured[0].instruments)
        nightly = ", and an offset for each night (Hatzes 2014)" * any(
            each.nightly_ms for each in measured
        )
        is_eccentric = any(each.e_cos_omega for each in measured)
        yield (
            f"{'Keplerian' if is_eccentric else 'Circular'} orbits at the photometric ephemerides "
            f"were fitted to {points} radial velocities, with an offset and a jitter for each "
            f"instrument{nightly}."
        )
    if weighed := [each.validation for each in signals if each.validation]:
        used = ", ".join(dict.fromkeys(name for each in weighed for name in each.used))
        yield (
            "False-positive probabilities weigh a planet against binaries, blends and noise, at "
            f"the rates of Fressin et al. (2013) and Raghavan et al. (2010). They use {used}."
        )


def method_paragraph(system: System) -> str:
    """What was really done, and the references that it cites."""
    text = "\n".join(" ".join(each.split()) for each in _method_sentences(system))
    unbracketed = text.replace("(", "")
    cited = sorted(entry for key, entry in _REFERENCES.items() if key in unbracketed)
    return "\n".join(
        [*map(escape, text.splitlines()), "", r"\paragraph{References}", "\\\\\n".join(cited), ""]
    )
