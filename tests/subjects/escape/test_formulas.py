"""Folded formulas, hybrids, skew and typed formulas, against direct iteration."""

import cmath
import math
import pickle
from functools import cache

import numpy as np
import pytest
from direct import FOLDS, TYPED, assert_exact, has_enough
from imageio.v3 import imread
from random_views import HYBRIDS, checked_pixels, random_view, wrong_pixels

import gpufractal as g
from gpufractal.backends import open_backend
from gpufractal.pipeline.workers import Workers
from gpufractal.scene import toml
from gpufractal.subjects import planner_for

WHOLE = g.Scene().replace(center="-0.213,0.107", zoom=1.3, size="36x24", iterations=60, supersample=1)


@pytest.mark.parametrize("formula", [*list(FOLDS)[3:], *TYPED])
def test_each_folded_formula_shallow_and_deep(formula):
    assert_exact(g.compute(scene := WHOLE.replace(formula=formula), backend="numpy"), scene, samples=40)
    views = [random_view(seed, (formula, 2, seed % 2 == 1)) for seed in range(4)]
    assert [wrong_pixels(view, "numpy") for view in views] == [[]] * 4


@cache
def lively(formula, julia):
    """The first seeded view that is deep and not flat."""
    views = (random_view(seed, (formula, 2, julia)) for seed in range(200))
    return next(
        view
        for view in views
        if 14 < len(f"{float(view.view.zoom):.0f}") < 60 and has_enough(checked_pixels(view, "numpy")[0], 5)
    )


@pytest.mark.parametrize(
    ("formula", "julia"), [("celtic", False), (HYBRIDS[1], False), (HYBRIDS[3], True), (HYBRIDS[4], False)]
)
@pytest.mark.slow
def test_hybrids_and_late_folds_on_every_back_end(formula, julia, backend):
    scene = WHOLE.replace(formula=formula, c="-0.4,0.3" if julia else None)
    assert_exact(g.compute(scene, backend=backend), scene, samples=40)
    assert wrong_pixels(lively(formula, julia), backend) == []


@pytest.mark.parametrize("look", ["plume", "pearl"])
@pytest.mark.slow
def test_a_hybrids_look_is_the_same_by_every_method(look):
    """Floats follow a reference here, and doubles do not."""
    found = g.locate(g.Scene().replace(formula=HYBRIDS[1], center="-0.8340972304,-0.0108", zoom=300))
    scene = found.scene.replace(look=look, size="60x40", iterations=900, supersample=1)
    ways = [("cpu", "double"), ("cpu", "single"), ("numpy", "double"), ("numpy", "single")]
    first, *others = (
        g.draw(scene.replace(precision=width), backend=backend).pixels.astype(int) for backend, width in ways
    )
    assert first.std() > 20 and all(
        np.median(abs(other - first)) <= 1 and np.mean(abs(other - first)) < 6 for other in others
    )


@pytest.mark.parametrize(
    ("text", "name", "power"),
    [
        ("c + z*z*z", "mandelbrot", 3),
        ("z = conj(z)*conj(z) + c", "tricorn", 2),
        ("(abs(re(z)) + i*abs(im(z)))^4 + c", "burning-ship", 4),
        ("abs(re(z^2)) + re(c) + i*(2*re(z)*im(z) + im(c))", "celtic", 2),
        ("z^n + 0*z + c", "mandelbrot", 5),
    ],
)
def test_a_typed_formula_that_is_really_folded_zooms_as_deep(text, name, power):
    scene = lively(name, False) if power == 2 else WHOLE.replace(formula=name, power=power, zoom="1e30")
    typed = scene.replace(formula=text, params={"n": 5} if "^n" in text else {})
    assert typed.subject.folded.powers == (power,)
    np.testing.assert_allclose(
        g.compute(typed, backend="numpy"), g.compute(scene, backend="numpy"), atol=1e-3
    )


@pytest.mark.parametrize(
    "settings",
    [
        {"formula": "z^2 + 1e-40*z + c"},
        {"formula": "z^2 + 2*c"},
        {"formula": "z^2 + abs(re(z) - 99) + re(z) - 99 + c"},
        {"formula": "z^2 + 1e-30*abs(re(z)*im(z)) + c"},
        {"z0": "0.1"},
        {"stop": "either"},
        {"formula": "c*sin(z)", "c": "1,0.3"},
    ],
)
def test_any_other_is_refused_past_doubles(settings):
    with pytest.raises(g.InputError, match=r"too deep.*stops at about \de\+1[12]"):
        g.compute(WHOLE.replace(zoom="1e20", center="0.9,0.7", **settings))


def test_a_view_that_its_formula_squeezes_is_refused_too():
    """Near 0 a double can tell these pixels apart, but not after the first step."""
    scene = WHOLE.replace(formula="z^2 + c + 1e-300*z^3", c="0,1", center="0,0", iterations=300)
    assert len(np.unique(g.compute(scene.replace(zoom="1e5"), backend="numpy"))) > 400
    with pytest.raises(g.InputError, match="too deep"):
        g.compute(scene.replace(zoom="1e9"))


def ended(step, z, c, stop, limit=60, bailout=20):
    """The count, and the last z."""
    previous = 0j
    for n in range(1, limit + 1):
        try:
            z, previous = step(z, c, previous, n), z
        except (OverflowError, ZeroDivisionError):
            return n, z
        if (stop != "converge" and abs(z) > bailout) or (stop != "escape" and abs(z - previous) < 1e-6):
            return n, z
    return math.inf, z


CASES = {
    "sine": ({"formula": "c*sin(z)", "z0": "pi/2"}, lambda z, c, p, n: c * cmath.sin(z), math.pi / 2),
    "phoenix": ({"formula": "z^2 + c + b*previous", "params": {"b": "-0.5+0.1i"}, "c": "0.5,0"}, lambda z, c, p, n: z * z + c + (-0.5 + 0.1j) * p, None),
    "newton": ({"formula": "z - (z^20 - c)/(20*z^19)", "stop": "converge", "c": "1,0"}, lambda z, c, p, n: z - (z**20 - c) / (20 * z**19), None),
    "magnet": ({"formula": "((z^2 + c - 1)/(2*z + c - 2))^2", "stop": "either"}, lambda z, c, p, n: ((z * z + c - 1) / (2 * z + c - 2)) ** 2, 0),
    "hybrid": ({"formula": "z + c; tricorn, cos(z)*c"}, lambda z, c, p, n: z + c if n == 1 else cmath.cos(z) * c if n % 2 else z.conjugate() ** 2 + c, 0),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_typed_formulas_count_as_a_plain_loop_does(name, backend):
    settings, step, start = CASES[name]
    scene = WHOLE.replace(bailout=20, coloring="count", **settings)
    c = scene.subject.c and complex(*map(float, scene.subject.c))
    points = g.coordinates(scene).ravel().tolist()
    wanted = [ended(step, *((p, c) if c else (start, p)), settings.get("stop", "escape"))[0] for p in points]
    assert len(set(wanted)) > 8 and np.mean(g.compute(scene, backend=backend).ravel() == wanted) > 0.985


def test_only_an_attracting_0_holds_an_orbit_that_comes_near_it():
    scene = g.Scene().replace(formula="c*z", z0="1e-30", size="4x1", bounds="0,2,0.1,0.3", coloring="count")
    counts = g.compute(scene.replace(iterations=10**12), backend="numpy")[0]
    sizes = abs(g.coordinates(scene)[0])
    assert counts.tolist() == [math.ceil(math.log(256e30, size)) if size > 1 else math.inf for size in sizes]


def test_a_fault_ends_only_its_own_orbit_even_if_it_is_hidden(backend):
    scene = g.Scene().replace(formula="1/(1 + 1/c) + 1/exp(800*re(c)^8)", center="0,0", size="3x1")
    scene = scene.replace(zoom=4, iterations=9, coloring="count")
    assert g.compute(scene.replace(size="3x1", stretch=0.5), backend=backend).tolist() == [
        [math.inf, 1, math.inf]
    ]
    assert g.compute(scene.replace(center="0.5,0.5", stretch=0.5), backend=backend).tolist() == [
        [math.inf, math.inf, 1]
    ]


@pytest.mark.parametrize("coloring", ["smooth", "stripes", "distance", "relief", "interior"])
@pytest.mark.slow
def test_a_typed_formulas_layers_are_the_built_in_ones(coloring, backend):
    scene = WHOLE.replace(power=3, coloring=coloring, iterations=300)
    wanted = g.compute(scene, backend="numpy")
    found = g.compute(scene.replace(formula="z^3 + 1e-300*z^2 + c"), backend=backend)
    assert (
        np.mean(np.isclose(found, wanted, rtol=0.01, atol=0.01)) > 0.97 and np.isfinite(wanted).mean() > 0.1
    )


@pytest.mark.parametrize("look", ["satin", "plume", "filigree"])
@pytest.mark.slow
def test_a_typed_look_is_the_same_on_every_back_end(look, backend):
    scene = g.load("nova").replace(look=look, size="48x32", iterations=80, supersample=1)
    assert (
        np.median(
            abs(g.draw(scene, backend=backend).pixels - g.draw(scene, backend="numpy").pixels.astype(int))
        )
        <= 1
    )


@pytest.mark.slow
def test_each_root_has_its_own_colour(backend):
    scene = g.load("newton").replace(
        formula="z - (z^3 - z)/(3*z^2 - 1)", light=0, gloss=0, size="48x32", center="0,0", zoom=2
    )
    roots = [
        round(ended(lambda z, *_: z - (z**3 - z) / (3 * z * z - 1), p, 0, "converge")[1].real)
        for p in g.coordinates(scene).ravel().tolist()
    ]
    places = g.compute(scene, backend=backend).ravel().round(3)
    assert len(set(zip(roots, places, strict=True))) == len(set(places)) == 3
    pixels = g.draw(scene.replace(supersample=1), backend=backend).pixels[16, [2, 24, 45]]
    assert len({tuple(np.argsort(pixel)) for pixel in pixels}) == 3


def test_a_scene_holds_its_formula_and_its_plan_can_be_sent_to_workers():
    scene = g.load("phoenix").replace(
        params={"b": -0.5 + 0.01j}, matrix="1,0.2,0,1", size="40x30", iterations=50
    )
    assert toml.loads(toml.dumps(scene)) == scene == g.load(g.save(scene, "a.png", backend="cpu"))
    workers, planner = Workers(open_backend("numpy")), planner_for(scene)
    drawn = (picture := planner.picture(planner.frame(), workers.backend)).pixels(workers, range(30), 8)
    assert np.array_equal(pickle.loads(pickle.dumps(picture)).pixels(workers, range(30), 8), drawn)
    assert scene.replace(formula="tricorn").subject.params == ()


@pytest.mark.parametrize("preset", ["spiral", "nova", "fern", "clifford"])
def test_a_matrix_skews_any_picture_and_its_video(preset):
    """This one is a quarter turn, and twice as wide."""
    scene = g.resolve(g.load(preset).replace(size="96x64"), backend="cpu")
    skewed, turned = scene.replace(matrix=[[0, -1], [2, 0]]), scene.replace(rotate=90, stretch=2)
    assert np.array_equal(g.draw(skewed, backend="cpu").pixels, g.draw(turned, backend="cpu").pixels)
    video = g.Video(frames=3, from_zoom=float(scene.view.zoom) / 3)
    first, second = (
        g.zoom(each, f"{k}/%d.png", video, backend="cpu").parent for k, each in enumerate((skewed, turned))
    )
    assert all(np.array_equal(imread(first / f"{k}.png"), imread(second / f"{k}.png")) for k in range(3))


def test_the_matrix_acts_before_the_turn():
    scene = g.Scene().replace(center="0,0", zoom=2, size="2x2", matrix="1,2,3,4", rotate=90)
    assert g.coordinates(scene)[0, 1] == pytest.approx(1j * (1.5 + 3.5j))
    with pytest.raises(g.InputError, match=r"matrix.*flat"):
        scene.replace(matrix="1,2,2,4")


@pytest.mark.parametrize(
    ("formula", "center", "zoom"),
    [("burning-ship", "-1.7443,-0.0174", 40), ("tricorn", "-1.62,0", 100)],
)
def test_a_located_minibrot_is_a_true_copy_of_the_whole_set(formula, center, zoom):
    """In the lower half, since a ship on the axis has another skew above it."""
    scene = g.Scene().replace(formula=formula, size="90x90")
    found = g.locate(scene.replace(center=center, zoom=zoom))
    small, whole = (
        np.isinf(g.compute(each, backend="cpu"))[45:]
        for each in (
            found.scene.replace(iterations=60 * found.period),
            scene.replace(center="0,0", zoom=1, iterations=60),
        )
    )
    assert (small & whole).sum() > 0.7 * (small | whole).sum()


def test_locate_gives_up_at_once_inside_a_component():
    with pytest.raises(g.RunError, match="no minibrot"):
        g.locate(g.Scene().replace(center="-0.1,0.1", zoom=1000), max_period=10**9)


@pytest.mark.parametrize(("settings", "bits"), [
    ({"formula": "c*sin(z)", "z0": "pi/2"}, 32),
    ({"formula": "z^2.5 + c"}, 32),
    ({"formula": "z^2.5 + c", "center": "-0.5,0.5", "zoom": 1000}, 64),
    ({"formula": "(z+300)*(z-300) + 90000 + c"}, 64),
    ({"formula": "z - (z^3 - 1)/(3*z^2) + c", "z0": "1", "stop": "converge"}, 64),
])  # fmt: skip
@pytest.mark.slow
def test_a_card_with_slow_doubles_takes_floats_for_a_typed_formula_only_where_they_are_exact(
    simulator, settings, bits
):
    simulator.install(check_races=0)
    scene = g.Scene().replace(size="400x300", iterations=40, **settings)
    values = g.compute(scene, backend="cuda")
    typed = simulator.report()["kernels"]["typed"]
    assert (typed["fp64_instructions"] < 0.06 * typed["instructions"]) == (bits == 32)
    frame = planner_for(scene).frame()
    nudged = scene.replace(center=frame.point(199.501, 149.501), zoom=frame.zoom)
    exact, beside = (g.compute(each, backend="cpu") for each in (scene, nudged))
    steady = np.isclose(exact, beside, rtol=0, atol=0.01)
    assert steady.mean() > 0.9 and np.isclose(values, exact, rtol=0, atol=0.01)[steady].mean() > 0.999


def test_single_precision_gives_way_where_a_formula_overflows_it(backend, caplog):
    """Newton's method throws a point near 0 far out, where its 12th power is no float."""
    scene = g.load("newton").replace(formula="z - (z^12 - 1)/(12*z^11)", size="48x32", iterations=200)
    single, double = (
        g.compute(scene.replace(precision=each), backend=backend) for each in ("single", "double")
    )
    assert np.isclose(single, double, atol=1e-3).mean() > 0.99
    assert "drawn in doubles" in caplog.text or backend == "numpy"  # whose twin widens powers itself
