"""The figures of a survey: its efficiency, its maps, its losses, and the literature."""

from collections.abc import Sequence

import numpy as np

from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part, Role, as_text, values
from dipvet.results.surveys import Compared, Survey

_MAPS = {
    "found": ("Found", "Of the planets that transit, those that the search finds."),
    "passed": ("Completeness", "Of the planets that transit, those that become candidates."),
    "found_of_all": ("Found, of all planets", "The same as found, times the chance of a transit."),
    "passed_of_all": (
        "Completeness, of all planets",
        "Of all planets, those that transit and become candidates.",
    ),
}
_COMPARED = {
    "depth_ppm": ("Depth", "ppm"),
    "duration_hours": ("Duration", "h"),
    "planet_radius_earth": ("Radius", "R⊕"),
}
EXPECTED = "expected_duration_hours"


def survey_figures(survey: Survey) -> dict[str, Figure]:
    """By name. Those that have no data are left out."""
    figures = {
        "efficiency": efficiency(survey),
        **{name: completeness_map(survey, name) for name in _MAPS},
    }
    return figures | literature_figures(survey.literature)


def efficiency(survey: Survey) -> Figure:
    mes, count = (
        np.array([getattr(each, name) for each in survey.efficiency])
        for name in ("mes", "injected")
    )
    data: list[Part] = []
    groups: list[tuple[Role, str, str]] = [
        ("other", "found", "Found"),
        ("event", "passed", "Called a candidate"),
    ]
    for role, name, title in groups:
        hits, model = (
            np.array([getattr(each, key) for each in survey.efficiency])
            for key in (name, f"{name}_by_model")
        )
        errors = np.sqrt((hits + 0.5) * (count - hits + 0.5) / (count + 1)) / (count + 1)
        data += [
            canvas.line(role, values(mes, 2), values(100 * model, 1)),
            canvas.points(
                role,
                values(mes, 2),
                values(100 * hits / count, 1),
                size=6,
                name=title,
                error_y=canvas.error_bars(100 * errors, 1),
                **canvas.hover("MES %{x}: %{y}%"),
            ),
        ]
    axes = {
        "xaxis": canvas.log_axis("Expected MES (σ)", mes),
        "yaxis": canvas.axis("Injected planets (%)", range=[-3, 103]),
    }
    return canvas.figure(
        "Detection efficiency",
        f"Of {count.sum():,} injected planets. The lines are the model.",
        data,
        axes,
    )


def completeness_map(survey: Survey, name: str) -> Figure:
    maps, candidates = survey.maps, [each for each in survey.signals if each.verdict == "candidate"]
    percent = 100 * np.array(getattr(maps, name))
    heat = {
        "type": "heatmap",
        "meta": {"role": "heat"},
        "x": values(maps.periods_days, 5),
        "y": values(maps.radii_earth, 5),
        "z": [values(row, 3) for row in percent],
        "zmin": 0,
        "zmax": float(percent.max()) if name.endswith("all") else 100,
        "colorscale": "Cividis",
        "colorbar": {"title": {"text": "Planets (%)", "side": "right"}, "thickness": 10},
        **canvas.hover("%{x:.3g} d, %{y:.3g} R⊕: %{z:.3g}%"),
    }
    dots = canvas.points(
        "warning",
        values([each.period_days for each in candidates], 4),
        values([each.radius_earth for each in candidates], 3),
        size=8,
        marker={"line": {"width": 1.5, "color": "white"}},
        text=[as_text(each.name) for each in candidates],
        **canvas.hover("%{text}"),
    )
    axes = {
        f"{letter}axis": canvas.log_axis(
            title, edges, range=values(np.log10([edges[0], edges[-1]]), 5), showgrid=False
        )
        for letter, title, edges in (
            ("x", "Period (d)", maps.periods_days),
            ("y", "Radius (R⊕)", maps.radii_earth),
        )
    }
    title, caption = _MAPS[name]
    return canvas.figure(title, f"{caption} The dots are the candidates.", [heat, dots], axes)


def literature_figures(compared: Sequence[Compared]) -> dict[str, Figure]:
    """As in Kovacs (2020): ours against the published, and the observed duration against the
    expected.
    """
    titles = {
        name: (f"{word} against the published", f"Published ({unit})", f"Ours ({unit})")
        for name, (word, unit) in _COMPARED.items()
    }
    titles[EXPECTED] = (
        "Observed against expected duration",
        "Expected for a central transit (h)",
        "Observed (h)",
    )
    figures = {}
    for name, (title, across, up) in titles.items():
        if own := [each for each in compared if min(each.values.get(name, (0, 0))) > 0]:
            ours, theirs = both = np.array([each.values[name] for each in own]).T
            ends, text = (
                values([both.min() / 1.2, both.max() * 1.2], 4),
                [as_text(each.name) for each in own],
            )
            data = [
                canvas.line("guide", ends, ends, line={"dash": "dash"}),
                canvas.points(
                    "event",
                    values(theirs, 4),
                    values(ours, 4),
                    size=7,
                    text=text,
                    **canvas.hover("%{text}: %{y} against %{x}"),
                ),
            ]
            axes = {"xaxis": canvas.log_axis(across, both), "yaxis": canvas.log_axis(up, both)}
            caption = f"The median ratio of these {len(own)} is {np.median(ours / theirs):.2f}."
            figures[name] = canvas.figure(title, caption, data, axes)
    return figures
