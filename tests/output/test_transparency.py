import re

import numpy as np
import pytest
import tifffile
from PIL import Image

import gpufractal as g
from gpufractal.srgb import linear, srgb

SUBJECTS = {
    "escape": g.Scene().replace(look="satin", iterations=100),
    "fern": g.load("fern").replace(points=1e5),
    "sponge": g.load("menger").replace(points=1e5, supersample=2),
    "levels": g.load("koch").replace(level="0-2"),
    "attractor": g.load("clifford").replace(points=1e5),
    "diagram": g.load("logistic").replace(discard=500, lyapunov=True),
}


@pytest.mark.parametrize("name", SUBJECTS)
@pytest.mark.slow
def test_every_subject_has_graded_alpha_where_its_background_would_show(backend, name):
    scene = SUBJECTS[name].replace(size="61x40")
    clear = g.draw(scene.replace(background="none"), backend=backend).pixels
    dark, light = (
        g.draw(scene.replace(background=ground), backend=backend).pixels for ground in ("black", "white")
    )
    alpha = clear[..., 3]
    assert alpha.min() == 0 and alpha.max() > 200 and len(np.unique(alpha)) > 3
    assert dark[alpha == 0].max() < 16 and light[alpha == 0].min() > 250
    assert abs(clear[..., :3].astype(int) - dark)[alpha == 255].max(initial=0) <= 1
    if name in (
        "escape",
        "sponge",
        "levels",
    ):  # there alpha is plain coverage, so the colour must be straight
        over_white = 255 * srgb(1 + (linear(clear[..., :3] / 255) - 1) * alpha[..., None] / 255)
        assert abs(over_white - light).max() < 3


@pytest.mark.parametrize(
    ("name", "bits"), [("a.png", 8), ("a.png", 16), ("a.tif", 8), ("a.tif", 16), ("a.webp", 8)]
)
def test_files_hold_it(name, bits):
    scene = SUBJECTS["fern"].replace(size="61x40", background="transparent", bits=bits)
    drawn, path = g.draw(scene, backend="cpu").pixels, g.save(scene, name, backend="cpu")
    if name == "a.tif":
        with tifffile.TiffFile(path) as file:
            assert file.pages[0].extrasamples == (2,) and np.array_equal(file.asarray(), drawn)
    else:
        read = np.asarray(Image.open(path))
        channels = slice(3, 4) if name == "a.webp" else slice(4)
        np.testing.assert_array_equal(read[..., channels], (drawn >> bits - 8)[..., channels])
    assert name == "a.webp" or g.load(path) == scene


def test_a_figure_is_clear_around_its_picture():
    scene = g.load("logistic").replace(size="200x160", background="none", axes=True, mandelbrot=True)
    alpha = g.draw(scene, backend="cpu").pixels[..., 3]
    assert alpha[0, 0] == 0 and alpha[30, 100] == 255 and alpha[125, 40] == 0


@pytest.mark.parametrize(
    "job", [["ifs", "-o", "a.jpg"], ["ifs", "koch", "-o", "a.gif"], ["zoom", "spiral", "-o", "a.mp4"]]
)
def test_formats_without_alpha_refuse_it(run, folder, job):
    status, _, err = run(*job, "--background", "none")
    assert status == 2 and "background: " in err and not list(folder.iterdir())


def test_a_figure_as_pdf_or_svg(run, folder):
    job = "mandelbrot", "--size", "4x3in", "--dpi", 50, "--backend", "cpu"
    assert "add --axes" in run(*job, "-o", "a.svg")[2]
    assert [run(*job, "--axes", "--title", "A & $B$", "-o", name)[0] for name in ("a.pdf", "a.svg")] == [0, 0]
    pdf, svg = (folder / "a.pdf").read_bytes(), (folder / "a.svg").read_text()
    page = re.search(rb"MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", pdf).groups()
    assert [float(side) for side in page] == pytest.approx([288, 216], abs=0.1)
    assert b"/Width 148" in pdf and b"/Height 111" in pdf and b"/FontFile2" in pdf
    assert 'width="148" height="111"' in svg and "A &amp; $B$" in svg
