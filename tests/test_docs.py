"""Runs the manual's examples, small. A block marked `console` needs more than this machine, and is not run."""

import inspect
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpufractal as g
from gpufractal.pipeline.planner import Planner

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DRAWS = {"mandelbrot", "julia", "ifs", "attractor", "bifurcation", "flame", "render", "zoom", "film"}


def shrunk(words):
    if words[0] not in DRAWS:
        return words
    if "--at" in words:
        words[words.index("--at") + 1] = "40,30"
    words = [*words, "--size", "96x64", "--backend", "cpu", *["--points", "1e5"] * ("--points" in words)]
    if words[0] == "zoom" or any(word.endswith((".mp4", ".gif")) for word in words):
        words += ["--seconds", "0.1"] if "--seconds" in words else ["--frames", "3"]
    return words


@pytest.fixture
def users_files():
    Path("their.kfr").write_text("Re: -0.75\nIm: 0.1\nZoom: 100\n")
    Path("their.par").write_text("valley { type=mandel center-mag=-0.75/0.1/50 }")
    Path("their.frm").write_text("wave { z = pixel: z = fn1(z)*p1 + pixel, |z| <= 4 }")
    g.save(g.load("nebula").replace(quality=20), "their.flame")
    Path("their.ifs").write_text("dust { .4 0 0 .4 0 0 .5 .4 0 0 .4 1 1 .5 }")
    Path("their.map").write_text("0 0 0\n255 255 255\n")
    Path("coast.geojson").write_text(
        f'{{"type": "LineString", "coordinates": {[[k / 100, k % 7 / 200] for k in range(900)]}}}'
    )
    np.savetxt("points.csv", np.random.default_rng(0).random((3000, 2)), delimiter=",")
    Image.fromarray(np.pad(np.tri(200, dtype=bool), 9)).save("leaf.png")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run_and_links_lead_somewhere(page, run, users_files, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link
    size = Planner.size  # the probes of random places keep their own
    monkeypatch.setattr(
        Planner, "size", lambda self: size(self) if self.scene.canvas.size == "96x54" else (96, 64)
    )
    monkeypatch.setattr(
        "gpufractal.pipeline.workers.open_backend",
        lambda _, threads, *others: g.backends.open_backend("cpu", threads),
    )
    for kind, body in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if kind == "toml":
            Path(re.match(r"# (\S+)", body)[1]).write_text(body)
        elif kind == "python":
            exec(body, names)
        elif kind == "sh":
            for line in re.findall(r"(?m)^gpufractal (.*)", body.replace("\\\n", "")):
                status, _, err = run(*shrunk(shlex.split(line, comments=True)))
                assert status == 0, f"{line}: {err}"


def test_the_api_page_has_every_public_name_and_its_true_signature():
    text = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    written = dict(re.findall(r"(?m)^(\w+)\((.*(?:\n    .*)*?)\)(?: -> .*)?$", text))
    assert [name for name in g.__all__ if name not in written and f"`{name}`" not in text] == []
    for name, parameters in written.items():
        if name != "print":
            stated = eval(f"(lambda {parameters}: None)", {key: getattr(g, key) for key in g.__all__})
            assert shape_of(stated) == shape_of(getattr(g, name)), name


def shape_of(function):
    return [(item.name, item.kind, item.default) for item in inspect.signature(function).parameters.values()]


def test_the_gallery_is_small():
    assert 0 < sum(path.stat().st_size for path in (ROOT / "docs/images").iterdir()) < 5e6
