"""The cost of reading a K2 light curve, beside astropy's for merely loading the same table.

python -m benchmarks.reading [--stars 300]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from astropy.table import Table

from dipvet.readers.reading import read_path
from dipvet.simulate.field import simulate_field, write_field


def milliseconds_each(read: Callable[[Path], object], paths: list[Path]) -> float:
    read(paths[0])
    start = time.process_time()
    for path in paths:
        read(path)
    return 1000 * (time.process_time() - start) / len(paths)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=300)
    with tempfile.TemporaryDirectory() as folder:
        paths = write_field(simulate_field(parser.parse_args().stars, seed=1), Path(folder))
        ours = milliseconds_each(lambda path: list(read_path(path)), paths)
        peer = milliseconds_each(
            lambda path: Table.read(path, hdu=1, unit_parse_strict="silent"), paths
        )
    print(f"read and cleaned: {ours:.1f} ms; Table.read: {peer:.1f} ms; ratio {peer / ours:.2f}")


if __name__ == "__main__":
    main()
