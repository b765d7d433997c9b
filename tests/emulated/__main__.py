"""Runs every kernel as it is built for another system, against its NumPy twin.

cd tests && python -m emulated arm      # needs Debian's qemu-user and libc6-arm64-cross
cd tests && python -m emulated windows  # needs wine64
cd tests && python -m emulated sse2     # an x86 with no AVX; needs qemu-user
"""

import logging
import sys
import tempfile
from unittest import mock

import numpy as np
from imageio.v3 import imread

import gpufractal as g
from emulated.machine import TARGETS, Emulated
from gpufractal.backends.source import KERNELS
from gpufractal.bench.workloads import peak
from gpufractal.pipeline.workers import Workers
from gpufractal.subjects.escape.deep import compiled, runs

WHOLE = g.Scene().replace(iterations=100)
FLAME = {"run_length": 200, "quality": 300}
SCENES = {
    "floats": WHOLE,
    "doubles, with layers": g.load("spiral").replace(precision="double", look="satin", bits=16),
    "domes, and alpha": WHOLE.replace(look="pearl", inside="domes", background="none"),
    "long orbits inside": g.load("minibrot").replace(precision="double", iterations=10_000, supersample=1),
    "deep": g.load("deep-medallion"),
    "deep, in floats": g.load("deep-dendrite").replace(precision="single", look="plume"),
    "a deep hybrid": g.Scene().replace(
        formula="mandelbrot, tricorn", center="0,1", zoom="1e30", iterations=400
    ),
    "Kalles Fraktaler's colours": WHOLE.replace(kf={"method": 5, "slope_power": 50}, cycle=300),
    "Fractint's colours": WHOLE.replace(fractint={"logmap": 1}),
    "a typed formula": WHOLE.replace(formula="c*sin(z) + 0.01*atan(z)^1.5", z0="pi/2", iterations=30),
    "roots": g.load("newton"),
    "the chaos game": g.load("fern").replace(points=3e5),
    "a solid": g.load("menger").replace(points=3e5),
    "levels": g.load("koch").replace(level=3),
    "an attractor": g.load("clifford").replace(points=5e6),
    "a sweep": g.load("logistic").replace(keep=3000),
    "a flame": g.load("kingfisher").replace(**FLAME),
    "a flame with sines": g.load("knotwork").replace(**FLAME, supersample=3, bits=16),
}


def still(scene):
    def draw(backend):
        pixels = g.draw(scene.replace(size="72x48"), backend=backend).pixels
        return pixels * (255 / np.iinfo(pixels.dtype).max)

    return draw


def zoom(**motion):
    def draw(backend):
        with tempfile.TemporaryDirectory() as folder:
            scene = g.load("spiral").replace(size="72x48")
            g.zoom(
                scene,
                f"{folder}/%d.png",
                g.Video(frames=3, from_zoom=float(scene.view.zoom) / 3, **motion),
                backend=backend,
            )
            return imread(f"{folder}/1.png").astype(float)

    return draw


def main(name):
    logging.disable()
    jobs = {title: still(scene) for title, scene in SCENES.items()} | {
        "a zoom": zoom(),
        "a turning zoom": zoom(spin=30),
    }
    failed = False
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        machine = Emulated(TARGETS[name], folder)
        g.backends.probe.prove(machine)
        peak(Workers(machine), 32)
        for title, draw in jobs.items():
            with mock.patch.object(compiled, "host", lambda: None):
                wanted = draw("numpy")
            with (
                mock.patch("gpufractal.pipeline.workers.open_backend", lambda *_: machine),
                mock.patch.object(compiled, "host", lambda: machine),
                mock.patch.object(runs, "_WORTH_COMPILING", 100),
            ):
                apart = abs(draw("cpu") - wanted)
            holds = wanted.std() > 10 and np.median(apart) <= 1 and apart.mean() < 2
            failed |= not holds
            print(
                f"{'ok   ' if holds else 'WRONG'} {title}: {apart.mean():.2f} levels from the twins",
                flush=True,
            )
        machine.server.communicate()
    files = {path.relative_to(KERNELS).with_suffix("").as_posix() for path in KERNELS.glob("*/*.c*")}
    if missed := files - {module.name for module in machine.libraries}:
        print(f"not run: {', '.join(sorted(missed))}")
    return failed or bool(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
