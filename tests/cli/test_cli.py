import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import command, run_apart
from PIL import Image

import gpufractal as g
from gpufractal.output.progress import Pace

QUICK = ["--size", "60x40", "--backend", "cpu"]


def pixels(path):
    return np.asarray(Image.open(path))


@pytest.mark.parametrize(("arguments", "words"), [
    ("mandelbrot --size 0x10", "size"),
    ("mandelbrot --size 1000000x1000000", "size"),
    ("mandelbrot --size 1080", "did you mean 1080p"),
    ("mandelbrot --zoom 1e999999999", "zoom"),
    ("mandelbrot --zoom 0", "zoom"),
    ("mandelbrot --center inf,0", "center"),
    ("mandelbrot --center -0,75,0,1", "ambiguous"),
    ("mandelbrot --power 2.5", "whole number"),
    ("mandelbrot --iterations 1e13", "iterations"),
    ("mandelbrot --bailout 1", "bailout"),
    ("mandelbrot --supersample 99", "supersample"),
    ("mandelbrot --formula burningship", "burning-ship"),
    ("mandelbrot --palette infernoo", "inferno"),
    ("mandelbrot --bounds 1,0,0,1", "bounds"),
    ("mandelbrot --bounds 0,1,0,1 --zoom 3", "both set the view"),
    ("mandelbrot --backend gpu", "is cuda"),
    ("mandelbrot --threads 0", "threads"),
    ("mandelbrot -o nowhere/a.png", "does not exist"),
    ("mandelbrot -o .", "folder"),
    ("mandelbrot -o a.pgn", ".png"),
    ("mandelbrot -o a.jpg --bits 16", "bits"),
    ("mandelbrot -o a.webp --size 20000x10", "16,383"),
    ("mandelbrot -o a.mp4", "zoom command"),
    ("julia -o a.kfr", ".kfr"),
    ("render ferm", "fern"),
    ("render fern --iterations 9", "does not apply"),
    ("render missing.toml", "no such file"),
    ("render fern koch -o a.png", "several scenes"),
    ("ifs gasket --param side=4", "sides"),
    ("zoom spiral --size 321x200", "odd"),
    ("zoom spiral -o frames/a.png", "number"),
    ("zoom spiral --codec vp9", "codec"),
    ("zoom spiral --from-zoom 1e9", "from-zoom"),
    ("zoom mandelbrot", "--zoom"),
    ("orbit logistic --param r=5", "escapes"),
    ("cascade clifford", "clifford"),
    ("dimension fern --method similarity", "not a similarity"),
    ("dimension koch --method ruler --range 0.1,0.11", "too few scales"),
])  # fmt: skip
def test_bad_input_is_refused_by_name_and_leaves_no_file(run, folder, arguments, words):
    status, out, err = run(*arguments.split())
    assert (status, out) == (2, "") and words in err
    assert not list(folder.iterdir())


def test_a_default_name_overwrites_nothing(run):
    assert [run("julia", *QUICK)[1] for _ in range(2)] == ["julia.png\n", "julia-2.png\n"]


@pytest.mark.parametrize("suffix", [".png", ".TIF"])
def test_a_picture_carries_its_scene_and_tags(run, suffix):
    run(
        "render",
        "spiral",
        "--size",
        "2x3in",
        "--dpi",
        100,
        "--title",
        "caf\u00e9",
        "--backend",
        "cpu",
        "-o",
        f"a{suffix}",
    )
    run("render", f"a{suffix}", "--backend", "cpu", "-o", "b.png")
    with Image.open(f"a{suffix}") as image:
        assert image.size == (200, 300) and image.info["dpi"] == pytest.approx((100, 100), abs=0.01)
        assert "srgb" in image.info or "icc_profile" in image.info
    np.testing.assert_array_equal(pixels(f"a{suffix}"), pixels("b.png"))
    np.testing.assert_array_equal(pixels("b.png"), g.draw("b.png", backend="cpu"))
    assert g.load(f"a{suffix}").title == "caf\u00e9"


@pytest.mark.parametrize(("room", "magic"), [(2**32, b"II*\0"), (20_000, b"II+\0")])
def test_a_tiff_is_classic_while_it_fits(monkeypatch, room, magic):
    monkeypatch.setattr("gpufractal.output.tiff.CLASSIC_BYTES", room)
    scene = g.Scene().replace(size="300x200")
    assert g.save(scene, "a.tif", backend="cpu").read_bytes()[:4] == magic and g.load("a.tif") == scene
    np.testing.assert_array_equal(tifffile.imread("a.tif"), g.draw(scene, backend="cpu"))


def test_sixteen_bits_in_several_bands():
    import av

    scene = g.Scene().replace(size="500x300", bits=16)
    drawn = g.draw(scene, backend="cpu").pixels
    assert len(np.unique(drawn)) > 10_000
    np.testing.assert_array_equal(tifffile.imread(g.save(scene, "a.tif", backend="cpu")), drawn)
    with av.open(str(g.save(scene, "a.png", backend="cpu"))) as file:
        np.testing.assert_array_equal(next(file.decode()).to_ndarray(), drawn)


@pytest.mark.parametrize("suffix", [".jpg", ".webp"])
def test_lossy_formats(run, suffix, folder):
    run("mandelbrot", "--size", "300x200", "--backend", "cpu", "-o", f"a{suffix}")
    drawn = g.draw(g.Scene().replace(size="300x200"), backend="cpu").pixels
    assert abs(pixels(f"a{suffix}").astype(int) - drawn).mean() < 4 and len(list(folder.iterdir())) == 1


@pytest.mark.parametrize("name", ["deep-medallion", "fern", "logistic"])
def test_axes_give_a_figure_of_the_size_asked_for(run, name):
    assert (
        run(
            "render",
            name,
            "--axes",
            "--title",
            "$\\bad{",
            "--size",
            "301x200",
            "--backend",
            "cpu",
            "-o",
            "a.png",
        )[0]
        == 0
    )
    assert pixels("a.png").shape == (200, 301, 3) and (pixels("a.png")[0] == 255).all()


@pytest.mark.parametrize(("arguments", "size"), [
    ("mandelbrot --size A4 --dpi 10", (117, 83)),
    ("ifs fern --size A4 --dpi 10", (83, 117)),
    ("mandelbrot --size a4-portrait --dpi 10", (83, 117)),
    ("mandelbrot --size 5.08x2.54cm --dpi 50", (100, 50)),
    ("mandelbrot --size 10cmx4in --dpi 20", (79, 80)),
    ("mandelbrot --size 3inx2 --dpi 20", (60, 40)),
    ("mandelbrot --size 30pxx2in --dpi 20", (30, 40)),
    ("mandelbrot --bounds 2,2.001,0,1", (92, 91074)),
])  # fmt: skip
def test_sizes(run, arguments, size):
    run(*arguments.split(), "--backend", "cpu", "-o", "a.npy")
    assert np.load("a.npy").shape == size[::-1]


def test_at_and_magnify_recentre_on_a_pixel(run):
    run("render", "deep-medallion", "--rotate", 40, "--iterations", 2e4, *QUICK, "-o", "a.toml")
    run("render", "a.toml", "--at", "7,31", "--magnify", 8, "--size", "5x5", "-o", "b.toml")
    assert g.load("b.toml").view.zoom == "8" + g.load("a.toml").view.zoom[1:]
    assert g.compute("b.toml", backend="cpu")[2, 2] == pytest.approx(
        g.compute("a.toml", backend="cpu")[31, 7], abs=0.01
    )


def test_one_bad_scene_does_not_stop_the_rest(run):
    Path("bad.toml").write_text("[escape]\npowr = 3")
    status, out, err = run("render", "koch", "bad.toml", "rabbit", *QUICK, "-o", "{}.tif")
    assert (status, out.split()) == (2, ["koch.tif", "rabbit.tif"]) and "bad.toml" in err and "power" in err


@pytest.mark.parametrize("name", g.preset_names())
def test_every_preset_draws_something(name):
    image = g.draw(g.load(name).replace(size="96x64", supersample=1), backend="cpu")
    assert image.pixels.std((0, 1)).max() > 5 and image._repr_png_().startswith(b"\x89PNG")


def test_info_and_presets(run):
    facts = json.loads(run("info", "--json")[1])
    assert facts["backends"][facts["default_backend"]]["available"] and set(facts["backends"]) == {
        "cuda",
        "opencl",
        "cpu",
        "numpy",
    }
    assert set(g.preset_names()) <= set(run("presets")[1].split())


def test_help_imports_nothing_heavy():
    assert "numpy" not in run_apart("mandelbrot", "--help", PYTHONPROFILEIMPORTTIME="1").stderr


def test_every_public_name_exists():
    assert all(getattr(g, name) is not None for name in g.__all__)


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX limits")
def test_a_full_disk_leaves_the_older_file_whole(folder):
    import resource

    g.draw(g.Scene().replace(size="8x8"), backend="cpu")  # so that nothing needs compiling below
    Path("a.png").write_text("older")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    done = subprocess.run(
        command("mandelbrot", "--size", "720p", "--backend", "cpu", "-o", "a.png"),
        preexec_fn=limit,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and "cannot write" in done.stderr and "Traceback" not in done.stderr
    assert [path.read_text() for path in folder.iterdir()] == ["older"]


@pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")
@pytest.mark.parametrize("job", [
    "julia --c 0.25,0 --iterations 1e12 --precision double",
    "mandelbrot --center -0.75,1e-7 --zoom 1e9000 --iterations 5e7",
    "attractor --points 1e13",
])  # fmt: skip
@pytest.mark.slow
def test_ctrl_c_stops_a_job_that_would_take_hours(job, folder):
    process = subprocess.Popen(
        command(*job.split(), "--backend", "cpu", "-o", "a.png"),
    )
    try:
        while not list(folder.iterdir()) and process.poll() is None:
            time.sleep(0.05)
        time.sleep(1.5)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and not Path("a.png").exists()
    finally:
        process.kill()


@pytest.fixture
def inputs(run, folder):
    Image.fromarray(np.pad(np.tri(200, dtype=bool), 9)).save("leaf.png")
    Path("a.kfr").write_text("Re: -0.75\nIm: 0.1\nZoom: 100\n")
    Path("theirs.toml").write_text('program = "fraktaler-3"\n')
    for name in ("a.png", "own.toml", "001.png"):
        run("render", "seahorse-valley", *QUICK, "-o", name)
    Path("link.png").symlink_to("leaf.png")
    Path("sub").mkdir()
    return lambda: {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("arguments", [
    "dimension leaf.png --plot leaf.png",
    "dimension a.png --plot sub/../a.png",
    "ifs koch --level 1 --start leaf.png -o link.png",
    "mandelbrot --palette link.png -o ./leaf.png",
    "render a.png --palette a.png -o a.png",
    "render a.kfr -o a.kfr",
    "locate a.kfr -o a.kfr",
    "render theirs.toml -o theirs.toml",
    "zoom a.png --sheet -o a.png",
    "zoom 001.png --frames 3 -o %03d.png",
])  # fmt: skip
def test_an_output_never_replaces_an_input(run, inputs, arguments):
    before = inputs()
    status, _, err = run(*arguments.split(), "--backend", "cpu")
    assert status == 2 and "which this job reads" in err and inputs() == before


def test_our_own_files_are_redrawn_in_place_but_not_by_another_scene(run, inputs):
    for name in ("a.png", "own.toml"):
        assert run("render", name, "--palette", "ember", "--backend", "cpu", "-o", name)[0] == 0
        assert g.load(name).colors.palette == "ember"
    assert run("render", "a.kfr", "a.png", *QUICK, "-o", "{}.png")[0] == 2
    assert g.load("a.png").colors.palette == "ember"
    with pytest.raises(g.InputError, match="this job reads"):
        g.save("a.kfr", "a.kfr")


def test_an_older_films_later_frames_are_named_and_kept(run):
    film = ["zoom", "seahorse-valley", *QUICK, "-o", "film/%03d.png", "--frames"]
    assert "older" not in run(*film, 5)[2]
    assert "2 frames of an older" in (err := run(*film, 3)[2]) and "003.png" in err
    assert len(list(Path("film").iterdir())) == 5


def test_a_percent_sign_is_not_always_a_frame_number(run):
    assert run("ifs", "fern", *QUICK, "-o", "fern 100%.png")[0] == 0 and pixels("fern 100%.png").shape == (
        40,
        60,
        3,
    )


@pytest.mark.parametrize(("arguments", "option"), [
    ("mandelbrot --title Mine", "--title"),
    ("mandelbrot --palette ember -o a.npy", "--palette"),
    ("mandelbrot --coloring relief -o a.kfr", "--coloring"),
    ("ifs koch --level 2 --points 100", "--points"),
    ("ifs tree --seed 3", "--seed"),
    ("ifs fern --camera 10,10", "--camera"),
    ("ifs koch --frames 2 --codec hevc -o a.gif", "--codec"),
    ("attractor --cycle 9", "--cycle"),
    ("render rabbit --entry one", "--entry"),
    ("zoom seahorse-valley --frames 2 --ten-bit -o %d.png", "--ten-bit"),
    ("zoom seahorse-valley --sheet --ease", "--ease"),
    ("mandelbrot --title Mine --dpi 100 -o a.toml", None),
    ("ifs menger --points 1e4 --seed 2 --camera 10,10 --palette fern --axes --title Mine", None),
])  # fmt: skip
def test_an_option_with_no_effect_is_named(run, arguments, option):
    status, _, err = run(*arguments.split(), *QUICK)
    assert status == 0 and err.count("has no effect") == bool(option) and (option or "") in err


def test_a_title_that_no_font_can_show_gets_one_notice(run, recwarn):
    status, _, err = run("mandelbrot", "--axes", "--title", "\u5206\u5f62 \U00030000", *QUICK)
    assert status == 0 and err.count("\n") == 1 and "no font" in err and not recwarn


def test_progress_in_a_log_is_whole_lines(run, monkeypatch):
    for name in ("_PATIENCE", "LOG_SECONDS"):
        monkeypatch.setattr(f"gpufractal.output.progress.{name}", 0)
    err = run("mandelbrot", "--size", "600x400", "--backend", "cpu", "-o", "a.png")[2]
    assert re.fullmatch(r"(a\.png: \d+%(, [\d:]+ left)?\n)+", err)


def test_an_estimate_leaves_out_a_slow_start():
    """The first of 1,000 frames takes 5 seconds, and each of the others a tenth."""
    pace, told = Pace(1000, began=0), {}
    for done in range(1, 1000):
        pace.report(4.9 + done / 10, done)
        told[done] = pace.seconds_left()
    assert told[1] is None and told[40] is not None
    assert all(left == pytest.approx((1000 - done) / 10, abs=0.2) for done, left in told.items() if left)


def test_what_a_scene_carries_into_another_job(run):
    run("mandelbrot", "--size", "A6", "--dpi", 10, "--bits", 16, "-o", "proof.png")
    status, _, err = run("render", "proof.png", "--size", "A5", "-o", "a.jpg")
    assert status == 0 and "10 dpi is kept" in err
    assert run("render", "proof.png", "--size", "A5", "--dpi", 10, "-o", "b.webp")[::2] == (0, "")
    assert run("render", "proof.png", "--bits", 16, "-o", "c.jpg")[0] == 2


def test_a_repeated_option_keeps_its_last_value_and_says_so(run):
    err = run("mandelbrot", "--zoom", 2, "--zoom", 3, "--size", "8x8", "--size", "8x8", "-o", "a.toml")[2]
    assert (
        float(g.load("a.toml").view.zoom) == 3
        and "--zoom is given more than once" in err
        and "--size" not in err
    )


@pytest.mark.parametrize("preset", ["mandelbrot", "fern", "clifford", "logistic", "kingfisher"])
def test_every_key_with_a_plain_value_has_an_option_under_a_heading(run, preset):
    scene, shown = g.load(preset), run("render", "--help")[1]
    tables = {
        "kf",
        "fractint",
        "symmetry",
        "maps",
        "condensation",
        "spin",
        "transforms",
        "final",
        "palette_alpha",
    }
    for name in scene.declared().keys() - tables:
        assert f"  --{name.replace('params', 'param').replace('_', '-')}" in shown
    assert max(len(re.findall("^  -", part, re.MULTILINE)) for part in shown.split("\n\n")) < 16


def test_options_that_come_from_declarations_reach_the_scene(run):
    given = "--passes", 2, "--palette-mode", "linear", "--lens", "1,0,0,0,0", "--endpoints"
    assert run("flame", *given, "-o", "a.toml")[::2] == (0, "")
    changes = {"passes": 2, "palette_mode": "linear", "lens": (1, 0, 0, 0, 0), "endpoints": True}
    assert g.load("a.toml") == g.load("kingfisher").replace(**changes)
