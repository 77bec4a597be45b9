"""What injected transits show: which are found, and how well they are measured."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part, Role, values
from dipvet.figures.thinning import thin_scatter
from dipvet.simulate.injection_recovery import RecoverySummary

_NOTHING_YET = "Start an injection run to measure this."


def completeness_map(summary: RecoverySummary) -> Figure:
    title = "Completeness"
    if not summary.injected:
        return canvas.empty(title, _NOTHING_YET)
    percent = 100 * np.array(summary.completeness, dtype=float)
    periods, depths = summary.period_edges_days, summary.depth_edges_ppm
    labels = [
        [f"{round(share * n / 100)}/{n}" if n else "" for share, n in zip(*row, strict=True)]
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
        "colorbar": {"title": {"text": "Recovered (%)", "side": "right"}, "thickness": 10},
        "xgap": 1,
        "ygap": 1,
        "hoverongaps": False,
        **canvas.hover("%{z:.0f}% recovered (%{text})"),
    }
    return canvas.figure(
        title,
        f"{summary.recovered:,} of {summary.injected:,} injected transits were recovered. "
        "Each cell gives recovered over injected.",
        [heat],
        {"xaxis": _edge_axis("Period (d)", periods), "yaxis": _edge_axis("Depth (ppm)", depths)},
    )


def depth_recovery(summary: RecoverySummary) -> Figure:
    return _ratios("depth", summary.dsp, summary.depth_ratio, summary.depth_ratio_before)


def duration_recovery(summary: RecoverySummary) -> Figure:
    return _ratios("duration", summary.dsp, summary.duration_ratio, summary.duration_ratio_before)


def _edge_axis(title: str, edges: Sequence[float]) -> Part:
    """Cells of equal size, labelled at their edges."""
    labels = [f"{edge:,.0f}" if edge >= 100 else f"{edge:.3g}" for edge in edges]
    ticks = [position - 0.5 for position in range(len(edges))]
    return canvas.axis(title, tickvals=ticks, ticktext=labels, showgrid=False)


def _ratios(quantity: str, dsp: Any, after: Any, before: Any) -> Figure:
    title = f"Recovered over injected {quantity}"
    x = np.array(dsp, dtype=float)
    usable = x > 0
    if not usable.any():
        return canvas.empty(title, f"No injected transit has been recovered. {_NOTHING_YET}")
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
