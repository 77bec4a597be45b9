"""Reads files for an import. Each light curve comes with the file and choices that gave it."""

import hashlib
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from dipvet.analysis.field import read_input
from dipvet.catalogues.ephemerides import EphemerisList, list_in
from dipvet.errors import ReadError
from dipvet.lightcurve import LightCurve
from dipvet.readers.files import input_files, is_fits
from dipvet.readers.options import ReadOptions
from dipvet.readers.preview import Preview, preview_file
from dipvet.readers.reading import Refusal
from dipvet_server.services.ingest.sandbox import Sandbox

MAX_KEPT_BYTES = 20 << 20


@dataclass(frozen=True)
class SourceFile:
    """Comes before the light curves that were read from it."""

    name: str
    digest: str
    choices: dict[str, Any]  # the `ReadOptions` that were set
    kept: bytes | None = None  # zlib; a mission's file is not kept, as the archive has it


ReadItem = SourceFile | LightCurve | EphemerisList | Refusal
ReadItems = Iterator[ReadItem]


def read_sources(
    path: Path, options: ReadOptions | None = None, by_file: Mapping[str, ReadOptions] | None = None
) -> ReadItems:
    """`by_file` has the options of single files, by their names under `path`."""
    for file in input_files(path):
        chosen = (by_file or {}).get(file.name) or options or ReadOptions()
        choices = {name: value for name, value in asdict(chosen).items() if value}
        source: SourceFile | None = SourceFile(
            file.name.rpartition("/")[2], hashlib.sha256(file.data).hexdigest(), choices
        )
        for item in read_input(file, chosen):
            if source and isinstance(item, LightCurve):
                is_archived = is_fits(file.data) and item.field != "unknown"
                if not is_archived and len(file.data) <= MAX_KEPT_BYTES:
                    source = replace(source, kept=zlib.compress(file.data, 1))
                yield source
                source = None
            yield item


def preview_upload(path: Path, options: ReadOptions, source: str) -> Preview:
    """As `preview_file`, but a list of ephemerides is named as one."""
    file = next(input_files(path))
    if file.name == path.name and (listed := list_in(file)):
        note = f"{file.name} is a list to vet ({listed.format}), and will be stored as one."
        return Preview(source=file.name, product=listed.format, notes=[note])
    return preview_file(path, options, source)


def read_in_sandbox(sandbox: Sandbox, path: Path, *options: Any) -> ReadItems:
    """As `read_sources`. A file that kills the sandbox is refused, like any other bad one."""
    try:
        yield from sandbox.iterate(read_sources, path, *options)
    except ReadError as error:
        yield Refusal(path.name, str(error))
