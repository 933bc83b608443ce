"""Shows which of the estimator's kernels are vectorised on this processor.

    NUMBA_CACHE_DIR=$(mktemp -d) python -m benchmarks.kernels

Code that comes from numba's cache cannot be inspected, hence the empty folder.
"""

import re
import sys
from collections import Counter
from collections.abc import Iterator

from numba.core.dispatcher import Dispatcher

from benchmarks.accuracy.markdown import table
from benchmarks.replay import replay
from sinkwatch.simulation import World, scenarios

PACKAGE = "sinkwatch.estimator."
SCENES = 30  # of the demo, whose tunnel calls on every kernel
# In LLVM's code, which reads the same on every processor.
_ARITHMETIC = re.compile(r"= f(?:add|sub|mul|div|cmp) [a-z ]*<(\d+) x (float|double)>")
_TRIGONOMETRY = re.compile(r"call [^@\n]*@(?:llvm\.)?(a?(?:sin|cos|tan)[a-z2]*)[.(]")


def kernels() -> Iterator[tuple[str, Dispatcher]]:
    for name, module in sorted(sys.modules.items()):
        for kernel in vars(module).values() if name.startswith(PACKAGE) else ():
            if isinstance(kernel, Dispatcher) and kernel.__module__ == name and kernel.signatures:
                yield f"{name.removeprefix(PACKAGE)}.{kernel.__name__}", kernel


def findings(kernel: Dispatcher) -> tuple[str, str]:
    """What it calls is counted with it."""
    if kernel.stats.cache_hits:
        sys.exit(__doc__)
    code = "\n".join(kernel.inspect_llvm().values())
    vectors = Counter(_ARITHMETIC.findall(code)).most_common()
    return (
        ", ".join(f"{count} of {lanes} × {kind}" for (lanes, kind), count in vectors) or "none",
        ", ".join(sorted(set(_TRIGONOMETRY.findall(code)))) or "none",
    )


if __name__ == "__main__":
    replay(World(scenarios.DEMO), SCENES)
    rows = ([f"`{name}`", *findings(kernel)] for name, kernel in kernels())
    print(table(["Kernel", "Vector operations", "Trigonometric calls"], rows))
