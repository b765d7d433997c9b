import subprocess
import time
import zlib
from collections import Counter
from pathlib import Path

import av
import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import command

import gpufractal as g
from gpufractal.backends import open_backend
from gpufractal.output import draft, store
from gpufractal.pipeline.workers import cluster
from gpufractal.video.held_keyframes import HeldKeyframes

POSTER = g.load("spiral").replace(size="500x400")
VIDEO = g.load("spiral").replace(size="64x36"), g.Video(frames=200, from_zoom=1e4, quality="master")


def make(path, scene=None, **how):
    if Path(path).suffix in (".mp4", ".gif") or "%" in path:
        return g.zoom(scene or VIDEO[0], path, VIDEO[1], backend="cpu", **how)
    return g.save(scene or POSTER, path, backend="cpu", **how)


@pytest.fixture
def added(monkeypatch):
    """Counts pieces. With `stop` set, the job is interrupted after that many."""
    original, state = draft.Draft.add, {"count": 0, "stop": None}

    def add(self, *pieces):
        for piece in pieces:
            if state["count"] == state["stop"]:
                state["stop"] = None
                self.file.write(b"half of a piece")
                raise KeyboardInterrupt
            original(self, piece)
            state["count"] += 1

    monkeypatch.setattr(draft, "CHECKPOINT_SECONDS", -1)
    monkeypatch.setattr(draft.Draft, "add", add)
    return state


def contents(folder):
    return {path.name: zlib.crc32(path.read_bytes()) for path in Path(folder).iterdir()}


def decoded(path):
    with av.open(path) as file:
        return np.array([frame.to_ndarray() for frame in file.decode(video=0)], float)


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.npy", "a.jpg", "a.mp4", "a.gif", "%d.png"])
@pytest.mark.slow
def test_an_interrupted_job_carries_on_to_the_same_result(added, name):
    for folder in ("whole", "broken"):
        Path(folder).mkdir()
    make(f"whole/{name}")
    pieces = added["count"]
    added.update(count=0, stop=2)
    with pytest.raises(KeyboardInterrupt):
        make(f"broken/{name}")
    assert not Path("broken", name).exists()
    make(f"broken/{name}")
    assert added["count"] == pieces and contents("broken").keys() == contents("whole").keys()
    if name == "a.mp4":  # a new session of the encoder loses other detail
        assert abs(decoded("broken/a.mp4") - decoded("whole/a.mp4")).mean((1, 2)).max() < 4
    else:
        assert contents("broken") == contents("whole")


def test_another_scene_or_version_reuses_nothing(added, monkeypatch):
    other = POSTER.replace(palette="ember")
    wanted = make("wanted.png", other).read_bytes()
    pieces = added["count"]
    for scene, version in ((POSTER, g.__version__), (other, "0.0.0")):
        added.update(count=0, stop=2)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr("gpufractal.output.store.__version__", version)
            make("a.png", scene)
        assert make("a.png", other).read_bytes() == wanted and added["count"] == 2 + pieces


def test_a_killed_run_holds_its_lock_only_while_it_lives(folder, caplog):
    scene = POSTER.replace(size="20000x10000", supersample=4)
    g.save(scene, "scene.toml")
    process = subprocess.Popen(command("render", "scene.toml", "--backend", "cpu", "--quiet", "-o", "a.png"))
    try:
        while not any(path.stat().st_size for path in folder.glob(".*.partial")) and process.poll() is None:
            time.sleep(0.05)
        with pytest.raises(g.RunError, match="another run"):
            make("a.png")
    finally:
        process.kill()
        process.wait()
    assert not Path("a.png").exists()
    make("a.png")
    assert set(contents(".")) == {"scene.toml", "a.png"} and "carrying on" not in caplog.text


@pytest.fixture(scope="module")
def workers():
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as local,
        Client(local) as client,
    ):
        yield client


@pytest.mark.parametrize("name", ["deep-medallion", "fern", "clifford", "logistic", "tree"])
@pytest.mark.slow
def test_workers_draw_the_same_pixels(workers, name):
    scene = g.load(name).replace(size="400x300")
    np.testing.assert_array_equal(
        g.draw(scene, backend="cpu", cluster=workers.scheduler.address), g.draw(scene, backend="cpu")
    )


def film(path, **how):
    keys = [
        {"time": 0, "zoom": 1e4, "offset": 0},
        {"time": 2, "zoom": 2e5, "rotate": 0, "caption": "Here"},
        {"time": 4, "center": "-0.74364,0.13183", "rotate": 30, "offset": 1, "iterations": 2000},
    ]
    return g.film(VIDEO[0], path, g.Video(fps=30, counter=True, fade=1), keys=keys, backend="cpu", **how)


@pytest.mark.slow
def test_a_film_is_the_same_from_workers_and_after_an_interruption(workers, added):
    film("alone/%d.png")
    film("shared/%d.png", cluster=workers.scheduler.address)
    added.update(count=0, stop=2)
    with pytest.raises(KeyboardInterrupt):
        film("broken/%d.png")
    film("broken/%d.png")
    assert contents("shared") == contents("alone") == contents("broken")


def test_workers_make_the_same_frames(workers):
    make("shared/%d.png", cluster=workers.scheduler.address)
    make("alone/%d.png")
    assert contents("shared") == contents("alone")
    assert all(workers.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
def test_a_cluster_plans_for_its_workers_cards(simulator, monkeypatch):
    """The workers are threads of this process, so they have the simulated card. The client finds only a CPU."""
    monkeypatch.setattr(
        cluster, "open_backend", lambda name, *_: open_backend("cpu" if name == "auto" else name)
    )
    scene = g.load("spiral").replace(size="64x64", supersample=1)
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as local:
        shared = g.draw(scene, backend="cuda", cluster=local.scheduler_address).pixels
    kernels = simulator.report()["kernels"]
    assert kernels["shade"]["launches"] == 1 and kernels["deep"]["fp64_instructions"] == 0
    assert abs(shared.astype(int) - g.draw(scene, backend="cuda").pixels).mean() < 1


@pytest.mark.slow
def test_a_worker_with_many_threads_holds_keyframes_only_for_its_cards_streams(simulator, monkeypatch):
    holders, hold = [], HeldKeyframes.__init__
    monkeypatch.setattr(HeldKeyframes, "__init__", lambda *given: holders.append(hold(*given)))
    scene, video = (
        g.Scene().replace(center="0,1", zoom=4, size="16x16"),
        g.Video(frames=192),
    )
    with LocalCluster(
        n_workers=1,
        threads_per_worker=8,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as local:
        g.zoom(scene, "shared/%d.png", video, backend="cuda", cluster=local.scheduler_address)
    assert 1 <= len(holders) <= 2
    g.zoom(scene, "alone/%d.png", video, backend="cuda")
    assert contents("shared") == contents("alone")


def test_a_lost_worker_costs_only_its_tasks(workers, monkeypatch):
    original = draft.Draft.add

    def add(self, piece):
        if not self.records:
            workers.restart_workers(list(workers.nthreads())[:1])
        original(self, piece)

    wanted = make("alone.png").read_bytes()
    monkeypatch.setattr(draft.Draft, "add", add)
    assert make("shared.png", cluster=workers.scheduler.address).read_bytes() == wanted


def test_a_worker_with_another_version_is_named(workers, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99.0")
    with pytest.raises(g.RunError, match=r"worker at tcp.* has gpufractal version"):
        make("a.png", cluster=workers.scheduler.address)


def test_an_unreachable_scheduler(folder, monkeypatch):
    import socket

    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:  # bound but not listening
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(g.RunError, match="no scheduler answers"):
            make("a.png", cluster=f"tcp://127.0.0.1:{ours.getsockname()[1]}")
    assert not list(folder.iterdir())


@pytest.mark.slow
def test_losing_the_last_worker_ends_the_job_with_its_cause(monkeypatch, caplog):
    original = draft.Draft.add
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 2)
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as local:

        def add(self, piece):
            local.scale(0)
            local.sync(local._correct_state)
            original(self, piece)

        monkeypatch.setattr(draft.Draft, "add", add)
        with pytest.raises(g.RunError, match="no workers are left"):
            make("a.png", cluster=local.scheduler_address)
    assert "every worker has gone" in caplog.text


@pytest.mark.parametrize("name", ["a.png", "a.mp4", "%d.png"])
def test_a_file_that_is_held_for_a_moment_ends_nothing(added, monkeypatch, name):
    """As a virus scanner does on Windows. Here no checkpoint is ever renamed, and all else only at the third try."""
    original, tries = Path.replace, Counter()

    def replace(self, target):
        tries[target] += 1
        if target.suffix == ".resume" or tries[target] < 3:
            raise PermissionError(13, "Access is denied")
        return original(self, target)

    make(name)
    wanted = contents(".").keys()
    for path in Path().iterdir():
        path.unlink()
    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(draft, "RENAME_WAITS", (0, 0, 0))
    make(name)
    assert contents(".").keys() == wanted and max(tries.values()) >= 3


@pytest.mark.parametrize(
    ("scene", "name"),
    [
        (g.load("clifford").replace(size="60x40", points=10**6), "a.png"),
        (g.load("clifford").replace(size="60x40", points=10**6), "a.npy"),
        (g.load("logistic").replace(size="300x40", keep=200), "a.png"),
        (POSTER.replace(axes=True), "a.png"),
        (POSTER.replace(axes=True), "a.pdf"),
    ],
    ids=["attractor", "counts", "sweep", "figure", "vector"],
)
def test_work_within_one_band_carries_on(scene, name, monkeypatch, caplog):
    saved, save = [], store.Store.save

    def counted(self, *given):
        save(self, *given)
        saved.append(given[-1])
        if saved == [1, 2]:
            raise KeyboardInterrupt

    monkeypatch.setattr("gpufractal.backends.hardware.Hardware.share_points", 200_000)
    wanted = make(name, scene, threads=1).read_bytes()
    monkeypatch.setattr(store.Store, "is_due", lambda *_: True)
    monkeypatch.setattr(store.Store, "save", counted)
    with pytest.raises(KeyboardInterrupt):
        make(name, scene, threads=1)
    again = make(name, scene, threads=1).read_bytes()
    assert saved[:3] == [1, 2, 3] and "carrying on" in caplog.text and list(contents(".")) == [name]
    assert again == wanted or (name == "a.pdf" and len(again) == len(wanted))  # which holds its date


def test_a_video_of_another_scene_reuses_no_checkpoint(monkeypatch):
    scene, save = g.load("logistic").replace(size="300x40", keep=200), store.Store.save

    def film(name, palette):
        return g.animate(scene.replace(palette=palette), name, g.Video(frames=2), backend="cpu").read_bytes()

    def interrupted(self, *given):
        save(self, *given)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.Store, "is_due", lambda *_: True)
        patch.setattr(store.Store, "save", interrupted)
        film("a.gif", "frost")
    assert film("a.gif", "flame") == film("b.gif", "flame")
