"""What a fit gives in bulk, as CSV: its samples and its transit times."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict

from dipvet.exports.tables import Column, write_csv
from dipvet.lightcurve import Floats
from dipvet.results.fits import QUANTITIES, TransitTime

_COLUMNS = (Column("star", str), Column("rank", int), *(Column(n, float) for n in QUANTITIES))


def write_samples(fits: Iterable[tuple[str, int, dict[str, Floats]]]) -> Iterator[str]:
    """Each fit is a star's name, the signal's rank, and its samples."""
    rows = (
        {"star": star, "rank": rank, **dict(zip(samples, row, strict=True))}
        for star, rank, samples in fits
        for row in zip(*(column.tolist() for column in samples.values()), strict=True)
    )
    return write_csv(_COLUMNS, rows)


def write_times(times: Iterable[TransitTime]) -> Iterator[str]:
    columns = (Column("cycle", int), Column("time_bjd", float), Column("error_days", float))
    return write_csv(columns, map(asdict, times))
