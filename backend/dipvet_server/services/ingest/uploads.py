"""Files sent by a browser, which are kept in the data folder only until they are read."""

import errno
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from dipvet_server.config import get_config
from dipvet_server.services.errors import Unavailable

_NAME_BYTES = 200
_KEEP_SECONDS = 24 * 3600


def save_upload(files: Iterable[tuple[str, BinaryIO]]) -> Path:
    """Copy the named streams into a new folder. No name can lead outside it."""
    folder = None
    try:
        folder = Path(tempfile.mkdtemp(dir=get_config().folder("uploads")))
        for position, (name, stream) in enumerate(files):
            # A folder each, because two files may have one name.
            path = folder / f"{position:06}" / _safe_name(name)
            path.parent.mkdir()
            with path.open("wb") as target:
                shutil.copyfileobj(stream, target)
    except BaseException as error:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise Unavailable("The upload does not fit: the server's disk is full.") from error
        raise
    return folder


@contextmanager
def temporary_upload(name: str, stream: BinaryIO) -> Iterator[Path]:
    """An uploaded file that is needed only while its request lasts."""
    folder = save_upload([(name, stream)])
    try:
        yield next(path for path in folder.rglob("*") if path.is_file())
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def remove_old_uploads() -> None:
    """Delete what a killed server left unread."""
    for folder in (get_config().data_dir / "uploads").glob("*"):
        if time.time() - folder.stat().st_mtime > _KEEP_SECONDS:
            shutil.rmtree(folder, ignore_errors=True)


def _safe_name(name: str) -> str:
    last = name.replace("\\", "/").rpartition("/")[2]
    printable = "".join(letter if letter.isprintable() else "_" for letter in last)
    short = printable.encode()[-_NAME_BYTES:].decode(errors="ignore")
    return short if short.strip(". ") else "unnamed"
