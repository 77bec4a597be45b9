"""A run at a glance: its stars, its templates and its signals."""

from collections.abc import Sequence

import numpy as np

from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part, as_text, values
from dipvet.results.signals import Verdict
from dipvet_server.services.runs.points import SignalPoint, StarPoint

_SVG_POINTS = 5000
_MAX_PER_VERDICT = 1500
_SYMBOLS: dict[Verdict, str] = {
    "false_alarm": "x-thin-open",
    "false_positive": "diamond",
    "candidate": "circle",
}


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
        [dots | {"type": "scattergl" if len(stars) > _SVG_POINTS else "scatter"}],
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
        "Templates model the systematics that stars share, so they should cover the field."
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
        # An even sample, since the best alone would hide where the false alarms crowd.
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
