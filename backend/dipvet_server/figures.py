"""The figures of a run, and the set of figures on a signal's first screen.

Each figure of a star or a signal is drawn in `dipvet.figures`.
"""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field
from sqlalchemy.orm import Session

from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part, Role, as_text, values
from dipvet.figures.folding import Fold
from dipvet.figures.star import OVERVIEW, SearchedStar
from dipvet.figures.thinning import thin_scatter
from dipvet.results.signals import Verdict
from dipvet.simulate.injection_recovery import RecoverySummary
from dipvet_server.db.models.runs import Run
from dipvet_server.services.errors import NotFound
from dipvet_server.services.runs import views
from dipvet_server.services.runs.injections import injection_run_of, injection_summary
from dipvet_server.services.runs.views import SignalPoint, StarPoint
from dipvet_server.services.schemas import Schema

_MAX_SVG_POINTS = 5000
_MAX_PER_VERDICT = 1500
_SYMBOLS: dict[Verdict, str] = {
    "false_alarm": "x-thin-open",
    "false_positive": "diamond",
    "candidate": "circle",
}
_NO_INJECTIONS = "Start an injection run to measure this."


RunFigureName = Literal[
    "cdpp",
    "templates",
    "period_depth",
    "durations",
    "completeness",
    "depth_recovery",
    "duration_recovery",
]


class MainFigures(Schema):
    period_days: float = Field(description="The period that was folded at.")
    epoch_bjd: float
    spectrum: Figure
    series: Figure
    fold: Figure
    transit: Figure
    odd_even: Figure
    second_dip: Figure
    raw_events: Figure


def main_figures(star: SearchedStar, rank: int, fold: Fold) -> MainFigures:
    return MainFigures(
        period_days=fold.ephemeris.period,
        epoch_bjd=fold.ephemeris.epoch,
        **{name: star.signal_figure(name, rank, fold) for row in OVERVIEW for name in row},
    )


def run_figure(name: RunFigureName, session: Session, run: Run) -> Figure:
    match name:
        case "cdpp":
            return cdpp_against_magnitude(views.searched_stars(session, run))
        case "templates":
            templates = views.template_stars(session, run)
            return template_map(views.searched_stars(session, run), templates)
        case "period_depth":
            return period_against_depth(views.found_signals(session, run))
        case "durations":
            return observed_against_expected_duration(views.found_signals(session, run))
    try:
        injections = injection_run_of(session, run)
    except NotFound as error:
        return canvas.empty(name.replace("_", " ").capitalize(), str(error))
    draw = {
        "completeness": completeness_map,
        "depth_recovery": depth_recovery,
        "duration_recovery": duration_recovery,
    }[name]
    return draw(injection_summary(session, injections.id))


def cdpp_against_magnitude(stars: Sequence[StarPoint]) -> Figure:
    title = "Noise against magnitude"
    stars = [star for star in stars if star.magnitude is not None and star.cdpp_ppm]
    if not stars:
        return canvas.empty(title, "No star with a magnitude has been analysed yet.")
    cdpp = np.array([star.cdpp_ppm for star in stars], dtype=float)
    dots = canvas.points(
        "event",
        values(np.array([star.magnitude for star in stars]), 3),
        values(cdpp, 1),
        size=6 if len(stars) < 500 else 3,
        **_star_labels(stars),
        **canvas.hover("%{text}<br>%{x:.2f} mag, %{y:,.0f} ppm"),
    )
    return canvas.figure(
        title,
        "Scatter in 6.5-hour means after detrending. Stars far above the rest are hard to search.",
        [dots | {"type": "scattergl" if len(stars) > _MAX_SVG_POINTS else "scatter"}],
        {
            "xaxis": canvas.axis("Magnitude (mag)"),
            "yaxis": canvas.log_axis("6.5-hour CDPP (ppm)", cdpp),
        },
    )


def template_map(stars: Sequence[StarPoint], templates: Sequence[StarPoint]) -> Figure:
    title = "Template stars"
    chosen = {star.id for star in templates}
    templates = [star for star in templates if None not in (star.ra_deg, star.dec_deg)]
    rest = [s for s in stars if s.id not in chosen and None not in (s.ra_deg, s.dec_deg)]
    if not templates and not rest:
        return canvas.empty(title, "These stars have no positions.")
    right_ascension = np.array([star.ra_deg for star in (*templates, *rest)], dtype=float)
    # A field across 0h would otherwise be torn in two.
    wraps = np.ptp((right_ascension + 180) % 360) < np.ptp(right_ascension) - 1
    step = 1 + len(rest) // 3000

    def group(role: canvas.Role, name: str, members: Sequence[StarPoint], size: int) -> Part:
        ra = np.array([star.ra_deg for star in members], dtype=float)
        return canvas.points(
            role,
            values((ra + 180) % 360 - 180 if wraps else ra, 4),
            values(np.array([star.dec_deg for star in members]), 4),
            size=size,
            name=name,
            **_star_labels(members),
            **canvas.hover("%{text}"),
        )

    return canvas.figure(
        title,
        "Templates model the systematics common to the stars, so they should cover the field."
        + (f" One in {step} of the other stars is drawn." if step > 1 else ""),
        [
            group("data", f"Other stars ({len(rest):,})", rest[::step], 4),
            group("event", f"Templates ({len(templates):,})", templates, 6),
        ],
        {
            "xaxis": canvas.axis("Right ascension (deg)", autorange="reversed"),
            "yaxis": canvas.axis("Declination (deg)"),
        },
    )


def period_against_depth(signals: Sequence[SignalPoint]) -> Figure:
    title = "Period against depth"
    signals = [each for each in signals if each.depth_ppm > 0]
    if not signals:
        return canvas.empty(title, "This run has no signals yet.")
    data, note = _by_verdict(signals, "period_days", "depth_ppm", "%{x:.4g} d, %{y:,.0f} ppm")
    return canvas.figure(
        title,
        "Signals of many stars lined up at one period come from the instrument." + note,
        data,
        {
            "xaxis": canvas.log_axis("Period (d)", [each.period_days for each in signals]),
            "yaxis": canvas.log_axis("Depth (ppm)", [each.depth_ppm for each in signals]),
        },
    )


def observed_against_expected_duration(signals: Sequence[SignalPoint]) -> Figure:
    title = "Observed against expected duration"
    signals = [each for each in signals if each.expected_duration_hours]
    if not signals:
        return canvas.empty(title, "This needs the stars' radii and masses: import a catalogue.")
    data, note = _by_verdict(
        signals, "expected_duration_hours", "duration_hours", "%{y:.2f} h, expected %{x:.2f} h"
    )
    hours = np.array([(each.expected_duration_hours, each.duration_hours) for each in signals])
    ends = values([hours.min() / 1.2, hours.max() * 1.2], 3)
    return canvas.figure(
        title,
        "Planets lie on the line or below it. Far above, the star is larger than listed, or the "
        "dip is not a transit." + note,
        [canvas.line("guide", ends, ends, line={"dash": "dash"}), *data],
        {
            "xaxis": canvas.log_axis("Expected for a central transit (h)", hours),
            "yaxis": canvas.log_axis("Observed duration (h)", hours),
        },
    )


def _star_labels(stars: Sequence[StarPoint]) -> Part:
    return {"text": [as_text(star.name) for star in stars], "customdata": [s.id for s in stars]}


def _by_verdict(
    signals: Sequence[SignalPoint], x: str, y: str, hover: str
) -> tuple[list[Part], str]:
    data, note = [], ""
    for verdict, symbol in _SYMBOLS.items():
        found = [each for each in signals if each.verdict == verdict]
        # An even sample, since the best alone would hide where the false alarms cluster.
        shown = found[:: 1 + (len(found) - 1) // _MAX_PER_VERDICT] if found else []
        name = verdict.replace("_", " ").capitalize()
        if len(shown) < len(found):
            note += f" {name}s: {len(shown):,} of {len(found):,} drawn."
        data.append(
            canvas.points(
                verdict,
                values([getattr(each, x) for each in shown], 5),
                values([getattr(each, y) for each in shown], 3),
                size=5 if verdict == "false_alarm" else 8,
                name=f"{name} ({len(found):,})",
                marker={"symbol": symbol},
                text=[as_text(each.name) for each in shown],
                customdata=[each.id for each in shown],
                **canvas.hover(f"%{{text}}<br>{hover}"),
            )
        )
    return data, note


def completeness_map(summary: RecoverySummary) -> Figure:
    title = "Completeness"
    if not summary.injected:
        return canvas.empty(title, _NO_INJECTIONS)
    percent = 100 * np.array(summary.completeness, dtype=float)
    periods, depths = summary.period_edges_days, summary.depth_edges_ppm
    labels = [
        [f"{round(found * n / 100)}/{n}" if n else "" for found, n in zip(*row, strict=True)]
        for row in zip(percent, summary.injected_counts, strict=True)
    ]
    heat = {
        "type": "heatmap",
        "meta": {"role": "heat"},
        "z": [values(row, 1) for row in percent],
        "text": labels,
        "texttemplate": "%{text}",
        "zmin": 0,
        "zmax": 100,
        "colorscale": "Cividis",
        "colorbar": {"title": {"text": "Candidates (%)", "side": "right"}, "thickness": 10},
        "xgap": 1,
        "ygap": 1,
        "hoverongaps": False,
        **canvas.hover("%{z:.0f}% became candidates (%{text})"),
    }
    return canvas.figure(
        title,
        f"Of {summary.injected:,} injected transits, {summary.recovered_as_candidate:,} became "
        "candidates. Each cell gives candidates over injected.",
        [heat],
        {"xaxis": _edge_axis("Period (d)", periods), "yaxis": _edge_axis("Depth (ppm)", depths)},
    )


def depth_recovery(summary: RecoverySummary) -> Figure:
    return _recovery_ratios("depth", summary.dsp, summary.depth_ratio, summary.depth_ratio_before)


def duration_recovery(summary: RecoverySummary) -> Figure:
    return _recovery_ratios(
        "duration", summary.dsp, summary.duration_ratio, summary.duration_ratio_before
    )


def _edge_axis(title: str, edges: Sequence[float]) -> Part:
    """Cells of equal size, labelled at their edges."""
    labels = [f"{edge:,.0f}" if edge >= 100 else f"{edge:.3g}" for edge in edges]
    ticks = [position - 0.5 for position in range(len(edges))]
    return canvas.axis(title, tickvals=ticks, ticktext=labels, showgrid=False)


def _recovery_ratios(quantity: str, dsp: Any, after: Any, before: Any) -> Figure:
    title = f"Recovered over injected {quantity}"
    x = np.array(dsp, dtype=float)
    usable = x > 0
    if not usable.any():
        return canvas.empty(title, f"No injected transit has been recovered. {_NO_INJECTIONS}")
    x = x[usable]
    data = [canvas.line("guide", values([x.min(), x.max()], 2), [1, 1], line={"dash": "dash"})]
    groups: list[tuple[Role, str, str, Any]] = [
        ("other", "Without reconstruction", "diamond-open", before),
        ("event", "With", "circle", after),
    ]
    for role, name, symbol, ratios in groups:
        y = np.array(ratios, dtype=float)[usable]
        median = f": median {np.nanmedian(y):.2f}" if np.isfinite(y).any() else ""
        kept = thin_scatter(x, y, 2000)
        data.append(
            canvas.points(
                role,
                values(x[kept], 2),
                values(y[kept], 3),
                size=5,
                name=name + median,
                marker={"symbol": symbol},
                **canvas.hover("DSP %{x:.1f}: %{y:.2f}"),
            )
        )
    return canvas.figure(
        title,
        "Detrending absorbs part of a transit; signal reconstruction should bring the ratio to 1.",
        data,
        {
            "xaxis": canvas.log_axis("DSP (σ)", x),
            "yaxis": canvas.axis(f"Recovered / injected {quantity} (ratio)", range=[0, 2]),
        },
    )
