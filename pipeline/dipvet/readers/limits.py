"""Sizes past which input is refused. Each lies well above real use."""

from dipvet.errors import ReadError

MAX_FILE_BYTES = 1 << 30  # a sector of 20-second TESS pixels is about 400 MB
MAX_TEXT_BYTES = 256 << 20
MAX_ARCHIVE_BYTES = 32 << 30  # unpacked; a K2 campaign is about 12 GB
MAX_ARCHIVE_FILES = 250_000
MAX_ARCHIVE_DEPTH = 4  # layers of packing; a gzipped file in a .tar.gz has three
MAX_POINTS = 3_000_000  # four years of Kepler short cadence are 2.1 million
MAX_COLUMNS = 2000
MAX_CELLS = 25_000_000  # about what the largest table holds at ten characters a cell
MAX_ROW_BYTES = 1 << 20
MAX_HEADER_BYTES = 16 << 20  # all the headers of one FITS file; K2SFF's 23 take 0.1 MB
MAX_SERIES = 200  # filters, cameras and sectors of one star
MAX_STARS = 10_000  # in one table
MAX_SPAN_DAYS = 20_000
_FREE_CELLS = 1_000_000  # `check_cells` allows a table this small to be mostly empty


def check_bytes(size: int, limit: int, what: str) -> None:
    if size > limit:
        amount = f"{limit >> 30} GiB" if limit >= 1 << 30 else f"{limit / (1 << 20):g} MiB"
        raise ReadError(f"{what} is larger than the limit of {amount}.")


def check_points(count: int) -> None:
    if count > MAX_POINTS:
        raise ReadError(f"It has more rows than the limit of {MAX_POINTS:,}. Bin or split it.")


def check_span(days: float) -> None:
    if days > MAX_SPAN_DAYS:
        raise ReadError(
            f"The times span {days:.6g} days, more than the limit of {MAX_SPAN_DAYS:,}. They must "
            "all be in days, with one offset, unless the heading names another unit, as in "
            "time (s)."
        )


def check_row(size: int, line: int) -> None:
    if size > MAX_ROW_BYTES:
        check_bytes(size, MAX_ROW_BYTES, f"The row at line {line}")


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise ReadError(
            f"It has {count} columns, more than the limit of {MAX_COLUMNS}. "
            "Each measurement must have a row of its own."
        )


def check_unpacked(size: int) -> None:
    check_bytes(size, MAX_TEXT_BYTES, "The unpacked table")


def check_values(count: int) -> None:
    if count > MAX_CELLS:
        raise ReadError(
            f"It has more cells than the limit of {MAX_CELLS:,}. "
            "Remove the columns that are not needed, or split it."
        )


def check_shape(rows: int, columns: int) -> None:
    check_points(rows)
    check_columns(columns)
    if rows * columns > MAX_CELLS:
        raise ReadError(
            f"It has {rows:,} rows of {columns:,} columns, more cells than the limit of "
            f"{MAX_CELLS:,}. Remove the columns that are not needed, or split it."
        )


def check_cells(rows: int, columns: int, file_bytes: int) -> None:
    """Short rows are filled up, so a table can have far more cells than its file has bytes."""
    check_points(rows)
    check_columns(columns)
    if rows * columns > max(file_bytes, _FREE_CELLS):
        raise ReadError(
            f"It has {rows:,} rows of {columns:,} columns, but its rows leave most of those cells "
            "out. Remove the unused names from its header."
        )
    check_shape(rows, columns)
