"""Files for a print shop, read by other programs: Poppler, qpdf, Little CMS with Ghostscript's profiles, and OpenEXR."""

import errno
import io
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import tifffile
from distributed import LocalCluster
from helpers import unavailable
from PIL import Image, ImageCms

import gpufractal as g
from gpufractal.output import draft, exr
from gpufractal.srgb import linear

pytestmark = pytest.mark.usefixtures("on_cpu")
VALLEY = g.load("seahorse-valley").replace(size="1.2x0.9in", dpi=100)
SRGB = ImageCms.createProfile("sRGB")


def ghostscripts(name):
    if not (path := Path("/usr/share/color/icc/ghostscript", name)).exists():
        unavailable("it needs Debian's libgs-common")
    return path


@pytest.fixture
def press():
    return Path(shutil.copy(ghostscripts("default_cmyk.icc"), "press.icc"))


def output_of(*words):
    if not shutil.which(words[0]):
        unavailable("it needs Debian's poppler-utils and qpdf")
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert not done.stderr
    return done.stdout


def box(name, path="a.pdf"):
    corners = np.array(re.search(rf"{name}Box:(.*)", output_of("pdfinfo", "-box", path))[1].split(), float)
    return corners[2:] - corners[:2]


def converted(pixels, profile, mode="RGB", intent=1):
    how = {"renderingIntent": intent, "outputMode": mode, "flags": ImageCms.Flags.BLACKPOINTCOMPENSATION}
    return np.asarray(
        ImageCms.profileToProfile(Image.fromarray(np.asarray(pixels)), SRGB, profile, **how), int
    )


@pytest.mark.parametrize("bits", [8, 16])
def test_a_pdf_holds_the_picture_at_its_true_size(bits):
    scene = VALLEY.replace(size="A6", dpi=40, bleed="3mm", bits=bits)
    g.save(scene, "a.pdf", marks=True)
    output_of("qpdf", "--check", "a.pdf")
    assert box("Trim") * 25.4 / 72 == pytest.approx([148, 105], abs=0.01)
    assert box("Bleed") * 25.4 / 72 == pytest.approx([154, 111], abs=0.01)
    output_of("pdfimages", "-png", "a.pdf", "part")
    wanted = g.draw(scene).pixels >> bits - 8
    assert abs(np.asarray(Image.open("part-000.png"), int) - wanted).mean() <= (
        bits > 8
    )  # Poppler rounds 16 bits in its own way
    assert b"0.7463" not in Path("a.pdf").read_bytes()


def test_marks_lie_outside_the_bleed_in_line_with_the_trim():
    g.save(VALLEY.replace(bleed="0.25in", palette=["navy"], background="navy"), "a.pdf", marks=True)
    output_of("pdftoppm", "-r", "288", "-gray", "-singlefile", "a.pdf", "page")
    ink = np.asarray(Image.open("page.pgm")) < 200
    margin = (box("Media") - box("Trim"))[0] / 2 * 4
    outside = round(margin - 72) - 2
    assert ink[outside + 4 : -outside - 4, outside + 4 : -outside - 4].all()
    for strip, side in (ink[:outside], 1.2), (ink.T[-outside:], 0.9):
        marks = np.flatnonzero(strip.any(0))
        assert (marks[0], marks[-1]) == pytest.approx((margin, margin + 288 * side), abs=1.5) and len(
            marks
        ) <= 4


def test_a_pdf_of_a_crop_is_all_trim():
    g.save(VALLEY.replace(bleed="5mm", crop="0,0,50,25"), "a.pdf")
    assert [*box("Media"), *box("Trim")] == pytest.approx([36, 18] * 2)


@pytest.mark.parametrize("intent", ["relative", "perceptual"])
def test_cmyk_is_that_of_little_cms(intent, press):
    wanted = converted(g.draw(VALLEY), str(press), "CMYK", int(intent == "relative"))
    for name, error in ("a.tif", 0.01), ("a.jpg", 4):
        with Image.open(g.save(VALLEY, name, profile=press, intent=intent)) as image:
            assert image.mode == "CMYK" and image.info["icc_profile"] == press.read_bytes()
            assert abs(np.asarray(image) - wanted).mean() <= error
    g.save(VALLEY, "a.pdf", profile=press, intent=intent)
    output_of("qpdf", "--check", "a.pdf")
    assert " icc     4 " in output_of("pdfimages", "-list", "a.pdf") and g.load("a.tif") == VALLEY


def test_named_profiles_agree_with_their_makers_numbers():
    plain = g.draw(VALLEY)
    with Image.open(g.save(VALLEY, "a.png", profile="Adobe RGB")) as image:
        assert abs(np.asarray(image) - converted(plain, str(ghostscripts("a98.icc")))).max() <= 2
    red = VALLEY.replace(palette=["red"], background="red", bits=16)
    assert tifffile.imread(g.save(red, "a.tif", profile="display-p3"))[0, 0] / 65535 == pytest.approx(
        [0.9175, 0.2003, 0.1386], abs=3e-4
    )


@pytest.mark.parametrize("profile", ["srgb", "adobe-rgb", "display-p3"])
def test_sixteen_bits_and_alpha_are_converted_alike(profile):
    clear = VALLEY.replace(background="none", dither=False)
    shallow = Image.open(g.save(clear, "a.png", profile=profile))
    deep = tifffile.imread(g.save(clear.replace(bits=16), "a.tif", profile=profile))
    plain = g.draw(clear).pixels
    assert np.array_equal(np.asarray(shallow)[..., 3], plain[..., 3])
    assert abs(np.asarray(shallow) - deep / 257)[plain[..., 3] > 0].mean() < 0.6
    back = ImageCms.profileToProfile(shallow.convert("RGB"), io.BytesIO(shallow.info["icc_profile"]), SRGB)
    assert abs(np.asarray(back, int) - plain[..., :3]).mean() < 0.6


@pytest.mark.parametrize(("colour", "share"), [("blue", "100%"), ("#907060", "none")])
def test_the_share_out_of_gamut_is_told_and_a_proof_shows_it(colour, share, press, caplog):
    scene = VALLEY.replace(palette=[colour], background=colour)
    proof = np.asarray(Image.open(g.save(scene, "a.png", profile=press, proof=True)), int)
    assert f"{share} of the picture is outside the gamut of press.icc" in caplog.text
    assert (abs(proof - g.draw(scene).pixels).max() > 40) == (share != "none")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--profile press.icc -o a.png", "cannot hold CMYK"),
        ("--profile press.icc -o a.tif --bits 16", "8 bits"),
        ("--profile press.icc -o a.tif --background none", "CMYK cannot be transparent"),
        ("--profile short.icc -o a.tif", "cut short"),
        ("--profile blank.icc -o a.tif", "damaged"),
        ("--profile grey.icc -o a.tif", "not for RGB or CMYK"),
        ("--profile text.icc -o a.tif", "not an ICC profile"),
        ("--profile huge.icc -o a.tif", "larger than the limit"),
        ("--profile none.icc -o a.tif", "no such file"),
        ("--profile adobe -o a.tif", "did you mean adobe-rgb"),
        ("--profile named.tif -o named.tif", "which this job reads"),
        ("--proof -o a.png", "needs --profile"),
        ("--background none -o a.pdf", "cannot be transparent"),
        ("--dpi 1 --size 300x200 -o a.pdf", "508 cm"),
    ],
)
def test_what_cannot_be_printed_is_refused_in_one_line(options, words, press, run, folder):
    data = press.read_bytes()
    files = {
        "short.icc": data[:5000],
        "blank.icc": data[:128].ljust(len(data), b"\0"),
        "text.icc": b"a profile",
    }
    for name, content in (
        files | {"grey.icc": ghostscripts("sgray.icc").read_bytes(), "named.tif": data}
    ).items():
        Path(name).write_bytes(content)
    with Path("huge.icc").open("wb") as file:
        file.truncate(1 << 26)
    before = {*folder.iterdir()}
    status, _, said = run("mandelbrot", *options.split())
    assert status == 2 and words in said and said.count("\n") == 1 and {*folder.iterdir()} == before


def channels_of(path):
    with OpenEXR.File(str(path), separate_channels=True) as file:
        return {name: each.pixels.copy() for name, each in file.channels().items()}, dict(file.header())


def test_an_exr_has_counts_and_distances():
    """Far from the set, the estimate is |c| ln |c| to first order."""
    scene = g.Scene().replace(
        center="0,0", zoom=0.02, size="101x101", iterations=500, look="pearl", crop="0,0,101,60"
    )
    channels, header = channels_of(g.save(scene, "a.exr"))
    counts = np.where(channels["N"] == 0xFFFFFFFF, np.inf, channels["N"] - 1024.0 + channels["NF"])
    assert (header["Iterations"], header["IterationsBias"]) == (500, 1024)
    assert np.allclose(counts, g.compute(scene.replace(look="none")), atol=1e-4) and np.isinf(counts[50, 50])
    c = g.coordinates(scene)[:20]
    wanted = c.conjugate() * np.log(abs(c)) / (200 / 101)
    assert np.allclose((channels["DEX"] + 1j * channels["DEY"])[:20], wanted, 0.03)
    assert channels["DEX"][50, 50] == 0


def test_counts_near_two_to_the_32_take_two_words():
    words = exr._count_channels(np.array([2.0**32 + 5.25, np.inf]), 10**10)
    assert [words[name].tolist() for name in ("N0", "N1", "NF")] == [
        [1029, 2**32 - 1],
        [1, 2**32 - 1],
        [0.25, 0],
    ]


@pytest.mark.parametrize("name", ["newton", "fern", "logistic"])
def test_an_exr_holds_linear_light_times_alpha(name):
    scene = g.load(name).replace(size="60x40", background="none", bits=16)
    channels, _ = channels_of(g.save(scene, "a.exr"))
    pixels = g.draw(scene).pixels / 65535
    wanted = np.dstack([linear(pixels[..., :3]) * pixels[..., 3:], pixels[..., 3]])
    assert np.allclose(np.dstack([channels[each] for each in "RGBA"]), wanted, atol=1e-3)


def test_a_flames_exr_is_unclipped():
    scene = g.load("trefoil").replace(size="60x40", quality=50, brightness=40, bits=16)
    channels, _ = channels_of(g.save(scene, "a.exr"))
    light = np.dstack([channels[each] for each in "RGB"])
    is_dim = light.max(2) < 0.95
    assert light.max() > 2 and is_dim.any()
    assert np.allclose(light[is_dim], linear(g.draw(scene).pixels / 65535)[is_dim], atol=2e-3)


def test_a_copy_for_the_web_has_no_scene_and_its_own_quality(run):
    g.save(VALLEY.replace(bits=16), "master.tif")
    for name in "a.png", "a.tif":
        assert run("render", "master.tif", "--no-scene", "-o", name)[:3:2] == (0, "")
        assert b"0.7463" not in Path(name).read_bytes() and Image.open(name).size == (120, 90)
    for suffix in "jpg", "webp":
        run("render", "master.tif", "--image-quality", 30, "-o", f"low.{suffix}")
        run("render", "master.tif", "-o", f"usual.{suffix}")
        assert Path(f"low.{suffix}").stat().st_size < 0.6 * Path(f"usual.{suffix}").stat().st_size


@pytest.mark.parametrize("name", ["a.pdf", "a.exr"])
def test_a_full_disk_loses_nothing(name, press, monkeypatch, caplog):
    scene = VALLEY.replace(size="700x500", supersample=1, iterations=50, bleed="2mm")
    how = {"backend": "cpu", "profile": press, "embed_scene": False}
    wanted = g.save(scene, name, **how).read_bytes()
    said, add = caplog.messages[:], draft.Draft.add

    def filling(self, *pieces):
        if len(self.records) > 1:
            raise OSError(errno.ENOSPC, "No space left on device")
        add(self, *pieces)

    monkeypatch.setattr(draft, "CHECKPOINT_SECONDS", -1)
    for first in scene.replace(palette="ember"), scene:
        with monkeypatch.context() as patch, pytest.raises(g.RunError, match=r"No space.*again"):
            patch.setattr(draft.Draft, "add", filling)
            g.save(first, name, **how)
        assert Path(name).read_bytes() == wanted
        caplog.clear()
        assert g.save(scene, name, **how).read_bytes() == wanted
        assert ("carrying on" in caplog.text) == (first is scene) and {*said} <= {*caplog.messages}


@pytest.mark.slow
@pytest.mark.parametrize(
    "scene", [VALLEY, g.load("trefoil").replace(quality=20), g.load("fern")], ids=lambda s: s.kind
)
def test_a_cluster_writes_the_same_files(scene, press):
    scene = scene.replace(size="90x60", bleed="4px", crop="0,2,80,60")
    with LocalCluster(
        n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        for name in "a.pdf", "a.exr":
            alone = g.save(scene, name, backend="cpu", profile=press).read_bytes()
            assert (
                g.save(
                    scene, name, backend="cpu", profile=press, cluster=cluster.scheduler_address
                ).read_bytes()
                == alone
            )
