"""Flames, against flam3, and against answers that are known exactly."""

import cmath
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster
from flam3 import assert_as_flam3, assert_drawn_as_flam3, blocks_apart, flam3
from imageio.v3 import imread

import gpufractal as g
from gpufractal.output import store
from gpufractal.scene.subjects.flame import FILTER_SHAPES
from gpufractal.scene.variations import FLAM3
from gpufractal.subjects.flame import filtering, game, picture
from gpufractal.subjects.flame.survey import some_points

T = g.Transform
FORMS = [
    T(weight=2, variations={"spherical": 0.5, "linear": 0.4}, coefs="0.8,0.3,-0.3,0.7,0.4,-0.2"),
    T(color=1, coefs="0.5,0.3,-0.3,0.5,-0.6,0.4"),
    T(color=0.5, variations={"julian": 0.9, "julian_power": 3}, coefs="0.6,-0.1,0.2,0.5,0.5,0.5"),
]
SMALL = g.Scene(g.Flame(transforms=FORMS, frame="0.1,0,4,3", quality=150, gamma=2.5), g.View(flip=True))
SMALL = SMALL.replace(size="64x48", palette="spectrum")
BRIEF = SMALL.replace(run_length=300, quality=25)
RICH = SMALL.replace(
    transforms=[replace(FORMS[0], xaos=[0.2, 3, 1]), replace(FORMS[1], opacity=0.4, post="0,1,-1,0,0.2,0"), FORMS[2]],
    final=T(variations="eyefish", opacity=0.6, color=1, color_speed=0.2),
    supersample=2, palette_mode="linear", highlight_power=1, brightness=12, vibrancy=0.6, rotate=25, background="#203040",
)  # fmt: skip


def test_a_flame_with_everything_is_flam3s(backend):
    assert_drawn_as_flam3(RICH.replace(run_length=2000), backend)  # NumPy pays for each step of a run


def test_shared_choices_are_as_good(monkeypatch):
    monkeypatch.setattr(game, "_SHARED_CHOICES", 0)
    assert_drawn_as_flam3(RICH.replace(quality=1500))


@pytest.mark.parametrize("shared", [False, True])
def test_every_back_end_plays_the_same_points(backend, shared, monkeypatch):
    """Sums and products alone, so that rounding moves few of them."""
    monkeypatch.setattr(game, "_SHARED_CHOICES", 0 if shared else 10**9)
    forms = [replace(form, variations="linear") for form in RICH.subject.transforms]
    scene = RICH.replace(
        transforms=forms,
        run_length=300,
        quality=25,
        bits=16,
        passes=2,
        palette_alpha=np.linspace(0.3, 1, 256),
    )
    assert (
        abs(g.draw(scene, backend=backend).pixels / 257 - g.draw(scene, backend="numpy").pixels / 257).mean()
        < 0.02
    )


@pytest.mark.parametrize("first", range(11))
@pytest.mark.slow
def test_each_of_flam3s_variations(first):
    forms = []
    for k, name in enumerate(list(FLAM3)[first::11]):
        whole = dict.fromkeys(("power", "sides", "slices", "count", "petals", "m", "waves"), 3)
        own = {
            f"{name}_{key}": whole.get(key, 0.25 + 0.31 * (j + 1) % 0.9)
            for j, key in enumerate(FLAM3[name].defaults)
            if key != "base"  # flam3's log has none
        }
        post = [0.3, 0, 0, 0.3, 1.3 * (k % 3 - 1), k // 3 - 1]  # each has a ninth of the picture
        forms.append(
            T(
                variations={"linear": int(name == "pre_blur"), name: 0.8} | own,
                coefs="0.8,0.2,-0.3,0.7,0.4,-0.3",
                post=post,
                color=k / 8,
            )
        )
    assert_drawn_as_flam3(SMALL.replace(transforms=forms, size="128x96", quality=80, estimator_radius=0))


@pytest.mark.parametrize(
    "settings",
    [
        *({"filter_shape": shape, "filter": 1.5, "background": "#404040"} for shape in FILTER_SHAPES[1:6]),
        {"filter": 0, "supersample": 4, "quality": 3, "estimator_minimum": 1},
        {"supersample": 3, "quality": 1, "estimator_curve": 0.7, "gamma_threshold": 0.2},
        {"passes": 3, "quality": 30, "highlight_power": -0.4, "brightness": 30},
        {"palette_alpha": np.linspace(0.2, 1, 256).round(1), "quality": 20},
        {"flip": False, "matrix": "1,0.4,0,1.2"},
        {"transforms": [*FORMS, T(weight=0.6, variations={"exponential": 1}, coefs="40,0,0,3,0,0")]},
        {"transforms": [T(variations="waves", coefs="0.5,0.1,0.3,0.5,0,0"), FORMS[1]]},
    ],
)
@pytest.mark.slow
def test_filters_tone_and_bad_points_are_flam3s(settings):
    assert_drawn_as_flam3(SMALL.replace(**settings))


@pytest.mark.parametrize("shape", FILTER_SHAPES)
def test_a_lone_dot_has_flam3s_footprint(shape):
    """Where a lobe is negative flam3 shows white, which is a defect."""
    dot = [T(coefs="0,0,0,0,0.13,0.02", color=0.5, color_speed=1)]
    scene = SMALL.replace(
        transforms=dot, filter=3, filter_shape=shape, supersample=2, quality=1, brightness=30
    )
    flam3("render", **{"in": g.save(scene, "a.flame")}, out="flam3.png")
    ours, theirs = g.draw(scene, backend="cpu").pixels.astype(int), imread("flam3.png")[..., :3]
    assert abs(ours - theirs)[theirs < 255].max() <= 1 and ours.max() > 100


@pytest.mark.slow
def test_transparency_is_flam3s(backend):
    scene = SMALL.replace(background="none", quality=40, run_length=1000)
    assert_as_flam3(g.save(scene, "a.flame"), g.draw(scene, backend=backend).pixels, transparency=1)


@pytest.mark.slow
def test_sums_pass_32_bits_and_count_every_point(backend):
    dots = [T(weight=k, coefs=[0, 0, 0, 0, k - 1.6, 0.1], color=k / 3) for k in (1, 2)]
    scene = SMALL.replace(
        transforms=dots, points=400_000, run_length=500, brightness=0.05, estimator_radius=0
    )
    counts = g.compute(scene, backend=backend)
    assert counts.sum() == 400_000 and np.sort(counts[counts > 0]) / 400_000 == pytest.approx(
        [1 / 3, 2 / 3], abs=0.005
    )
    few = g.draw(scene.replace(points=40_000), backend="numpy").pixels.astype(int)  # and so no carry
    assert abs(g.draw(scene, backend=backend).pixels - few).max() <= 1 < few.max()


def after(name, z, h, **params):
    """One step of a variation, with the depth that it leaves shown by a quarter turn of pitch."""
    start = T(variations={"linear": 1, "ztranslate": h, "pre_flatten": 1}, coefs=[0, 0, 0, 0, z.real, z.imag])
    final = T(variations={name: 0.7} | {f"{name}_{key}": value for key, value in params.items()})
    flat, tipped = (
        some_points(g.Flame(transforms=[start], final=final, lens=[0, pitch, 0, 1e-30, 0]))
        for pitch in (0, math.pi / 2)
    )
    return flat / 0.7, -tipped.imag / 0.7


Z, H = 0.3 - 0.5j, 0.4
R2 = abs(Z) ** 2 + H * H


@pytest.mark.parametrize(
    ("name", "params", "places", "depth"),
    [
        ("linear3D", {}, [Z], H),
        ("zcone", {}, [0], abs(Z)),
        ("zscale", {}, [0], H),
        ("bubble", {}, [Z / 1.085], 2 / 1.085 - 1),
        ("hemisphere", {}, [Z / 1.34**0.5], 1.34**-0.5),
        ("spherical3D", {}, [Z / R2], H / R2),
        ("julia3Dz", {}, [Z**0.5, -(Z**0.5)], H / 2 / abs(Z) ** 0.5),
        ("julia3D", {"power": -1}, [Z.conjugate() / R2], H / R2),
        ("curl3D", {"cx": 1}, [(Z + R2) / (1.6 + R2)], H / (1.6 + R2)),
        ("unpolar", {}, [1j * cmath.exp(-1j * Z) / math.tau], 0),
        ("epispiral", {"n": 1}, [Z / 0.3 - Z / abs(Z)], 0),
        ("epispiral_wf", {"waves": 1}, [Z / -1], 0),
        (
            "hypertile1",
            {"p": 4, "q": 6},
            [(Z + 1 / (3**0.5 * 1j**k)) / (1j**k / 3**0.5 * Z + 1) for k in range(4)],
            0,
        ),
        ("bwraps", {}, [0.5 - 0.5j + 0.5 * (-0.2 / 1.01) / (0.5 / 1.0625)], H),
    ],
)
def test_other_programs_variations(name, params, places, depth):
    found, depths = after(name, Z, H, **params)
    apart = abs(found[:, None] - np.array(places))
    assert apart.min(1).max() < 1e-5 > apart.min(0).max()
    np.testing.assert_allclose(depths, depth, rtol=0, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "params", "mean", "spread"),
    [
        ("blur_circle", {}, 0, 1 / 2),
        ("sineblur", {}, 0, 1 / 2 - 2 / math.pi**2),
        ("blur3D", {}, 0, 1 / 6),
        ("blur_linear", {"length": 2, "angle": math.pi / 2}, Z + 1j, 1 / 3),
        ("blur_zoom", {"length": 1, "y": 0.5}, Z + 0.15, 0.09 / 12),
    ],
)
def test_other_programs_blurs(name, params, mean, spread):
    found = after(name, Z, H, **params)[0]
    assert found.mean() == pytest.approx(mean, abs=0.01) and found.var() == pytest.approx(spread, rel=0.03)


def test_pre_and_post_variations_and_the_lens(backend):
    form = T(
        coefs=[0, 0, 0, 0, 0.5, 0],
        variations={"post_spherical": 2, "linear": 3, "pre_exp": 1, "pre_flatten": 1, "ztranslate": 1.5},
    )
    scene = BRIEF.replace(
        transforms=[form], lens=[-math.pi / 2, 0.3, 0.2, 0.5, 0], size="200x150", points=1000
    )
    tipped = complex(2 / (3 * math.exp(0.5)), 1) * cmath.exp(0.3j)
    (place,) = g.coordinates(scene)[g.compute(scene, backend=backend) > 0]
    assert place == pytest.approx(1j * tipped.real / (1 - 0.2 * tipped.imag), abs=0.015)


def test_a_deep_view_takes_doubles(backend):
    scene = BRIEF.replace(
        transforms=[T(coefs=[0.5, 0, 0, 0.5, 0.05 + 1e-10, 0.1])], center="0.1,0.2", zoom=1e9, fuse=60
    )
    (place,) = g.coordinates(scene)[g.compute(scene, backend=backend) > 0]
    assert abs(place - (0.1 + 2e-10 + 0.2j)) < 7e-11


def test_bands_tiles_threads_and_workers_change_no_pixel(monkeypatch):
    scene = RICH.replace(size="200x150", run_length=300, quality=12)
    whole = g.draw(scene, backend="cpu", threads=1).pixels
    monkeypatch.setattr(picture.FlamePicture, "_budget", lambda *_: 1 << 20)
    monkeypatch.setattr(
        picture, "tiles_of", lambda backend, *size: filtering.tiles_of(backend, *size[:2], 16, 128, 1)
    )
    assert np.array_equal(g.draw(scene, backend="cpu", threads=3).pixels, whole)
    with LocalCluster(
        n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        assert np.array_equal(g.draw(scene, backend="cpu", cluster=cluster.scheduler_address).pixels, whole)


def test_threads_own_histograms_add_up_to_the_shared_one(monkeypatch):
    """A dot takes most hits, so that its sums carry, both within a thread and when they are added."""
    scene = SMALL.replace(
        transforms=[*FORMS, T(weight=9, coefs="0,0,0,0,0.3,0.1")], run_length=500, quality=300
    )
    monkeypatch.setattr("gpufractal.backends.hardware.Hardware.share_points", 1)
    own = g.draw(scene.replace(bits=16), backend="cpu", threads=3).pixels
    monkeypatch.setattr("gpufractal.subjects.flame.counting._POINTS_FOR_A_COPY", 10**9)
    assert np.array_equal(g.draw(scene.replace(bits=16), backend="cpu", threads=3).pixels, own)


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.slow
def test_a_failed_step_is_taken_again_four_times(backend, shared, monkeypatch):
    """Half of the choices fail, so 1 step in 32 ends at a random place, and the rest at the dot."""
    monkeypatch.setattr(game, "_SHARED_CHOICES", 0 if shared else 10**9)
    forms = [T(coefs="0,0,0,0,1.5,0.1"), T(variations="hyperbolic", coefs="0,0,0,0,0,0")]
    counts = g.compute(SMALL.replace(transforms=forms, points=100_000, run_length=200), backend=backend)
    assert counts.sum() == 100_000 and counts.max() / 100_000 == pytest.approx(31 / 32, abs=0.003)


def test_two_cards_share_a_flame(simulator):
    scene = BRIEF.replace(quality=60)
    alone = g.draw(scene, backend="cuda").pixels
    simulator.install(devices=2)
    assert np.array_equal(g.draw(scene, backend="cuda").pixels, alone)


def test_its_loop_suits_a_gpu(simulator, monkeypatch):
    monkeypatch.setattr(game, "_SHARED_CHOICES", 0)
    g.draw(BRIEF, backend="cuda")
    costs = simulator.report()["kernels"]["iterate"]
    assert costs["fp64_instructions"] == 0 and costs["warp_efficiency"] > 0.9


def test_an_interrupted_count_carries_on(monkeypatch, caplog):
    scene, play, played = BRIEF.replace(quality=500), game.Game.play, []
    monkeypatch.setattr(store.Store, "is_due", lambda *_: True)
    monkeypatch.setattr("gpufractal.backends.hardware.Hardware.share_points", 1)

    def counted(self, histogram, rows, blocks):
        if len(rows) > 1:
            played.append(blocks.start)
        if played == list(range(10)):
            raise KeyboardInterrupt
        play(self, histogram, rows, blocks)

    monkeypatch.setattr(game.Game, "play", counted)
    with pytest.raises(KeyboardInterrupt):
        g.save(scene, "a.png", backend="cpu", threads=1)
    played[:] = [-1]
    g.save(scene, "a.png", backend="cpu", threads=1)
    assert (
        played[1] == 8
        and "carrying on" in caplog.text
        and [path.name for path in Path().iterdir()] == ["a.png"]
    )
    assert np.array_equal(imread("a.png"), g.draw(scene, backend="cpu").pixels)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"transforms": [T(coefs="2,0,0,2,1,0")]}, "escape"),
        ({"transforms": [T(variations="hyperbolic", coefs="0,0,0,0,0,0")]}, "escape"),
        ({"center": "50,50"}, "none of this flame's points"),
        ({"transforms": [replace(FORMS[1], opacity=0)]}, "opacity of 0"),
    ],
)
@pytest.mark.slow
def test_a_flame_with_nothing_to_see_says_so(settings, words, caplog):
    g.draw(BRIEF, backend="numpy")
    assert not caplog.text
    g.draw(BRIEF.replace(**settings), backend="numpy")
    assert words in caplog.text


@pytest.mark.slow
def test_a_long_job_tells_its_time_first(monkeypatch):
    def stop(message):
        raise TimeoutError(message)

    monkeypatch.setattr("gpufractal.subjects.flame.counting.notice", stop)
    monkeypatch.setattr("gpufractal.backends.hardware.Hardware.share_points", 1)
    with pytest.raises(TimeoutError, match=r"9.2e\+12 points will take about \d+ (hours|days)"):
        g.draw(SMALL.replace(quality=3e9), backend="cpu")


def test_a_larger_page_holds_the_authors_whole_picture():
    for size, zoom in ("400x400", 1), ("400x100", 4 / 3):
        assert float(g.resolve(SMALL.replace(size=size)).view.zoom) == pytest.approx(zoom)
    assert g.resolve(SMALL.replace(size="A1")).canvas.size == "9933x7016"


@pytest.mark.slow
def test_a_zoom_ends_at_the_flame(backend):
    scene = BRIEF.replace(zoom=3, quality=300, estimator_radius=0)
    g.zoom(scene, "%d.png", g.Video(frames=2, from_zoom=2), backend=backend)
    assert blocks_apart(imread("1.png"), g.draw(scene, backend="numpy").pixels) < 4


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_random_flames_and_their_mutations_fill_their_pictures(seed):
    parent = g.random_flame(seed)
    child = g.mutated_flame(parent, seed)
    assert (
        parent == g.random_flame(seed) and child.subject != parent.subject and child.colors == parent.colors
    )
    for scene in parent, child:
        pixels = g.draw(scene.replace(size="48x48", run_length=100, quality=40), backend="numpy").pixels
        assert (pixels.max(2) > 40).mean() > 0.1 and pixels.std() > 25


@pytest.mark.parametrize(("faint", "strong"), [(0.05, 2), (0.1, 4), (0.03, 1)])
@pytest.mark.slow
def test_a_faint_transform_keeps_its_hits_beside_a_strong_one(faint, strong, backend):
    """Each sends every point to one place."""
    forms = [T(coefs="0,0,0,0,-1,0", opacity=faint), T(coefs="0,0,0,0,1,0", opacity=strong)]
    scene = BRIEF.replace(transforms=forms, points=1e6 if backend == "cpu" else 2e5)
    left, right = (half.sum() for half in np.hsplit(g.compute(scene, backend=backend), 2))
    assert left / right == pytest.approx((faint / strong) ** math.log2(10), rel=0.03)


def test_a_transform_too_faint_to_count_is_named(caplog):
    forms = [replace(FORMS[0], opacity=0.02), replace(FORMS[1], opacity=10)]
    g.compute(BRIEF.replace(transforms=forms, points=1e6), backend="cpu")
    assert "so faint" in caplog.text


def test_a_zoom_ends_as_soft_as_its_scene():
    scene = g.load("kingfisher").replace(size="96x64", zoom=3, quality=3000, filter=3)
    g.zoom(scene, "f/%d.png", g.Video(from_zoom=2, frames=2), backend="cpu")
    assert abs(imread("f/1.png").astype(int) - g.draw(scene, backend="cpu").pixels).mean() < 2
