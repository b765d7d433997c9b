"""`gpufractal verify`."""

import json
import re

import numpy as np
import pytest

import gpufractal as g
from gpufractal.backends.base import Backend
from gpufractal.backends.source import KERNELS, Module
from gpufractal.verification import kernels
from gpufractal.verification.cases import CASES


@pytest.mark.slow
def test_it_runs_every_kernel_and_passes(backend, monkeypatch):
    launch, launched = Backend.launch, set()

    def noted(self, module, kernel, *given, **named):
        if self.name == backend or module.name.startswith("host/"):
            launched.add(kernel)
        launch(self, module, kernel, *given, **named)

    monkeypatch.setattr(Backend, "launch", noted)
    record = g.verify(backend=backend)
    assert record["causes"] == {} and record["passed"] == len(CASES) + 2
    declared = {
        name for path in KERNELS.glob("*/*.c*") for name in re.findall(r"KERNEL (\w+)\(", path.read_text())
    }
    assert launched | {"probe"} == declared


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_no_picture_depends_on_the_order_of_blocks_threads_or_streams(simulator, name):
    """One card in order, and then two small ones in reverse, whose bands take turns on their streams."""
    in_order = CASES[name](backend="cuda")
    simulator.install(reverse_order=1, devices=2, multiprocessors=1, memory_bytes=12 << 20)
    np.testing.assert_array_equal(CASES[name](backend="cuda"), in_order)


def test_a_wrong_kernel_and_one_that_does_not_build_are_named(run, monkeypatch):
    source = Module.source.fget
    faults = {
        "maps/attractor": ("state.x - view.center_x", "view.center_x - state.x"),
        "ifs/stamp": ("KERNEL st", "KERNAL st"),
    }
    monkeypatch.setattr(
        Module, "source", property(lambda module: source(module).replace(*faults.get(module.name, ("", ""))))
    )
    monkeypatch.setattr("gpufractal.backends.builds._builds", {})
    monkeypatch.setattr(
        kernels, "CASES", {name: CASES[name] for name in ("floats", "levels", "an attractor")}
    )
    status, out, _ = run("verify", "--backend", "cpu", "--json")
    assert status == 1 and json.loads(out)["failed"] == ["levels", "an attractor"]
    status, out, _ = run("verify", "--backend", "cpu")
    assert (
        status == 1
        and re.search(r"FAILED an attractor: it is .* levels", out)
        and "3 passed, 2 failed" in out
    )


def test_each_card_is_checked_by_itself(simulator, monkeypatch):
    simulator.install(devices=2)
    monkeypatch.setattr(kernels, "CASES", {"floats": CASES["floats"]})
    assert g.verify()["passed"] == 5 and min(simulator.report()["launches_by_device"].values()) > 5


@pytest.mark.parametrize("scene", ["deep-dendrite", "rabbit", "burning-ship", "newton"])
def test_a_pictures_own_pixels_agree_with_direct_iteration(run, scene):
    assert run("render", scene, "--size", "80x60", "--iterations", 3000, "-o", "a.png")[0] == 0
    status, out, _ = run("verify", "a.png", "--pixels", 12, "--json")
    record = json.loads(out)
    assert status == 0 and record["wrong"] == 0 and 6 <= record["steady"] <= record["pixels"] == 12


def test_wrong_pixels_are_found_and_named(run, monkeypatch):
    """Floats cannot place this view's samples."""
    monkeypatch.setattr("gpufractal.subjects.escape.folded.method_for", lambda *_: (32, False))
    g.save(g.Scene().replace(center="0,1", zoom=1e9, size="80x60", iterations=300), "a.toml")
    status, out, _ = run("verify", "a.toml", "--pixels", 20)
    assert status == 1 and out.count("WRONG at") > 10


@pytest.mark.parametrize("arguments", [["fern"], ["--pixels", 5], ["rabbit", "--pixels", 0]])
def test_what_has_no_counts_is_refused(run, arguments):
    status, _, err = run("verify", *arguments)
    assert status == 2 and re.search("scene: |pixels: ", err)
