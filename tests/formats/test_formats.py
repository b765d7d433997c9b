import contextlib
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import gpufractal as g
from gpufractal.output.draft import Draft
from gpufractal.output.stills import WRITERS
from gpufractal.scene import link, toml
from gpufractal.subjects import planner_for

FILES = {
    "a.kfr": "Re: -0.75\nIm: 0.125\nZoom: 2E3\nIterations: 5000000000\nRotateAngle: 30\nPower: 5\nFractalType: 4\n"
    "Colors: 255,0,0,0,0,128,\nIterDiv: 0.5\nColorMethod: 1\nColorOffset: 256\n",
    "a.f3.toml": '# caf\u00e9\nlocation.real = """\n-0.7\\\n5"""\nlocation.zoom = "1e30"\n[[formula]]\nabs_x = true\nabs_y = true\n',
    "a.par": "my view { ; caf\u00e9\n reset type=julia params=-0.8/0.156 maxiter=99\n center-mag=0.1/-0.2\\\n   5/4 colors=000<2>z00\n}\n",
    "a.ifs": "; caf\u00e9\ntwo {\n .5 0 0 .5 0 0 .25\n .5,0,0,\n.5 -1 2 .75 }\n",
    "a.toml": '# caf\u00e9\n[escape]\npower = 3\n[view]\ncenter = [-0.123456789012345678901234567890, "1"]\nzoom = 1e400\n',
    "a.map": "0 0 0 caf\u00e9\n255 128 1\n",
    "a.ugr": 'one {\ngradient:\n title="a index=9" index=-100 color=255 index=100\n color=16711680\nopacity:\n index=0 opacity=255\n}\n',
}
FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "spaces": lambda text: ("\n \n" + text.replace("\n", "  \n\n")).encode(),
    "dos": lambda text: text.encode() + b"\x1a junk",
}


def read(name, content=None, entry=None):
    content = FILES[name] if content is None else content
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return (g.load_palette if name.lower().endswith((".map", ".ugr", ".kfp")) else g.load)(name, entry)


def corner(scene, size=(4, 3)):
    """The top left corner of the view."""
    return complex(*planner_for(scene).frame(size).point(-0.5, -0.5))


def test_what_each_file_says():
    scene = read("a.kfr")
    assert scene.subject == g.Escape(formula="tricorn", power=5, iterations=5e9, kf={})
    assert scene.colors == g.Colors(palette="#0000ff,#800000", cycle=512, scale="sqrt", offset=0.25)
    assert read("a.f3.toml").subject == g.Escape(formula="burning-ship", iterations=1024)
    assert read("a.f3.toml").view == g.View(center="-0.75,0", zoom="1e30")
    scene = read("a.par")
    assert (scene.subject, scene.view.center, scene.view.zoom) == (
        g.Escape(c="-0.8,0.156", iterations=99, bailout=2, fractint={"version": 1730, "lag": 1}),
        ("0.1", "-0.25"),
        "8",
    )
    assert scene.colors.palette == ("#000000", "#550000", "#aa0000", "#ff0000")
    system = read("a.ifs").subject.system()
    assert system.shift.tolist() == [[0, 0], [-1, 2]] and system.given_weights.tolist() == [0.25, 0.75]
    assert read("a.toml").view == g.View(center="-0.123456789012345678901234567890,1", zoom="1e400")
    assert read("a.map") == ["#000000", "#ff8001"]
    assert [read("a.ugr")[k] for k in (100, 140, 300)] == ["#0000ff", "#3300cc", "#ff0000"]


@pytest.mark.parametrize(("name", "text", "wanted"), [
    ("a.kfr", "Zoom: 2", -4 / 3 - 1j),
    ("a.kfr", "Zoom: 2\nImagPointsUp: 1", -4 / 3 + 1j),
    ("a.kfr", "Zoom: 2\nRotateAngle: 90", 1j * (-4 / 3 - 1j)),
    ("a.kfr", "Zoom: 2\nRotateAngle: 90\nImagPointsUp: 1", (1j * (-4 / 3 - 1j)).conjugate()),
    ("a.kfr", "Zoom: 2\nRotate: 1.5707963267949", -1j * (-4 / 3 - 1j)),
    ("a.f3.toml", "location.zoom = '2'\ntransform.rotate = 90", 1j * (-4 / 3 + 1j)),
    ("a.f3.toml", "location.zoom = '2'\ntransform = {rotate = 90, reflect = true}", (1j * (-4 / 3 + 1j)).conjugate()),
    ("a.par", "a { center-mag=0/0/1/2/90/0 }", -1j * (-2 / 3 + 1j)),
    ("a.par", "a { center-mag=0/0/1/-1 }", 4 / 3 + 1j),
    ("a.par", "a { corners=-1/3/0/1 }", -1 + 1j),
    ("a.par", "a { corners=1/2/4/0/2/0 }", 1),
    ("a.par", "a { corners=0/4/3/0 }", 0),
])  # fmt: skip
def test_orientation(name, text, wanted):
    assert corner(read(name, text)) == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(name, form):
    assert read(f"MY \u00c9 {name.upper()}", FORMS[form](FILES[name])) == read(name)


@pytest.mark.parametrize(
    "written",
    [
        "-0.75+0.1i",
        "\u22120.75, 0.1",
        "(-0.75+0.1j)",
        "-0.7\n5,\n0.1",
        "-0.75 0.1",
        "-0.75; 0.1",
        " -0.75 + 0.1 i",
    ],
)
def test_pasted_coordinates(written):
    assert g.View(center=written).center == ("-0.75", "0.1")


@pytest.mark.parametrize(("name", "text", "words"), [
    ("a.kfr", "FractalType: 97", "formula 97"),
    ("a.kfr", "Zoom: 1\nStretchAmount: 50", "line 2.*stretched"),
    ("a.kfr", "Power: 2\nUseHybridFormula: 1\nHybridFormula: 0/1|0,0,0,0,2,1,0;0,0,0,0,0,0,0;7", "mode"),
    ("a.kfr", "Re: -0,75", "line 1.*decimal point"),
    ("a.kfr", "Re: 0." + "1" * 60_000, "digits"),
    ("a.kfr", "Colors: 1,2,3,4", "cut short"),
    ("a.kfr", "Subject: hello", "none of the keys"),
    ("a.kfr", b"\x89PNG\0\0\1\2" * 9, "binary"),
    ("a.kfr", " \n", "empty"),
    ("a.f3.toml", "[[formula]]\n" * 65, "at most 64"),
    ("a.f3.toml", "[[formula]]\nabs_x = 7", "abs_x"),
    ("a.par", "a { type=plasma }", "plasma"),
    ("a.par", "a { center-mag=0/0/1/1/0/90 }", "flat"),
    ("a.par", "\na { type=mandel", "line 2.*closing brace"),
    ("a.par", "one { reset }\n\x1b[2Jtwo { reset }", r"--entry.*one, \\x1b\[2Jtwo"),
    ("a.ifs", "a {\n1 2\n3 x }", "line 3"),
    ("a.ifs", "a { 1 2 3 }", "3 numbers"),
    ("a.map", "1 2 3\n4 5", "line 2"),
    ("a.map", "1 2 3\nfour 5 6\n7 8 9", "line 2"),
    ("a.ifs", "a {\n" + "1 0 0 1 0 0\n" * 7 + "1 0 0 1 0 0 1 }", "rows of 6"),
    ("a.f3.toml", "[[formula]]\nopcodes = 'sqr cube add'", "cube"),
    ("a.f3.toml", f"[[formula]]\nopcodes = '{'store mul ' * 40}add'", "longer"),
    ("a.par", "a { type=lyapunov }", "lyapunov"),
    ("a.par", "a { type=formula formulaname=b formulafile=gone.frm }", "gone.frm"),
    ("a.frm", "a {\n z = pixel:\n z = sqrtt(z), |z| < 4 }", "line 3, column 6.*sqrt"),
    ("a.toml", "a = " + "[" * 5000, "nests"),
    ("a.toml", "a" + ".a" * 5000 + " = 1", "nests"),
    ("a.toml", "format = 2\n[escape]", "newer"),
    ("a.toml", 'output = "elsewhere.png"\n[escape]', "output"),
    ("a.toml", '[escape]\n[colors]\npalette = "../other.map"', "unknown palette"),
    ("a.toml", '[escape]\npower = "2; system(1)"', "power"),
    ("a.png", b"\x89PNG\r\n\x1a\n\0\0", "cut short"),
], ids=lambda value: ascii(value)[:24])  # fmt: skip
def test_refusals_name_the_file_and_the_cause(name, text, words):
    with pytest.raises(g.InputError, match=f"{name}.*{words}"):
        read(name, text)


def test_looks_that_are_not_kept_get_one_notice(caplog):
    read("a.kfr", "Zoom: 1\nTextureEnabled: 1\nColorMethod: 17")
    assert len(caplog.records) == 1 and "texture" in caplog.text and "method 17" in caplog.text


def test_entries_space_bare_rows_and_negative_weights(caplog):
    text = (
        "flat { .5 0 0 .5 0 0 1 }\nDeep (3D) {\n.5 0 0 0 .5 0 0 0 .5 1 2 3 1\n.5 0 0 0 .5 0 0 0 .5 0 0 0 -1}"
    )
    system = read("a.ifs", text, "DEEP").subject.system()
    assert (
        system.shift[0].tolist() == [1, 2, 3] and system.given_weights[1] == 0 and "negative" in caplog.text
    )
    assert read("a.ifs", ".5 0 0 .5 0 0 .25\n.5 0 0 .5 -1 2 .75").subject == read("a.ifs").subject


def test_a_palette_from_a_file_goes_into_the_scene(run):
    Image.fromarray(np.array([[[1, 2, 3], [4, 5, 6]]], np.uint8)).save("strip.png")
    run("mandelbrot", "--palette", "strip.png", "-o", "a.toml")
    assert g.load("a.toml").colors.palette == ("#010203", "#040506")


def test_format_1_as_it_was_first_written():
    """Files like these must open whole in every later version."""
    stored = Path(__file__).parents[1] / "format-1"
    assert g.load(stored / "escape.png") == g.load(stored / "escape.tif") == g.load(stored / "escape.toml")
    scene = g.load(stored / "escape.toml")
    assert scene.subject == g.Escape(
        formula="tricorn",
        power=3,
        c="0.25,-0.5",
        iterations=77,
        bailout=9,
        coloring="relief",
        precision="double",
    )
    assert scene.view == g.View(center="0.1,0.2", zoom="1.5", rotate=10, flip=True, stretch=1.25)
    assert scene.canvas == g.Canvas(size="6x4", dpi=72, supersample=2, bits=16)
    assert scene.colors == g.Colors(
        palette="red,blue", cycle=5, scale="sqrt", offset=0.5, reverse=True, background="white"
    )
    assert g.load(stored / "ifs.toml").subject.system().shift.round(9).tolist() == [
        [0, 0.5],
        [0, -0.5],
        [1, 0],
    ]
    flame, typed = g.load(stored / "flame.toml").subject, g.load(stored / "typed.toml")
    assert flame.transforms[0].amounts == {"julian": 0.5, "julian_power": 3, "julian_dist": 1}
    assert (flame.transforms[0].motion[0].color, flame.final.amounts["post_curl_c1"]) == (0.2, 1)
    assert (typed.subject.numbers, typed.view.matrix) == ((("a", 0.5 + 0.2j),), (1, 0.5, 0, 1))
    assert g.load(stored / "attractor.toml").subject == g.Attractor(
        map="henon", params={"a": 1.3}, points=1000, seed=7
    )
    assert g.load(stored / "bifurcation.toml").subject == g.Bifurcation(
        discard=1, keep=2, x0=0.25, lyapunov=True, mandelbrot=True
    )


reals = st.floats(-2, 2)
decimals = st.integers(-(10**60), 10**60).map(lambda digits: f"{digits}e-60")
zooms = st.builds("{}e{}".format, st.integers(1, 10**6), st.integers(-3, 5000))
colours = st.binary(min_size=3, max_size=3).map(lambda levels: "#" + levels.hex())
pairs = st.tuples(reals, reals)
placed = {
    "center": st.tuples(decimals, decimals),
    "zoom": zooms,
    "rotate": st.floats(-360, 360),
    "flip": st.booleans(),
}
sets = {
    "formula": st.sampled_from(["mandelbrot", "burning-ship", "tricorn"]),
    "power": st.integers(2, 64),
    "iterations": st.integers(1, 10**12),
}
maps = st.one_of(
    st.builds(g.scale, reals, pairs),
    st.builds(g.rotate, reals),
    st.builds(g.matrix, st.tuples(pairs, pairs), pairs),
    st.just(g.Map()),
)
scenes = st.builds(
    g.Scene,
    st.one_of(
        st.builds(g.Escape, c=st.none() | pairs, **sets),
        st.builds(
            g.IFS,
            maps=st.lists(maps | st.builds(g.Map.__rshift__, maps, maps), min_size=1, max_size=3),
            level=st.sampled_from([None, 0, "1-4"]),
        ),
        st.builds(
            g.Attractor,
            params=st.dictionaries(st.sampled_from("abcd"), reals),
            seed=st.integers(0, 2**63 - 1),
        ),
        st.sampled_from(g.preset_names()).map(lambda name: g.load(name).subject),
    ),
    st.just(g.View()) | st.builds(g.View, stretch=st.none() | st.floats(0.1, 10), **placed),
    st.builds(g.Canvas, size=st.sampled_from([None, "A1", (3, 4)]), dpi=st.floats(1, 1200)),
    st.builds(
        g.Colors,
        palette=st.sampled_from([None, "hot"]) | st.lists(colours, min_size=1, max_size=5),
        offset=reals,
    ),
    st.text(max_size=20),
)


@given(scenes, st.sampled_from([".toml", ".png", ".tif"]))
@settings(max_examples=120)
def test_any_scene_survives_toml_png_and_tiff(scene, suffix):
    path = Path(f"a{suffix}")
    if suffix == ".toml":
        g.save(scene, path)
    else:
        writer, band = WRITERS[suffix](1, 1, scene=toml.dumps(scene)), np.zeros((1, 1, 3), np.uint8)
        with Draft(path) as draft:
            draft.begin("", writer.header(band.dtype))
            draft.add(writer.encode(band))
            writer.finish(draft)
    assert g.load(path) == scene


@given(st.builds(g.Escape, **sets), st.builds(g.View, **placed), st.sampled_from(["a.kfr", "a.f3.toml"]))
def test_a_location_survives_export_and_import(subject, view, name):
    scene = g.Scene(subject, view, colors=g.Colors(palette="red,blue", cycle=64))
    back = g.load(g.save(scene, name, backend="numpy"))
    assert back.subject.without_layers() == subject and (back.view.rotate, back.view.flip) == (
        view.rotate,
        view.flip,
    )
    assert list(map(Decimal, (*back.view.center, back.view.zoom))) == list(
        map(Decimal, (*view.center, view.zoom))
    )


@pytest.fixture(scope="module")
def originals():
    stored = Path(__file__).parents[1] / "format-1"
    return {name: text.encode() for name, text in FILES.items()} | {
        path.name: path.read_bytes() for path in stored.iterdir()
    }


junk = st.binary(max_size=3) | st.sampled_from(
    [*(bytes([mark]) for mark in b"{}[]=/,.-\n\"'9"), b"e999", b"nan", b"true", b"0"]
)


@given(st.data())
@settings(max_examples=700)
def test_a_damaged_file_gives_a_scene_or_our_own_error(originals, data):
    name = data.draw(st.sampled_from(sorted(originals)))
    content = bytearray(originals[name])
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.sampled_from([0, 1, 3, 10**6]))] = data.draw(junk)
    with contextlib.suppress(g.InputError):
        assert isinstance(read(name, bytes(content)), g.Scene | list)


LADDER = "colors=" + "".join(f"#{k:02x}0000" for k in range(256))


@pytest.mark.parametrize(("keys", "inside"), [
    (LADDER, "#010000"),
    (f"inside=0 {LADDER}", "#000000"),
    (f"inside=maxiter maxiter=100 {LADDER}", "#640000"),
    (f"inside=maxiter maxiter=256 {LADDER}", "#010000"),
    ("colors=#000000<1>z00#0102FD inside=3", "#0102fd"),
    ("", "#0000aa"),
    ("inside=6 map=default", "#aa5500"),
    ("inside=36", "#ff00ff"),
    (f"{LADDER} map=C:\\MAPS\\A.MAP", "#ff8001"),
    (f"map=a {LADDER}", "#010000"),
], ids=lambda value: value[:24])  # fmt: skip
def test_a_pars_inside(keys, inside, caplog):
    read("a.map")
    scene = read("a.par", f"a {{ reset=2004 type=mandel {keys} }}").replace(size="9x7", supersample=1)
    assert "#" + g.draw(scene, backend="numpy").pixels[3, 5].tobytes().hex() == inside
    assert not caplog.text


@pytest.mark.parametrize(("keys", "subject"), [
    ("type=mandel bailout=100", {"bailout": 10}),
    ("type=mandel bailout=2/ maxiter=9/", {"bailout": 2**0.5, "iterations": 9}),
    ("type=julia4", {"power": 4, "c": "0.6,0.55"}),
    ("type=julia params=0.1/ float=y", {"c": "0.1,0"}),
    ("type = julia params = 0.1 / 0.2 initorbit=pixel", {"c": "0.1,0.2"}),
    ("type=manzpower params=0/0/5 initorbit=0/0", {"power": 5}),
    ("type=julzpower", {"c": "0.3,0.6"}),
])  # fmt: skip
def test_a_pars_formula(keys, subject):
    assert read("a.par", f"a {{ {keys} }}").subject.without_layers() == g.Escape(
        **{"bailout": 2, "iterations": 150} | subject
    )


def test_a_par_gives_each_count_fractints_colour():
    scene = read("a.par", f"a {{ type=mandel {LADDER} }}").replace(size="41x31", supersample=1)
    c = g.coordinates(scene)
    z, passes = c.copy(), np.zeros(c.shape)
    for n in range(1, 150):
        z = np.where(passes, 0, z * z + c)
        passes[abs(z) >= 2] = n
    later = passes > 2
    assert np.median(abs(g.draw(scene, backend="numpy").pixels[..., 0] - passes)[later]) == 0


@pytest.mark.parametrize(
    "key",
    [
        "inside=startrail",
        "decomp=7",
        "symmetry=fivefold",
        "fillcolor=3",
        "periodicity=show",
        "novel=1",
        "distest=71/50",
    ],
)
def test_a_key_that_changes_a_pars_picture_is_named(key, caplog):
    read("a.par", "a { type=mandel float=y passes=g periodicity=0 logmap=0 cyclerange=1/9 }")
    assert not caplog.text
    read("a.par", f"a {{ type=mandel {key} }}")
    assert key in caplog.text


def test_maps_with_notes_and_levels_past_255(caplog):
    assert read("a.map", "1 2 3\n256 5 6\nmade in 1991\n2 colours") == ["#010203", "#000506"]
    assert "256 is 0" in caplog.text
    assert len(read("a.map", "1 2 3\n" * 256 + "a note\n1 2 3")) == 256


@pytest.mark.parametrize(
    ("row", "shift"), [(".3 0 0 .3 1 2", [1, 2]), (".3 0 0 0 .3 0 0 0 .3 1 2 3 1", [1, 2, 3])]
)
def test_seven_rows_are_seven_maps(row, shift):
    assert read("a.ifs", "a {\n" + f"{row}\n" * 7 + "}").subject.system().shift.tolist() == [shift] * 7


@pytest.mark.parametrize(("opcodes", "formula", "power"), [
    ("sqr add", "mandelbrot", 2),
    ("sqr mul add", "mandelbrot", 3),
    ("absx absy store sqr sqr mul add", "burning-ship", 5),
    ("negx absx absy sqr add", "burning-ship", 2),
    ("sqr negy add", "tricorn", 2),
])  # fmt: skip
def test_opcodes(opcodes, formula, power):
    subject = read("a.f3.toml", f"[[formula]]\nopcodes = '{opcodes}'").subject
    assert (subject.formula, subject.power) == (formula, power)


@pytest.mark.parametrize("upright", [0, 1])
def test_kalles_fraktalers_cubic_mandelbar(upright):
    text = f"Re: 0.3\nIm: -0.5\nZoom: 2\nIterations: 30\nFractalType: 4\nPower: 3\nRotateAngle: 10\nImagPointsUp: {upright}"
    c = g.coordinates(read("a.kfr", text.replace("Type: 4", "Type: 0")).replace(size="40x30"))
    z, counts = 0 * c, np.full(c.shape, np.inf)
    for n in range(1, 31):
        z = np.where(np.isinf(counts), c - z.conj() ** 3, 0)
        counts[abs(z) > 256] = n
    scene = read("a.kfr", text).replace(size="40x30", coloring="count")
    np.testing.assert_array_equal(g.compute(scene, backend="numpy"), counts)
    assert g.load(g.save(scene, "b.kfr", backend="numpy")).view.center == scene.view.center


def test_pasted_toml_and_a_title_in_an_old_code_page(caplog):
    scene = read("a.toml", 'title\u00a0=\u00a0"a\u00a0b"\n[escape]\n\u00a0[view]\nrotate = \u221230')
    assert (scene.title, scene.view.rotate) == ("a\u00a0b", -30) and not caplog.text
    read("a.toml", 'title = "\u0416\u0443\u043a"\n[escape]'.encode("cp1251"))
    read("a.toml", 'title = "\u8868"\n[escape]'.encode("cp932"))  # its second byte is a backslash
    assert caplog.text.count("not Unicode") == 2


@pytest.mark.parametrize("name", ["deep-dendrite", "tree", "logistic"])
def test_a_link_holds_its_scene(name, run):
    scene = g.load(name).replace(title="<b>\u00e9t\u00e9</b>")
    code = link.dumps(scene)
    assert g.load(code) == g.load(f"http://127.0.0.1:1/?token=0#{code[:40]}\n {code[40:]}") == scene
    assert run("render", code, "-o", "a.toml")[0] == 0 and g.load("a.toml") == scene
    for damaged in (code[:-5], code[:30] + code[34:], "scene="):
        with pytest.raises(g.InputError, match="damaged or cut short"):
            g.load(damaged)
