"""Lists the kernels that a search calls, for `dipvet.analysis.compilation`.

`make reference` runs it twice: a process that compiles also sees the kernels that kernels call.
"""

import inspect
import json
import sys

from numba.core.dispatcher import Dispatcher

import dipvet
from dipvet.analysis import compilation
from dipvet.simulate.field import simulate_field


def called():
    """Each kernel, with the arguments that Python gives it. The longest modules come first."""
    found = {}
    for name, module in list(sys.modules.items()):
        for key, kernel in vars(module).items() if name.startswith("dipvet.") else ():
            if isinstance(kernel, Dispatcher) and kernel.__module__ == name and kernel.signatures:
                signatures = [list(map(compilation.encoded, each)) for each in kernel.signatures]
                found.setdefault(name, {})[key] = sorted(signatures, key=str)
    return dict(
        sorted(
            found.items(), key=lambda pair: (-len(inspect.getsource(sys.modules[pair[0]])), pair[0])
        )
    )


if __name__ == "__main__":
    dipvet.find_transits([star.curve for star in simulate_field(12, seed=1)], validate=True)
    modules = (f" {json.dumps(name)}: {json.dumps(own)}" for name, own in called().items())
    compilation.MANIFEST.write_text("{\n" + ",\n".join(modules) + "\n}\n")
