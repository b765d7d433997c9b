"""Loops and transitions, against the flames that flam3 makes of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from flam3 import assert_as_flam3, flam3
from imageio.v3 import imread

import gpufractal as g
from gpufractal.backends import builds
from gpufractal.formats import scenes_of
from gpufractal.subjects import planner_for
from gpufractal.subjects.flame.animation import Keyframed, Tour

T = g.Transform
WAVE = {"function": "triangle", "frequency": 2, "coefs": "0,0,0,0,0.2,0", "variations": {"swirl": 0.3}}
ONE = g.Flame(
    transforms=[T(variations={"linear": 0.7, "swirl": 0.1}, coefs="0.8,0.3,-0.2,0.7,0.4,0", xaos=[2, 1]), T(color=1, coefs="0.4,0.3,-0.3,0.5,-0.6,0.4", animate=False)],
    frame="0,0,4,3", quality=60,
)  # fmt: skip
TWO = g.Flame(
    transforms=[
        T(variations={"blob": 1, "blob_waves": 3, "blob_low": 0.5}, coefs="-0.5,0.3,-0.1,-0.6,0,0.3", post="0,1,-1,0,0,0"),
        T(color=0.4, coefs="0.1,-0.6,0.6,0.2,0.5,0.1", color_speed=0.8),
        T(weight=0.5, variations={"julian": 1, "julian_power": 3}, coefs="0.5,0.1,0,0.5,0,0"),
        T(weight=0.5, variations={"curl": 1, "curl_c2": 0.3}, coefs="0.5,0.2,0,0.5,0,1"),
    ],
    final=T(variations="eyefish", color_speed=0), frame="0.5,0,6,4.5", gamma=2, quality=60,
)  # fmt: skip
SCENES = [
    g.Scene(flame, g.View(flip=True, rotate=turn)).replace(size="64x48", palette=palette)
    for flame, turn, palette in ((ONE, 170, "spectrum"), (TWO, -150, "frost"))
]


def keys_of(scenes):
    return [(scene, planner_for(scene).frame()) for scene in scenes]


def file_of(scenes):
    Path("all.flam3").write_text(
        f"<flames>{''.join(g.save(scene, 'a.flame').read_text() for scene in scenes)}</flames>"
    )
    return "all.flam3"


def assert_same(ours, theirs):
    def numbers(scene):
        flame, frame = scene.subject, planner_for(scene).frame()
        found = {"gamma": flame.gamma, "zoom": float(frame.zoom), "x": float(frame.x), "turn": frame.right}
        for k, form in enumerate([*flame.transforms, *filter(None, [flame.final])]):
            used = [
                key for key, amount in form.amounts.items() if abs(amount) > 1e-6 and key.split("_")[0] == key
            ]
            parts = [
                *form.coefs,
                *form.post,
                form.color_speed,
                *form.next_weights(flame.transforms)[: 9 * (k < len(flame.transforms))],
            ]
            found |= {
                (k, key): amount
                for key, amount in [*enumerate(parts), *form.amounts.items()]
                if isinstance(key, int) or key.split("_")[0] in used
            }
        return found

    assert numbers(ours) == pytest.approx(numbers(theirs), abs=2e-4)
    shades = [
        np.frombuffer(bytes.fromhex("".join(scene.colors.palette).replace("#", "")), np.uint8).astype(int)
        for scene in (ours, theirs)
    ]
    assert abs(shades[0] - shades[1]).max() <= 2


@pytest.mark.parametrize("kind", ["log", "linear"])
def test_loops_and_edges_are_flam3s(kind):
    scenes = [scene.replace(interpolation_type=kind) for scene in SCENES]
    Path("theirs.flam3").write_text(flam3("genome", sequence=file_of(scenes), nframes=5))
    tour = Tour(keys_of(scenes), 8)
    for frame, theirs in list(enumerate(scenes_of("theirs.flam3")))[1:14]:
        if frame != 5:  # where an edge begins, one side has pads of weight 0
            assert_same(tour.scene_at(frame / 20), theirs)


def test_a_motion_is_flam3s():
    moving = SCENES[0].replace(transforms=[replace(ONE.transforms[0], motion=[WAVE]), ONE.transforms[1]])
    Path("theirs.flam3").write_text(flam3("genome", rotate=file_of([moving]), frame=3, nframes=20))
    assert_same(Tour(keys_of([moving]), 8).scene_at(3 / 20), scenes_of("theirs.flam3")[1])


@pytest.mark.parametrize(
    "settings",
    [{"interpolation": "smooth"}, {"palette_interpolation": "rgb"}, {"palette_interpolation": "sweep"}],
)
def test_keyframes_are_flam3s(settings):
    forms = [
        [replace(form, coefs=np.multiply(form.coefs, 1 - k * k / 20)) for form in ONE.transforms]
        for k in range(4)
    ]
    scenes = [
        SCENES[k % 2].replace(
            transforms=forms[k], final=None, time=10 * k, rotate=9 * k, **settings if k == 1 else {}
        )
        for k in range(4)
    ]
    Path("theirs.flam3").write_text(flam3("genome", animate=file_of(scenes), begin=13, end=13))
    assert_same(Keyframed(keys_of(scenes), 8, 1).scene_at(13 / 30), scenes_of("theirs.flam3")[0])


@pytest.mark.slow
def test_a_frame_is_blurred_as_by_flam3(backend):
    scenes = [
        SCENES[0].replace(time=2 * k, center=(k - 0.5, 0), zoom=1.3, rotate=0, quality=40, run_length=1000)
        for k in range(2)
    ]
    animation = Keyframed(keys_of(scenes), 8, 1)
    animation.step = 0.5
    with g.pipeline.workers.Machine(backend).workers() as workers:
        (middle,) = animation.frames(workers, [0.5])
    assert_as_flam3(file_of(scenes), middle, "animate", frame=1)


def test_a_loop_is_seamless_and_compiles_once(run):
    g.draw(SCENES[0], backend="cpu")
    built = set(builds._builds)
    g.animate(SCENES[0].replace(shutter=0), "%d.png", g.Video(frames=4), backend="cpu")
    assert set(builds._builds) == built
    turned = [g.load(f"{k}.png").subject.transforms[0].coefs[:2] for k in range(4)]
    np.testing.assert_allclose(
        [complex(*column) for column in turned], [(0.8 + 0.3j) * 1j**k for k in range(4)]
    )
    assert abs(imread("3.png").astype(int) - g.draw("3.png", backend="cpu").pixels).mean() < 1


@pytest.mark.slow
def test_a_file_of_flames_becomes_a_film(run):
    film = "--frames", 8, "--loops", 0, "--quality", "5,draft", "--backend", "cpu", "-o", "a.mp4"
    assert run("flame", file_of(SCENES), *film)[0] == 0
    assert "later time" in run("flame", "all.flam3", "--keyframes", "-o", "a.mp4")[2]
    assert "choose one" in run("flame", "all.flam3")[2]


def test_a_morph_names_the_flame_that_shows_nothing(caplog):
    lost = replace(ONE, transforms=[T(coefs="2,0,0,2,1,0")])
    scenes = [g.Scene(flame).replace(size="32x24", quality=2, run_length=100) for flame in (ONE, lost)]
    g.morph(scenes, "%d.png", g.Video(frames=2), backend="numpy")
    assert "flame 2: this flame's points escape" in caplog.text and "flame 1" not in caplog.text


@pytest.mark.parametrize("write", [g.animate, g.morph, g.zoom])
@pytest.mark.slow
def test_a_long_film_tells_its_time_before_any_frame(write, monkeypatch):
    def stop(message):
        raise KeyboardInterrupt(message)

    monkeypatch.setattr("gpufractal.subjects.flame.counting.notice", stop)
    scene = g.Scene(ONE).replace(size="32x24", quality=1e5, zoom=3)  # a frame takes under a second
    with pytest.raises(KeyboardInterrupt, match=r"3.8e\+12 points will take about \d+ (minutes|hours|days)"):
        write(scene, "%d.png", g.Video(frames=50_000, exact=write is g.zoom), backend="cpu")
    assert not list(Path().glob("*.png"))
