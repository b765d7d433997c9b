"""Runs `gpufractal verify` on the kernels as they are built for another system.

cd tests && python -m emulated arm      # needs Debian's qemu-user and libc6-arm64-cross
cd tests && python -m emulated windows  # needs wine64
cd tests && python -m emulated sse2     # an x86 with no AVX; needs qemu-user
"""

import sys
import tempfile
from unittest import mock

import gpufractal as g
from emulated.machine import TARGETS, Emulated
from gpufractal.backends import open_backend
from gpufractal.backends.probe import prove
from gpufractal.backends.source import KERNELS
from gpufractal.subjects.escape.deep import compiled


def main(name):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        machine = Emulated(TARGETS[name], folder)
        prove(machine)

        def opened(choice, *_):
            return open_backend(choice) if choice == "numpy" else machine

        with (
            mock.patch("gpufractal.pipeline.workers.open_backend", opened),
            mock.patch.object(compiled, "host", lambda: machine),
        ):
            record = g.verify(backend="cpu", progress=True)
        machine.server.communicate()
    print(*(f"WRONG {name}: {cause}" for name, cause in record["causes"].items()), sep="\n")
    files = {path.relative_to(KERNELS).with_suffix("").as_posix() for path in KERNELS.glob("*/*.c*")}
    if missed := files - {module.name for module in machine.libraries}:
        print(f"not run: {', '.join(sorted(missed))}")
    print(f"{record['passed']} passed, {len(record['failed'])} failed")
    return bool(record["failed"] or missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
