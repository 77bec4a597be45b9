"""A signal's pixels: the mean image, the difference image, and each pixel's own fold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dipvet.figures import canvas
from dipvet.figures.canvas import Figure, Part, Role
from dipvet.lightcurve import Floats
from dipvet.pixels.neighbours import Neighbour, Standing
from dipvet.results.difference_images import CentroidAnalysis, DifferenceImage, SourceOffset

# See-through, so that one scale suits both themes and the marks stand out on it.
_LIGHT = [[0, "rgba(120,135,165,0.04)"], [1, "rgba(120,135,165,0.95)"]]
_LOSS = [[0, "rgba(60,130,200,0.9)"], [0.5, "rgba(150,150,150,0.06)"], [1, "rgba(235,140,30,0.95)"]]
_CELLS_PER_PIXEL = 4
_MARKS: dict[Standing, tuple[Role, str, str]] = {
    "source": ("false_positive", "diamond", "At the source"),
    "possible": ("false_positive", "diamond-open", "Could be it"),
    "cleared": ("candidate", "circle-open", "Cleared"),
    "too_faint": ("guide", "circle-open", "Too faint"),
}


@dataclass(frozen=True, eq=False)
class _Frame:
    """Images on a grid: one season's own pixels, or all seasons' on the sky."""

    x: Floats
    y: Floats
    mean: Floats
    loss: Floats
    to_axes: Callable[[Floats], Floats]  # from arcseconds east and north
    season: DifferenceImage  # whose aperture is drawn
    source: SourceOffset | None
    is_sky: bool


def pixel_figures(
    analysis: CentroidAnalysis, season: int | None = None, neighbours: Sequence[Neighbour] = ()
) -> dict[str, Figure]:
    """By name. `season` counts from 0; None stacks them all on the sky, if there are several."""
    if not analysis.seasons:
        reason = analysis.obstacle or ""
        titles = {"mean": "Mean image", "difference": "Difference image", "folds": "Each pixel"}
        return {name: canvas.empty(title, reason) for name, title in titles.items()}
    if season is None and len(analysis.seasons) > 1:
        frame = _stacked_frame(analysis)
    else:
        frame = _season_frame(analysis.seasons[season or 0])
    return {
        "mean": _mean_image(frame, neighbours),
        "difference": _difference_image(frame, analysis, neighbours),
        "folds": _folds(_season_frame(frame.season)),
    }


def _season_frame(season: DifferenceImage) -> _Frame:
    rows, columns = (np.arange(size, dtype=float) for size in season.mean.shape)

    def to_axes(sky: Floats) -> Floats:
        return season.target + sky @ np.linalg.inv(season.to_sky).T

    return _Frame(columns, rows, season.mean, season.loss, to_axes, season, season.source, False)


def _on_sky(season: DifferenceImage, places: np.ndarray) -> Floats:
    return (places - season.target) @ season.to_sky.T


def _stacked_frame(analysis: CentroidAnalysis) -> _Frame:
    seasons = analysis.seasons
    weights = [1 / max(float(np.nanmean(each.error**2)), 1e-12) for each in seasons]
    step = np.linalg.norm(seasons[0].to_sky[0]) / _CELLS_PER_PIXEL
    read = np.vstack([_on_sky(s, np.argwhere(np.isfinite(s.mean))[:, ::-1]) for s in seasons])
    x, y = (np.arange(at.min() - 3 * step, at.max() + 3 * step, step) for at in read.T)
    sky = np.stack(np.meshgrid(x, y), axis=-1)
    sums = np.zeros((3, len(y), len(x)))
    for season, weight in zip(seasons, weights, strict=True):
        layers = np.array([season.mean, season.loss, np.isfinite(season.mean)])
        # A border of zeros answers for every place beyond the images.
        layers = np.pad(np.nan_to_num(layers), ((0, 0), (1, 1), (1, 1)))
        cells = np.rint(_season_frame(season).to_axes(sky)).astype(int) + 1
        cells = np.clip(cells, 0, np.array(layers.shape[:0:-1]) - 1)
        sums += weight * layers[:, cells[..., 1], cells[..., 0]]
    mean, loss = sums[:2] / np.where(sums[2] > 0, sums[2], np.nan)
    best = seasons[int(np.argmax(weights))]
    return _Frame(x, y, mean, loss, np.asarray, best, analysis.source, True)


def _mean_image(frame: _Frame, neighbours: Sequence[Neighbour]) -> Figure:
    # The inverse hyperbolic sine shows faint neighbours beside a bright star.
    softening = max(float(np.nanmax(frame.mean)), 1e-9) / 100
    heat = _heat(frame, np.arcsinh(frame.mean / softening), frame.mean, colorscale=_LIGHT)
    data = [heat, _aperture(frame), *_neighbours(frame, neighbours), _target(frame)]
    whose = f"{frame.season.field}'s aperture" if frame.is_sky else "the aperture"
    return _with_compass(frame, "Mean image", f"Out of transit, with {whose}.", data)


def _difference_image(
    frame: _Frame, analysis: CentroidAnalysis, neighbours: Sequence[Neighbour]
) -> Figure:
    limit = float(np.nanmax(np.abs(frame.loss))) or 1.0
    heat = _heat(frame, frame.loss / limit, frame.loss, colorscale=_LOSS, zmin=-1, zmax=1)
    marks = [each | {"showlegend": False} for each in _neighbours(frame, neighbours)]
    data = [heat, *marks, _target(frame)]
    peak = float(f"{np.nanmax(frame.loss):.3g}")
    caption = f"Orange pixels lose light in transit, up to {peak:,g} e⁻/s."
    if frame.is_sky:
        each = [[s.source.east, s.source.north] for s in analysis.seasons if s.source]
        data += [_marks("model", frame, each, 5, name="Each season")] if each else []
    if source := frame.source:
        centre, angle = np.array([source.east, source.north]), np.linspace(0, 2 * np.pi, 49)
        for sigmas, dash in ((1, "solid"), (3, "dot")):
            ring = centre + sigmas * source.error * np.column_stack([np.cos(angle), np.sin(angle)])
            x, y = (canvas.values(each, 3) for each in frame.to_axes(ring).T)
            data.append(canvas.line("model", x, y, 1.5, line={"dash": dash}))
        hover = canvas.hover(f"{source.offset:.1f}″ ± {source.error:.1f}″ from the target")
        data.append(_marks("model", frame, [centre], 9, "cross-thin-open", name="Source", **hover))
        caption += " The rings are 1σ and 3σ."
    return _with_compass(frame, "Difference image", caption, data)


def _folds(frame: _Frame) -> Figure:
    season = frame.season
    low, high = float(np.nanmin(season.folds)), float(np.nanmax(season.folds))
    across = 0.42 * season.fold_hours / season.fold_hours[-1]
    x: list[float] = []
    y: list[float] = []
    for row, column in np.argwhere(np.isfinite(season.mean)):
        heights = (season.folds[:, row, column] - (low + high) / 2) / ((high - low) or 1)
        known = np.isfinite(heights)
        x += [*(column + across[known]), np.nan]
        y += [*(row + 0.86 * heights[known]), np.nan]
    blank = _heat(frame, 0 * frame.mean, frame.loss, colorscale=_LIGHT, zmin=-0.1, zmax=1)
    curves = canvas.line("line", canvas.values(x, 3), canvas.values(y, 3))
    hours = np.ptp(season.fold_hours)
    caption = f"{season.field}: {hours:.1f} h around the transit, all on one scale."
    return _with_compass(
        frame, "Each pixel", caption, [blank | {"xgap": 1, "ygap": 1}, _aperture(frame), curves]
    )


def _heat(frame: _Frame, shades: Floats, rates: Floats, **options: object) -> Part:
    return {
        "type": "heatmap",
        "x": canvas.values(frame.x, 3),
        "y": canvas.values(frame.y, 3),
        "z": [canvas.values(row, 3) for row in shades],
        "customdata": [canvas.values(row, 2) for row in rates],
        "meta": {"role": "heat"},
        "showscale": False,
        "hoverongaps": False,
        **canvas.hover("%{customdata:,} e⁻/s"),
        **options,
    }


def _marks(
    role: Role, frame: _Frame, sky: Sequence, size: float, symbol: str = "circle", **options: object
) -> Part:
    x, y = (canvas.values(each, 3) for each in frame.to_axes(np.array(sky)).T)
    marker = {"symbol": symbol, "line": {"width": 1.5 if symbol.endswith("open") else 0}}
    return canvas.points(role, x, y, size, marker=marker, **options)


def _target(frame: _Frame) -> Part:
    return _marks("line", frame, [[0, 0]], 9, "x-thin-open", name="Target")


def _neighbours(frame: _Frame, neighbours: Sequence[Neighbour]) -> list[Part]:
    traces = []
    for standing, (role, symbol, title) in _MARKS.items():
        these = [each for each in neighbours if each.standing == standing]
        if these and frame.season.is_oriented:
            sky = [[each.east_arcsec, each.north_arcsec] for each in these]
            names = [f"{canvas.as_text(each.name)}, {each.magnitude:.1f} mag" for each in these]
            hover = {"name": title, "text": names, **canvas.hover("%{text}")}
            traces.append(
                _marks(role, frame, sky, 5 if standing == "too_faint" else 9, symbol, **hover)
            )
    return traces


def _aperture(frame: _Frame) -> Part:
    """Each side of a pixel in the aperture that faces one outside it."""
    inside, ends = np.pad(frame.season.aperture, 1), []
    for row, column in np.argwhere(frame.season.aperture):
        for across, up in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            if not inside[row + 1 + up, column + 1 + across]:
                middle = np.array([column + across / 2, row + up / 2])
                half = np.array([up, across]) / 2
                ends += [middle - half, middle + half, [np.nan, np.nan]]
    x, y = (
        canvas.values(each, 3) for each in frame.to_axes(_on_sky(frame.season, np.array(ends))).T
    )
    return canvas.line("model", x, y, 1.5)


def _with_compass(frame: _Frame, title: str, caption: str, data: Sequence[Part]) -> Figure:
    """With a compass and a scale in a strip below the image."""
    step = float(frame.x[1] - frame.x[0]) if len(frame.x) > 1 else 1.0
    left, right = frame.x[0] - step / 2, frame.x[-1] + step / 2
    bottom, top = frame.y[0] - step / 2, frame.y[-1] + step / 2
    if source := frame.source:
        # It may lie beyond the pixels that were read out.
        across_at, up_at = frame.to_axes(np.array([source.east, source.north]))
        left, right = min(left, across_at - step / 2), max(right, across_at + step / 2)
        bottom, top = min(bottom, up_at - step / 2), max(top, up_at + step / 2)
    size = max(right - left, top - bottom)
    if frame.is_sky:
        left, right = right, left  # east is to the left, as on the sky
    inward, level = np.sign(right - left) * size, bottom - 0.13 * size
    east, north = frame.to_axes(np.eye(2)) - frame.to_axes(np.zeros(2))
    per_arcsec = float(np.linalg.norm(north))
    arcsec = max(n for n in (1, 2, 5, 10, 20, 30, 60) if n == 1 or n * per_arcsec < 0.3 * size)
    end = right - 0.03 * inward
    start = end - arcsec * per_arcsec * inward / size
    strokes = [(start, level), (end, level)]
    labels = [(f"{arcsec}″", (start + end) / 2, level + 0.05 * size)]
    for letter, towards in (("N", north), ("E", east)) if frame.season.is_oriented else ():
        hub, arm = np.array([left + 0.14 * inward, level]), size * towards / np.linalg.norm(towards)
        strokes += [(np.nan, np.nan), tuple(hub), tuple(hub + 0.065 * arm)]
        labels.append((letter, hub[0] + 0.1 * arm[0], hub[1] + 0.1 * arm[1]))
    words, x, y = zip(*labels, strict=True)
    across, up = (canvas.values(each, 3) for each in zip(*strokes, strict=True))
    guides = [
        canvas.line("line", across, up),
        canvas.trace("line", "text", canvas.values(x, 3), canvas.values(y, 3), text=list(words)),
    ]
    hidden = {"visible": False, "constrain": "domain"}
    layout = {
        "xaxis": hidden | {"range": canvas.values([left, right], 3)},
        "yaxis": hidden
        | {"range": canvas.values([bottom - 0.26 * size, top], 3), "scaleanchor": "x"},
        "margin": {"l": 4, "r": 4, "t": 26, "b": 4},
    }
    return canvas.figure(title, caption, [*data, *guides], layout)
