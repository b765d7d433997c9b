"""Figures, few points, and the chaos game as a film."""

import xml.etree.ElementTree as ET
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from imageio.v3 import imread
from matplotlib.figure import Figure
from scipy import ndimage

import gpufractal as g

SVG = "{http://www.w3.org/2000/svg}"
SMALL = g.Scene().replace(axes=True, size="4x3in", dpi=50, supersample=1)


def test_figures_from_several_threads_are_alike_and_leave_matplotlib_as_it_was():
    before = dict.copy(matplotlib.rcParams)
    with ThreadPoolExecutor(4) as pool:
        files = set(pool.map(lambda k: g.save(SMALL, f"{k}.svg", backend="numpy").read_bytes(), range(8)))
    assert len(files) == 1 and dict.copy(matplotlib.rcParams) == before


@pytest.mark.parametrize("title", ["a\x1bb", "a\x0c\ufffeb", "a -- <b> & $x"])
def test_any_title_gives_a_well_formed_svg(title):
    assert ET.parse(g.save(SMALL.replace(title=title), "a.svg", backend="numpy")).getroot().tag == f"{SVG}svg"


@pytest.mark.parametrize(
    ("name", "points"), [("sierpinski", 10), ("fern", 100), ("menger", 30), ("henon", 50)]
)
@pytest.mark.slow
def test_few_points_are_discs_where_their_hits_are(name, points, backend):
    scene = g.load(name).replace(size="320x240", points=points, background="white")
    dark, hits = g.draw(scene, backend=backend).pixels.min(2) < 128, g.compute(scene, backend=backend) > 0
    assert dark[hits].all() and dark.sum() >= 4 * points
    assert ndimage.distance_transform_edt(~hits)[dark].max() < 3


def test_the_chaos_game_starts_with_its_corners_and_ends_at_its_picture():
    scene = g.load("sierpinski").replace(size="160x120")
    g.animate(scene, "f/%d.png", g.Video(frames=11), backend="cpu", play=True)
    frames = [imread(f"f/{k}.png") for k in range(11)]
    inked = [frame.max(2) > 60 for frame in frames]
    labels, count = ndimage.label(inked[0])
    places = [g.coordinates(scene)[labels == k].mean() for k in range(1, count + 1)]
    assert count == 4  # with the start
    assert all(min(abs(corner - place) for place in places) < 0.01 for corner in (0, 1, 0.5 + 0.866j))
    assert inked[0].sum() < inked[5].sum() < inked[8].sum()
    assert np.array_equal(frames[-1], g.draw(scene, backend="cpu").pixels)
    with pytest.raises(g.InputError, match="play"):
        g.animate("logistic", "a.gif", play=True)


def test_levels_are_labelled_paths_in_a_vector_file():
    scene = g.load("sierpinski").replace(level="0-3", axes=True, size="600x400")
    text = g.save(scene, "a.svg", backend="numpy").read_text()
    groups = [
        group for group in ET.fromstring(text).iter(f"{SVG}g") if "PolyCollection" in group.get("id", "")
    ]
    assert [len(list(group.iter(f"{SVG}path"))) for group in groups] == [1, 3, 9, 27]
    assert all(f"level {k}" in text for k in range(4)) and "<image" not in text


@pytest.mark.slow
def test_plot_returns_its_figure_and_can_draw_the_cobweb_alone(run):
    orbit = g.orbit("logistic", {"r": 2}, x0=0.25, steps=2)
    whole, cobweb = g.plot(orbit), g.plot(orbit, cobweb=True)
    assert isinstance(whole, Figure) and len(whole.axes) == 4 and not list(Path().iterdir())
    (axes,) = cobweb.axes
    assert axes.lines[-1].get_ydata().tolist() == [0.25, 0.375, 0.375, 0.46875, 0.46875]
    assert run("orbit", "--cobweb", "--plot", "a.png")[0] == 0 and imread("a.png").shape[:2] == (1200, 1200)
    assert run("orbit", "henon", "--cobweb", "--plot", "b.png")[0] == run("orbit", "--cobweb")[0] == 2
