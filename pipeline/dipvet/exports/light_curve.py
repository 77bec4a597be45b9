"""A detrended light curve as FITS, laid out so that `lightkurve.read` opens it."""

import io
import re
from collections.abc import Sequence

import numpy as np
from astropy.io import fits
from astropy.table import Table

from dipvet.exports.tables import FIT_COLUMNS, fit_cells
from dipvet.instruments import BKJD, BTJD, INSTRUMENTS, Mission
from dipvet.lightcurve import Star
from dipvet.names import catalogue_id, catalogue_of
from dipvet.results.signals import Series, Signal
from dipvet.transit.local_flux import locally_detrended


def light_curve_fits(
    star: Star, series: Series, signals: Sequence[Signal], mission: Mission, version: str
) -> bytes:
    """FLUX is the locally detrended flux; the raw flux and the model's parts stand beside it.

    A further table has a row for each signal with a limb-darkened fit.
    """
    instrument = INSTRUMENTS[mission]
    numbers = {
        catalogue_of(name): int(name.split()[1]) for name in star.names if catalogue_id(name)
    }
    offset = instrument.time_zero_bjd or BTJD
    primary = fits.PrimaryHDU()
    cards = {
        # lightkurve picks its reader by these two cards, and a generic one if they are missing.
        "TELESCOP": instrument.telescope,
        "CREATOR": f"dipvet {version} lightcurve",
        "ORIGIN": "dipvet",
        "MISSION": None if mission == "other" else mission,
        "OBJECT": re.sub("[^ -~]", "?", star.id),
        "TICID": numbers.get("TIC"),
        "KEPLERID": numbers.get("EPIC") or numbers.get("KIC"),
        "RA_OBJ": star.ra_deg,
        "DEC_OBJ": star.dec_deg,
        "KEPMAG" if offset == BKJD else "TESSMAG": star.magnitude,
        "RADIUS": star.radius_sun,
        "MASS": star.mass_sun,
        "TEFF": star.teff_k,
        "RAD_ERR": star.radius_err_sun,
        "MASS_ERR": star.mass_err_sun,
        "TEFF_ERR": star.teff_err_k,
    }
    primary.header.update({key: value for key, value in cards.items() if value is not None})
    arrays = {
        "FLUX": locally_detrended(signals, series),
        "FLUX_ERR": series.flux_err,
        "RAW_FLUX": series.raw,
        "SYSTEMATICS": series.systematics,
        "VARIABILITY": series.variability,
        "MODEL_FLUX": series.flux,
    }
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column("TIME", "D", f"BJD - {offset:.0f}", array=series.time_bjd - offset),
            *(fits.Column(name, "D", array=values) for name, values in arrays.items()),
            fits.Column("QUALITY", "J", array=np.zeros(series.flux.size, np.int32)),
        ],
        name="LIGHTCURVE",
    )
    table.header.update(
        TIMESYS="TDB", TIMEUNIT="d", BJDREFI=int(offset), BJDREFF=0.0, TIMEDEL=series.exposure_days
    )
    table.header.add_comment("FLUX: less systematics, and locally detrended in each window.")
    table.header.add_comment("MODEL_FLUX: less variability too, fitted with the transits in.")
    table.header.add_comment("That fit can create a dip which the star does not have.")
    file = io.BytesIO()
    fits.HDUList([primary, table, *_fit_tables(signals)]).writeto(file, checksum=True)
    return file.getvalue()


def _fit_tables(signals: Sequence[Signal]) -> list[fits.BinTableHDU]:
    rows = {
        signal.rank: fit_cells(signal.fit, signal.fit_report, signal.timing)
        for signal in signals
        if signal.fit and signal.fit_report and signal.timing
    }
    if not rows:
        return []
    columns = {"RANK": np.array(list(rows), np.int32)} | {
        column.name.upper(): np.array([row.get(column.name) for row in rows.values()], column.type)
        for column in FIT_COLUMNS
    }
    table = fits.BinTableHDU(Table(columns), name="TRANSIT_FIT")
    table.header.add_comment("Medians, and the ends of their central 68%. Units are in the names.")
    table.header.add_comment("Stellar density is in the Sun's, and epochs are full BJD.")
    table.header.add_comment("FIT_TIMES_VARY is false too where too few transits were seen.")
    return [table]
