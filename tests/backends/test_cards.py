"""Several GPUs, and keeping each of them busy."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import gpufractal as g
from gpufractal.backends import cuda, nvidia, open_backend
from gpufractal.backends.launch_sizes import LAUNCH_SECONDS, LaunchSizes
from gpufractal.backends.source import Module
from gpufractal.backends.streams import covered
from gpufractal.pipeline.workers import local
from gpufractal.subjects.flame.histogram import Sums

PROBE = Module.of("common/probe")


def launches(simulator):
    """Beyond the one that proves each card."""
    return {card: count - 1 for card, count in simulator.report(reset=True)["launches_by_device"].items()}


def test_the_simulator_refuses_what_belongs_to_another_device(simulator):
    simulator.install(devices=2)
    cupy, source = sys.modules["cupy"], 'extern "C" __global__ void k(int* to) { *to = 7; }'
    kernel, first, stream = cupy.RawKernel(source, "k"), cupy.zeros(1, np.int32), cupy.cuda.Stream()
    with cupy.cuda.Device(1):
        assert ThreadPoolExecutor(1).submit(cupy.cuda.runtime.getDevice).result() == 0
        kernel((1,), (1,), (second := cupy.zeros(1, np.int32),))
        assert second.get() == 7 and second.device.id == 1
        with pytest.raises(simulator.DeviceFault):
            kernel((1,), (1,), (np.uint64(first.data.ptr),))
        with pytest.raises(simulator.DeviceFault, match="stream of device 0"):
            kernel.kernel((1,), (1,), (second,), stream=stream)
    assert len(simulator.report(reset=True)["faults"]) == 2


@pytest.mark.parametrize(("name", "settings"), [
    ("mandelbrot", {"size": "256x600"}),
    ("fern", {"size": "64x600", "points": 1e5}),
    ("menger", {"size": "64x600", "points": 1e5}),
    ("clifford", {"size": "64x48", "points": 1e6 + 1}),
    ("logistic", {"size": "64x48", "discard": 2000}),
])  # fmt: skip
@pytest.mark.slow
def test_every_card_works_and_the_pixels_are_the_same(simulator, monkeypatch, name, settings):
    scene = g.load(name).replace(**settings)
    alone = g.draw(scene, backend="cuda").pixels
    simulator.install(devices=2, memory_bytes=24 << 20)
    simulator.report(reset=True)
    monkeypatch.setattr(local, "_STEPS_A_LANE", 1)
    monkeypatch.setattr(local, "_STEPS_A_CELL", 1)
    np.testing.assert_array_equal(g.draw(scene, backend="cuda"), alone)
    assert alone.std() > 5 and min(launches(simulator).values()) > 0


@pytest.mark.parametrize(
    ("size", "run_length", "cards"), [("24x16", 100, 2), ("320x240", 100, 1), ("24x16", 10_000, 1)]
)
@pytest.mark.slow
def test_a_flame_takes_a_second_card_only_if_it_fills_one_and_outweighs_the_sum(
    simulator, size, run_length, cards
):
    scene = g.load("trefoil").replace(size=size, points=4e5, run_length=run_length)
    alone = g.compute(scene, backend="cuda")
    simulator.install(devices=2, multiprocessors=1)
    simulator.report(reset=True)
    np.testing.assert_array_equal(g.compute(scene, backend="cuda"), alone)
    assert sum(count > 0 for count in launches(simulator).values()) == cards


@pytest.mark.slow
def test_each_card_draws_its_own_frames_of_a_flame(simulator, folder, monkeypatch):
    scene, video = g.load("trefoil").replace(size="32x24", quality=20), g.Video(frames=8)
    g.animate(scene, "one/%d.png", video, backend="cuda")
    simulator.install(devices=2)
    simulator.report(reset=True)
    monkeypatch.setattr(Sums, "plus", None)
    g.animate(scene, "two/%d.png", video, backend="cuda")
    assert min(launches(simulator).values()) > 0
    assert all(
        path.read_bytes() == (folder / "two" / path.name).read_bytes() for path in (folder / "one").iterdir()
    )


def test_device_chooses_among_the_cards(simulator, run):
    simulator.install(devices=3)
    small = "mandelbrot", "--size", "32x32", "-o", "a.png"
    assert run(*small, "--device", 2)[0] == 0 and launches(simulator).keys() == {2}
    assert run(*small, "--device", "1, 0")[0] == 0 and launches(simulator).keys() == {0, 1}
    for options, status, words in (
        (["--device", 3], 1, "there is no device 3; this machine has 0, 1, 2"),
        (["--device", "first"], 2, "device"),
        (["--device", 0, "--backend", "cpu"], 2, "the cpu back end uses none"),
        (["--device", 0, "--cluster", "tcp://127.0.0.1:1"], 2, "CUDA_VISIBLE_DEVICES"),
    ):
        found, _, err = run(*small, *options)
        assert found == status and words in err


def test_a_card_that_fails_is_left_out_with_a_notice_unless_it_was_named(simulator, monkeypatch, caplog):
    def prove(card):
        if card.index == 0:
            raise g.RunError("it is too old")

    simulator.install(devices=2)
    monkeypatch.setattr(cuda, "prove", prove)
    assert open_backend("cuda").devices == (1,) and "not using device 0: it is too old" in caplog.text
    with pytest.raises(g.RunError, match="device 0: it is too old"):
        open_backend(device=[0, 1])


def test_streams_are_made_once(simulator):
    scene = g.Scene().replace(size="16x16")
    g.draw(scene, backend="cuda")
    simulator.report(reset=True)
    g.draw(scene, backend="cuda", threads=16)
    assert simulator.report()["streams_made"] == 0


def large_card():
    return LaunchSizes(processors=128, resident_threads=1536, hertz=2.5e9, fp64_ratio=64)


def test_launches_shrink_after_a_stall_but_not_below_a_wave_and_grow_again():
    sizes, cost, wave = large_card(), 2e5, 128 * 1536
    full = sizes.lanes(PROBE, cost)
    sizes.note_time(PROBE, full, cost, 10 * LAUNCH_SECONDS)
    assert sizes.lanes(PROBE, cost) == pytest.approx(full / 10, rel=0.01)
    sizes.note_time(PROBE, full, cost, 1e6)
    assert full / wave < 64 and sizes.lanes(PROBE, cost) == wave
    for _ in range(8):
        lanes = sizes.lanes(PROBE, cost)
        sizes.note_time(PROBE, lanes, cost, LAUNCH_SECONDS * lanes / full)
    assert sizes.lanes(PROBE, cost) == pytest.approx(full, rel=0.01)


@pytest.mark.parametrize("run_length", [100, 10_000, 100_000])
def test_a_flames_launches_start_small_and_grow_and_no_band_trusts_the_last(run_length):
    """A card that scatters 1.5e9 points a second, after a band that few points reach."""
    sizes, module, cost = large_card(), Module.of("flame/iterate"), 160 * run_length
    for points_a_second in (4e10, 1.5e9):
        sizes.start(module)
        taken = []
        for _ in range(10):
            lanes = sizes.lanes(module, cost)
            taken.append(lanes * run_length / points_a_second)
            sizes.note_time(module, lanes, cost, taken[-1])
        assert max(taken) < 0.4 and taken[-1] > 0.9 * LAUNCH_SECONDS


def test_few_lanes_are_spread_over_every_processor_unless_they_need_whole_blocks():
    sizes = large_card()
    assert [sizes.block(PROBE, lanes) for lanes in (15_600, 40_000, 10**6)] == [64, 128, 256]
    assert sizes.block(Module.of("flame/iterate"), 15_600) == 256


@pytest.mark.parametrize(("name", "settings", "most_launches"), [
    ("mandelbrot", {"supersample": 1}, 25),
    ("fern", {"points": 3e6}, 4),
    ("menger", {"points": 3e6}, 6),
    ("clifford", {"points": 3e6}, 6),
    ("logistic", {"supersample": 1, "discard": 100, "keep": 2000}, 18),
])  # fmt: skip
@pytest.mark.slow
def test_only_pixels_come_back_in_few_launches_for_any_threads(simulator, name, settings, most_launches):
    simulator.install(check_races=0)
    pixels = g.draw(g.load(name).replace(size="1280x720", **settings), backend="cuda", threads=16).pixels
    report, pilot_bytes = simulator.report(), 1.1e6
    assert report["device_to_host_bytes"] < pixels.size + pilot_bytes and report["host_to_device_bytes"] < 6e5
    assert report["launches_by_device"][0] <= most_launches


@pytest.mark.parametrize(("name", "view"), [
    ("mandelbrot", {"center": "0,1", "zoom": 100}),
    ("sierpinski", {"center": "0.5,0", "zoom": 100, "points": 1e5}),
])  # fmt: skip
@pytest.mark.slow
def test_keys_stay_on_the_card_and_frames_leave_as_yuv(simulator, name, view):
    simulator.install(check_races=0)
    scene, copied = g.load(name).replace(**view), []
    for width, height in ((64, 36), (256, 144)):
        g.zoom(
            scene.replace(size=f"{width}x{height}"), "a.mp4", g.Video(from_zoom=25, frames=16), backend="cuda"
        )
        copied.append(simulator.report(reset=True)["device_to_host_bytes"])
    assert copied[1] - copied[0] < 1.3 * 16 * 1.5 * (256 * 144 - 64 * 36)


def test_two_cards_share_a_zooms_keys(simulator, folder):
    scene = g.Scene().replace(center="0,1", zoom=100, size="128x200")
    g.zoom(scene, "one/%d.png", video := g.Video(from_zoom=60, frames=2), backend="cuda")
    simulator.install(devices=2, memory_bytes=24 << 20)
    simulator.report(reset=True)
    g.zoom(scene, "two/%d.png", video, backend="cuda")
    assert min(launches(simulator).values()) > 0
    assert all(
        (folder / "one" / name).read_bytes() == (folder / "two" / name).read_bytes()
        for name in ("0.png", "1.png")
    )


def test_time_at_work_counts_overlapping_launches_once(gpu):
    assert covered([[4, 6], [0, 2], [1, 3], [4.5, 5]]) == 5
    card = open_backend("cuda")
    with card.watched() as seconds:
        assert seconds() == 0
        card.launch(PROBE, "probe", 256, 1, squares=card.empty(256, np.float32))
        assert seconds() > 0


@pytest.mark.parametrize(("installed", "capability", "advice"), [
    (["cupy-cuda12x"], 86, 'Run: pip install "cupy-cuda12x>=14"'),
    (["cupy-cuda13x"], 61, 'Run: pip uninstall -y cupy-cuda13x, and then: pip install "cupy-cuda12x'),
    (["cupy-cuda12x", "cupy-cuda13x"], 86, "Run: pip uninstall -y cupy-cuda12x cupy-cuda13x, and then"),
    (["cupy"], 86, "Run: conda install"),
])  # fmt: skip
def test_advice_never_puts_a_second_cupy_beside_the_first(monkeypatch, installed, capability, advice):
    monkeypatch.setattr(nvidia, "installed_cupys", lambda: installed)
    assert nvidia.Driver(13000, capability).advice.startswith(advice)
