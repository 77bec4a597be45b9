"""All that a paper needs of one system: its table, its method, and its figures for print."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from dipvet.analysis.field import Field
from dipvet.analysis.targets import Target
from dipvet.catalogues.entries import ObjectEntry
from dipvet.catalogues.matching import published_values
from dipvet.errors import DipvetError
from dipvet.exports.paper import Planet, System, method_paragraph, system_table
from dipvet.figures.canvas import Figure
from dipvet.figures.printing import FORMATS, printed
from dipvet.figures.star import SearchedStar
from dipvet.lightcurve import Star
from dipvet.settings import Settings


def paper_files(
    star: Star,
    searched: SearchedStar,
    names: Mapping[int, str],
    *,
    assessed: Mapping[int, Mapping[str, Sequence[Figure]]],
    listed: Sequence[ObjectEntry],
    method: str,
    templates: int,
    is_listed: bool,
) -> Iterator[tuple[str, bytes]]:
    """Names and contents, for the fitted signals among `names`. Both mappings go by rank."""
    planets = []
    for signal in sorted(searched.signals, key=lambda each: each.period_days):
        if signal.rank in names and signal.fit and signal.fit_report:
            published = published_values(signal, listed)
            name = published.name if published else names[signal.rank]
            planets.append(
                Planet(
                    name=name,
                    signal=signal,
                    fit=signal.fit,
                    report=signal.fit_report,
                    published=published,
                )
            )
    if not planets:
        raise DipvetError(f"No candidate of {star.id} has a fit. Fit it first.")
    system = System(
        star=star,
        planets=planets,
        method=method,
        templates=templates,
        is_listed=is_listed,
        version=version("dipvet"),
    )
    yield "table.tex", system_table(system).encode("ascii")
    yield "method.tex", method_paragraph(system).encode("ascii")
    figures = {"light-curve": searched.figure("series")}
    for planet in planets:
        rank = planet.signal.rank
        own = {f"transit {name}": each for name, each in searched.fit_by_instrument(rank).items()}
        own |= {
            name: searched.signal_figure(name, rank, searched.fold(rank))
            for name in ("corner", "timing")
        }
        for subject, drawn in assessed.get(rank, {}).items():
            own |= {
                f"{subject} {n}" if len(drawn) > 1 else subject: each
                for n, each in enumerate(drawn, 1)
            }
        figures |= {f"{rank} {planet.name} {name}": each for name, each in own.items()}
    for name, figure in figures.items():
        for ending in () if figure["layout"]["meta"].get("empty") else FORMATS:
            yield f"{file_stem(name)}.{ending}", printed(figure, ending)


def write_paper(target: Target, field: Field, settings: Settings, folder: Path) -> list[Path]:
    """Of its candidates, and of any other signal that was given."""
    analysis = target.analysis
    assert analysis is not None
    names = {
        s.rank: f"{target.id}.{s.rank:02}"
        for s in target.signals
        if target.given or s.verdict == "candidate"
    }
    files = paper_files(
        analysis.star,
        SearchedStar.of(analysis),
        names,
        assessed=analysis.figures,
        listed=field.known.of(analysis.star) if field.known else (),
        method=settings.method,
        templates=analysis.templates_used,
        is_listed=bool(target.given),
    )
    return write_files(files, folder)


def write_files(files: Iterable[tuple[str, bytes]], folder: Path) -> list[Path]:
    written = {folder / name: content for name, content in files}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in written.items():
            path.write_bytes(content)
    except OSError as error:
        raise DipvetError(f"Cannot write into {folder}: {error.strerror}.") from error
    return list(written)


def file_stem(name: str) -> str:
    """Safe on any disk, and in LaTeX's \\includegraphics."""
    return re.sub("[^A-Za-z0-9]+", "-", name).strip("-")[:100] or "star"
