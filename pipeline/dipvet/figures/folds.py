"""The folded light curve: whole, close up, odd beside even, and at the secondary."""

from typing import NamedTuple

import numpy as np

from dipvet.figures import canvas, close_up
from dipvet.figures.canvas import Figure, Part, values
from dipvet.figures.folding import Fold
from dipvet.figures.thinning import binned, thin_scatter
from dipvet.lightcurve import Floats

# Enough for every point of a K2 campaign; longer series are thinned to it.
_FOLD_POINTS = 4000
_CLOSE_POINTS = 1000
_MAX_ABREAST = 3
_SECONDARY_CAPTION = "A second dip shows that the companion shines: a star, or a very hot planet."


def full_fold(fold: Fold) -> Figure:
    period, shown = fold.ephemeris.period, np.isfinite(fold.flux_ppm)
    # From -0.25 to 0.75, so that neither the transit nor phase 0.5 is cut by an edge.
    phase, flux = (fold.hours[shown] / (24 * period) + 0.25) % 1 - 0.25, fold.flux_ppm[shown]
    if not phase.size:
        return canvas.empty("Full fold", "The star's other signals cover all of its data.")
    x, means = _binned_line(phase, flux, fold.ephemeris.duration / period)
    kept = thin_scatter(phase, flux, _FOLD_POINTS)
    inside = flux[fold.in_transit[shown]]
    bottom = np.percentile(inside, [5]) if inside.size else np.zeros(1)
    low, high = canvas.flux_range(flux, bottom, np.minimum(means, 0))
    low -= 0.05 * (high - low)
    return close_up.figure(
        fold,
        "Full fold",
        f"Folded at {period:.6g} d, with bin means.",
        [
            canvas.points("data", values(phase[kept], 5), values(flux[kept], 0)),
            canvas.line(
                "binned",
                values(x, 5),
                values(means, 0),
                **canvas.hover("Phase %{x:.3f}: %{y:,} ppm"),
            ),
            canvas.points(
                "event", [0], [low + 0.03 * (high - low)], size=8, marker={"symbol": "triangle-up"}
            ),
        ],
        {
            "xaxis": canvas.axis("Phase (cycles)", range=[-0.25, 0.75], dtick=0.25),
            "yaxis": canvas.axis(canvas.FLUX_TITLE, range=[low, high]),
        },
    )


def _binned_line(phase: Floats, flux_ppm: Floats, duration: float) -> tuple[Floats, Floats]:
    """Bins of one width at all phases: wider ones elsewhere would flatter the dip."""
    width = min(max(duration / 2, 1 / 1500), 1 / 60)
    x, means, _ = binned(phase, flux_ppm, width)
    gaps = 1 + np.flatnonzero(np.diff(x) > max(4 * width, 1 / 200))
    return np.insert(x, gaps, np.nan), np.insert(means, gaps, np.nan)


def transit(fold: Fold) -> Figure:
    if len(apart := fold.by_instrument()) > 1:
        caption = "Each instrument alone; the line is the fit to all."
        if len(apart) > _MAX_ABREAST:
            caption += f" The best {_MAX_ABREAST} of {len(apart)}: Data sets has them all."
        panels = [_Panel(title, own, own.stacked_ppm) for title, own in apart[:_MAX_ABREAST]]
        return _side_by_side(fold, "Transit", caption, panels, same_scale=False)
    flux = fold.stacked_ppm
    near = close_up.in_window(fold, flux)
    if not near.any():
        return canvas.empty("Transit", "No data lie near this ephemeris.")
    data, bars = close_up.points_and_bins(fold, flux, _CLOSE_POINTS)
    model, curve = close_up.model_line(fold)
    y_axis = canvas.axis(canvas.FLUX_TITLE, range=_range_with_headroom(flux[near], bars, curve))
    label = {"annotations": [canvas.corner_label(close_up.main_depth_text(fold))]}
    if not model:
        layout = {"xaxis": close_up.hours_axis(fold), "yaxis": y_axis} | label
        return close_up.figure(fold, "Transit", "No model was fitted here.", data, layout)
    residual = flux - fold.model_ppm(fold.hours)
    below, bars = close_up.points_and_bins(fold, residual, _CLOSE_POINTS)
    residual_axis = canvas.axis(
        "O−C<br>(ppm)", range=canvas.flux_range(residual[near], bars), nticks=3
    )
    return close_up.figure(
        fold,
        "Transit",
        _stacking_note(fold),
        [*data, *model, *(part | canvas.row(2) for part in (close_up.zero_line(fold), *below))],
        canvas.stacked(close_up.hours_axis(fold), [y_axis, residual_axis], heights=[3, 1]) | label,
    )


def _stacking_note(fold: Fold) -> str:
    if fold.view == "model":
        return "Bins, fit and residuals."
    measured = fold.local.events.cycles.size
    if not measured:
        return "No event has data on both sides, so the baselines are rough. The line is the fit."
    lacking = np.unique(fold.event[fold.in_transit]).size - measured
    note = f" Not drawn, for lack of data: {lacking}." if lacking > 0 else ""
    return f"Locally detrended flux. The line is the fit.{note}"


class _Panel(NamedTuple):
    label: str
    fold: Fold
    flux_ppm: Floats
    noise_sample: Floats | None = None


def odd_even(fold: Fold) -> Figure:
    title = "Odd and even"
    is_odd = fold.event % 2 == 0  # the epoch is the first transit
    seen = fold.in_transit & np.isfinite(fold.event_ppm)
    if not (is_odd & seen).any() or not (~is_odd & seen).any():
        return canvas.empty(title, "This needs an odd and an even transit.")
    panels = []
    for name, chosen in (("Odd", is_odd), ("Even", ~is_odd)):
        has_baseline = np.isfinite(fold.stacked_ppm[chosen & seen]).any()
        flux = fold.stacked_ppm if has_baseline else fold.event_ppm
        own, noise_sample = (np.where(chosen, each, np.nan) for each in (flux, fold.flux_ppm))
        panels.append(_Panel(_parity_text(fold, name), fold, own, noise_sample))
    caption = "Unequal depths mean a binary at twice the period. The line is the fit to all."
    if fold.is_fitted:
        caption = f"Fitted depths, as the test compares them. {caption}"
    elif fold.view == "evidence":
        caption = f"Local depths at this period. {caption}"
    return _side_by_side(fold, title, caption, panels, same_scale=True)


def _parity_text(fold: Fold, name: str) -> str:
    if not (fold.is_fitted and fold.signal):
        chosen = (fold.local.events.cycles % 2 == 0) == (name == "Odd")
        return close_up.trial_depth_text(fold, name, fold.local.depth_of(chosen)) or name
    depth = fold.signal.odd_depth_ppm if name == "Odd" else fold.signal.even_depth_ppm
    return close_up.depth_text(
        name, depth, fold.signal.evidence.get(f"{name.lower()}_depth_err_ppm")
    )


def secondary(fold: Fold) -> Figure:
    """The transit beside phase 0.5 and the best other dip."""
    panels = [_Panel(close_up.main_depth_text(fold) or "Transit", fold, fold.stacked_ppm)]
    if fold.ephemeris.is_single:
        return _without_secondary()
    panels.append(_at_phase(fold, 0.5, "Phase 0.5"))
    caption = f"{_SECONDARY_CAPTION} Each panel has its own scale."
    if best := _best_dip(fold, "Best dip, phase"):
        panels.append(best)
        caption += " The best dip's depth is the fitted one that the test uses."
    return _side_by_side(fold, "Secondary eclipse", caption, panels, same_scale=False)


def second_dip(fold: Fold) -> Figure:
    """The best other dip alone, or phase 0.5 where none was sought."""
    if fold.ephemeris.is_single:
        return _without_secondary()
    best = _best_dip(fold, "Phase")
    caption = f"Best dip, fitted depth. {_SECONDARY_CAPTION}" if best else _SECONDARY_CAPTION
    panel = best or _at_phase(fold, 0.5, "Phase 0.5")
    return _side_by_side(fold, "Secondary", caption, [panel], same_scale=False)


def _without_secondary() -> Figure:
    return canvas.empty("Secondary", "One event has no fold.")


def _best_dip(fold: Fold, name: str) -> _Panel | None:
    signal = fold.signal
    if not (fold.is_fitted and signal and signal.secondary_phase):
        return None
    label = close_up.depth_text(
        f"{name} {signal.secondary_phase:.2f}",
        signal.secondary_depth_ppm,
        signal.evidence.get("secondary_error_ppm"),
    )
    return _at_phase(fold, signal.secondary_phase, label)


def _at_phase(fold: Fold, phase: float, label: str) -> _Panel:
    there = fold.at_phase(phase)
    return _Panel(label, there, np.where(fold.local.in_dip, np.nan, there.stacked_ppm))


def _side_by_side(
    fold: Fold, title: str, caption: str, panels: list[_Panel], *, same_scale: bool
) -> Figure:
    data: list[Part] = []
    layout: Part = {"annotations": []}
    ranges = []
    width, gap = 1 / len(panels), 0.04 if same_scale else 0.05
    for number, (label, own, flux, noise_sample) in enumerate(panels, 1):
        parts, bars = close_up.points_and_bins(own, flux, _CLOSE_POINTS, noise_sample=noise_sample)
        model, curve = close_up.model_line(own)
        data += [part | canvas.panel(number) for part in (close_up.zero_line(own), *parts, *model)]
        ranges.append(_range_with_headroom(flux[close_up.in_window(own, flux)], bars, curve))
        key = canvas.suffix(number)
        domain = [(number - 1) * width + (gap if number > 1 else 0), min(number * width, 1)]
        layout[f"xaxis{key}"] = close_up.hours_axis(own, "Time (h)") | {
            "nticks": 5,
            "domain": domain,
            "anchor": f"y{key}",
        }
        layout[f"yaxis{key}"] = canvas.axis(
            canvas.FLUX_TITLE if number == 1 else None, range=ranges[-1], anchor=f"x{key}"
        )
        layout["annotations"].append(canvas.corner_label(label, number, number))
    if same_scale:
        layout["yaxis"]["range"] = [min(low for low, _ in ranges), max(high for _, high in ranges)]
        for number in range(2, len(panels) + 1):
            layout[f"yaxis{number}"] |= {
                "matches": "y",
                "range": layout["yaxis"]["range"],
                "showticklabels": False,
            }
    return close_up.figure(fold, title, caption, data, layout)


def _range_with_headroom(flux_ppm: Floats, *must_show: Floats) -> list[float]:
    low, high = canvas.flux_range(flux_ppm, *must_show)
    return [low, round(high + 0.1 * (high - low), 4)]
