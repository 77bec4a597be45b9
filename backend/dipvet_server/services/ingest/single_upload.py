"""An uploaded file that is needed only while its request lasts."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from dipvet_server.services.ingest.uploads import save_upload


@contextmanager
def saved_alone(name: str, stream: BinaryIO) -> Iterator[Path]:
    """An uploaded file that is needed only while its request lasts."""
    folder = save_upload([(name, stream)])
    try:
        yield next(path for path in folder.rglob("*") if path.is_file())
    finally:
        shutil.rmtree(folder, ignore_errors=True)
