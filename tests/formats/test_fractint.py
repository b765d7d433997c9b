"""Fractint's language, types and colours, against plain loops."""

import cmath
import math
import random
from pathlib import Path

import numpy as np
import pytest
from imageio.v3 import imread

import gpufractal as g

WIDTH, HEIGHT, MAXIT = 32, 24, 40
# Each colour's red is its number.
LADDER = "colors=" + "".join(f"#{k:02x}0000" for k in range(256))
VIEW = f"reset=2004 corners=-2.03/1.71/-1.37/1.43 maxiter={MAXIT} {LADDER}"
PIXELS = (np.linspace(-2.03, 1.71, WIDTH) + 1j * np.linspace(1.43, -1.37, HEIGHT)[:, None]).ravel().tolist()


def scene_of(keys, formula=""):
    Path("a.par").write_text(f"a {{ {VIEW} {keys} }}\n{formula}")
    return g.load("a.par").replace(size=(WIDTH, HEIGHT), supersample=1)


def numbers(scene, backend="numpy"):
    return g.draw(scene, backend=backend).pixels[..., 0].ravel()


def is_true(test, start=""):
    """Whether an orbit goes on after it."""
    subject = g.Escape(
        formula=f"a {{ {start} : {test} }}", iterations=3, params={"p1": "2+3i"}, functions="flip"
    )
    return np.isinf(
        g.compute(g.Scene(subject).replace(size="1x1", center="3,4", zoom=1), backend="numpy")[0, 0]
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-p1^2", (2 + 3j) ** 2),
        ("2^3^2", 64),
        ("|pixel| + cabs(pixel)", 30),
        ("|(|p1| - 3)|", 100),
        ("abs(-p1) + flip(1)", 2 + 4j),
        ("(1.5,-2)*2", 3 - 4j),
        ("1 || 0 && 0", 0),
        ("|p1|>3||p1<0", 1),
        ("(p1 == 2) + (p1 < (3,-9)) + (flip(1) || 0)", 2),
        ("1 + a = b = 2*3", 7),
        ("log(0) + 0^p1 + never", 0),
        ("round((1.5,-1.5)) + trunc((1.7,-1.7))", 3 - 2j),
        ("cosxx(p1)", cmath.cos(2 + 3j).conjugate()),
        ("fn1(p1) + fn2(2) + lastsqr", 3 + 2j + 8),
        ("1 0 + P 1 \\\n + .5e1", 17 + 3j),
        ("imag(log(-real(pixel))) + imag(log(-1))", 0),
        ("maxit + ismand + center", 7 + 4j),
        ("acosh(-pixel)", cmath.log(-3 - 4j + cmath.sqrt((3 + 4j) ** 2 - 1))),
    ],
)
def test_the_language(text, value):
    value = complex(value)
    assert is_true(f"cabs(x - ({value.real},{value.imag})) < 1e-9", f"x = {text}")
    assert not is_true(f"cabs(x - ({value.real + 1},{value.imag})) < 1e-9", f"x = {text}")


def test_branches_faults_and_overflow():
    nested = "e = 5\n if (pixel > 9)\n e = 1/0\n elseif (pixel > 2)\n if (p1 < 0), e = 2, else, e = e + 1, endif\n else\n e = 3\n endif"
    assert is_true("e == 6", nested)
    assert is_true("if (pixel > 0), 1, else, 0, endif") and not is_true("if (pixel < 0), 1, endif")
    assert not is_true("x = 1/(pixel - pixel), 1") and not is_true("flip(1)")
    assert is_true("x = exp(999*real(pixel)), x > 4") and not is_true("x = exp(999*pixel), x - x < 4")


def passes(step, z, goes_on):
    """The pass that failed, or 0, and z after each."""
    points = []
    for n in range(1, MAXIT):
        try:
            points.append(z := step(z))
        except (OverflowError, ZeroDivisionError):
            return n, points
        if not goes_on(z):
            return n, points
    return 0, points


def tims_step(start, c):
    k = start ** (start - 1)
    return lambda z: complex(t := (cmath.sin(z) * k).real, t * k.imag - cmath.sin(z).imag * k.real) + c


def either(z, edge):
    return cmath.sin(z) if abs(z) ** 2 < edge else z * z


def within(bailout):
    return lambda z: abs(z) ** 2 < bailout


TYPES = {
    "mandel params=0.2/0.1": lambda c: passes(lambda z: z * z + c, c + 0.2 + 0.1j, within(4)),
    "mandel4 initorbit=0.3/0 bailoutest=manr": lambda c: passes(lambda z: z**4 + c, 0.3, lambda z: (z.real + z.imag) ** 2 < 4),
    "mandel invert=0.5/0.1/0": lambda p: passes(lambda z: z * z + (0.1 + 0.5 / (p - 0.1).conjugate()), 0.1 + 0.5 / (p - 0.1).conjugate(), within(4)),
    "manzpower params=0/0/3/0": lambda c: passes(lambda z: z**3 + c, c, within(4)),
    "julzpower params=0.3/0.6/2.5/0.1": lambda c: passes(lambda z: z ** (2.5 + 0.1j) + 0.3 + 0.6j, c, within(4)),
    "mandel(fn||fn)": lambda c: passes(lambda z: either(z, 0.5) + c, c, within(64)),
    "manlam(fn||fn) params=0/0/1": lambda c: passes(lambda z: either(z, 1) * c, c, within(64)),
    "lambda(fn||fn)": lambda c: passes(lambda z: either(z, 1) * (1 + 0.1j), c, within(64)),
    "fn(z)+fn(pix) function=cosh/ident": lambda c: passes(lambda z: cmath.cosh(z) + c, c, within(64)),
    "fn*z+z": lambda c: passes(lambda z: z * cmath.sin(z) + z, c, within(64)),
    "fn+fn params=1/0/0.5 bailout=9": lambda c: passes(lambda z: cmath.sin(z) + 0.5 * z * z, c, within(9)),
    "julia(fn||fn) params=0.2/0.1/2": lambda c: passes(lambda z: either(z, 2) + 0.2 + 0.1j, c, within(64)),
    "fn*fn function=sin/cos": lambda c: passes(lambda z: cmath.sin(z) * cmath.cos(z), c, within(64)),
    "sqr(fn)": lambda c: passes(lambda z: cmath.sin(z) ** 2, c, within(64)),
    "sqr(1/fn)": lambda c: passes(lambda z: cmath.sin(z) ** -2, c, within(64)),
    "lambda": lambda c: passes(lambda z: (0.85 + 0.6j) * z * (1 - z), c, within(4)),
    "spider": lambda c: passes(lambda z: (w := z[0] ** 2 + z[1], z[1] / 2 + w), (c, c), lambda z: abs(z[0]) < 2),
    "barnsleym1": lambda c: passes(lambda z: (z - 1 if z.real >= 0 else z + 1) * c, c, within(4)),
    "barnsleyj2": lambda c: passes(lambda z: (z - 1 if (z * (0.6 + 1.1j)).imag >= 0 else z + 1) * (0.6 + 1.1j), c, within(4)),
    "tim's_error": lambda c: passes(tims_step(c, c), c, within(4)),
    # These test before they step, so here z is a pair of the point before and the point after.
    "mandelfn": lambda c: passes(lambda z: (z[1], c * cmath.sin(z[1]) if z[1].imag**2 < 64 else 0), (0, c), lambda z: z[0].imag ** 2 < 64),
    "lambdafn function=sqr": lambda c: passes(lambda z: (z[1], (1 + 0.4j) * z[1] ** 2), (0, c), lambda z: max(z[0].real ** 2, z[0].imag ** 2) < 64),
    "complexnewton": lambda c: passes(lambda z: (z[1], (2 * z[1] ** 3 + 1) / (3 * z[1] ** 2)), (0, c), lambda z: abs(z[0] ** 3 - 1) ** 2 >= 0.001),
}  # fmt: skip


@pytest.mark.parametrize("keys", TYPES)
def test_built_in_types(keys):
    scene = scene_of(f"inside=0 type={keys}")
    wanted = [TYPES[keys](c)[0] for c in g.coordinates(scene).ravel().tolist()]
    assert len(set(wanted)) > 4 and np.mean(numbers(scene) == wanted) > 0.99
    assert np.allclose(g.coordinates(scene).ravel(), PIXELS) == (keys.split()[0] not in ("mandel", "mandel4"))


def in_range(result):
    return int(result) if 1 <= int(result) <= MAXIT else 1


def logmap(n, start):
    rate, past = (255 - (start > 0)) / math.log(MAXIT - start), n - start
    return 1 if past <= 1 else past if past / math.log(past) <= rate else int(rate * math.log(past)) + 1


def last_near(points):
    return int(256 * next((abs(z) ** 2 for z in points[::-1] if abs(z) ** 2 < 0.3), 0) / 0.3)


def crossed(n, points):
    near = (z for z in points[: -1 if n else None] if min(abs(z.real), abs(z.imag)) < 0.01)
    return next((2 if abs(z.real) < 0.01 else 6 for z in near), n or MAXIT)


# Each takes the count, or 0, the points after each pass, and the pixel.
MODES = {
    "outside=real": lambda n, p, c: in_range(n + int(p[-1].real) + 7) if n else 1,
    "outside=imag inside=maxiter": lambda n, p, c: in_range(n + int(p[-1].imag) + 7) if n else MAXIT,
    "outside=summ inside=9": lambda n, p, c: in_range(n + int(p[-1].real + p[-1].imag)) if n else 9,
    "outside=mult": lambda n, p, c: in_range(n * p[-1].real / p[-1].imag) if n else 1,
    "outside=atan": lambda n, p, c: in_range(256 * abs(cmath.phase(p[-1])) / math.pi) if n else 1,
    "outside=tdis": lambda n, p, c: in_range(abs(np.diff([c, *p[:-1]])).sum()) if n else 1,
    "outside=fmod inside=fmod proximity=0.3": lambda n, p, c: last_near(p),
    "outside=7 inside=bof60 nobof=y": lambda n, p, c: 7 if n else int(75 * min(map(abs, p))),
    "outside=300 inside=zmag": lambda n, p, c: 45 if n else int(abs(p[-1]) ** 2 * MAXIT / 2 + 1),
    "inside=epsiloncross": lambda n, p, c: crossed(n, p),
    "decomp=8": lambda n, p, c: int(8 * (cmath.phase(p[-1]) / math.tau % 1)) + 1 if n else 1,
    "biomorph=200 bailout=4": lambda n, p, c: (200 if min(p[-1].real ** 2, p[-1].imag ** 2) < 4 else n) if n else 1,
    "potential=250/400 inside=3": lambda n, p, c: max(1, int(249 - 400 * math.sqrt(math.log(abs(p[-1]) ** 2) / 2 ** (n + 2)))) if n else 3,
    "logmap=3 inside=maxiter": lambda n, p, c: logmap(n or MAXIT, 3),
    "logmap=old inside=200": lambda n, p, c: int(255 * math.log(n) / math.log(MAXIT)) + 1 if n else 200,
    "logmap=-2 outside=iter": lambda n, p, c: 1 if n <= 2 else n - 1,
}  # fmt: skip
SQUARE = "frm:M(XAXIS) { z = pixel: z = z*z + pixel, |z| < 4 }"


def check_mode(keys, kind, backend):
    scene = scene_of(f"type={kind} {keys}", SQUARE)
    points = g.coordinates(scene).ravel().tolist()
    wanted = [MODES[keys](*passes(lambda z, c=c: z * z + c, c, within(4)), c) for c in points]
    assert len(set(wanted)) > 4 and np.mean(numbers(scene, backend) == wanted) > 0.99


@pytest.mark.parametrize("kind", ["mandel", "formula formulaname=m"])
@pytest.mark.parametrize("keys", MODES)
def test_colouring_modes(keys, kind):
    check_mode(keys, kind, "numpy")


@pytest.mark.parametrize(
    "keys", ["outside=7 inside=bof60 nobof=y", "potential=250/400 inside=3", "logmap=old inside=200"]
)
@pytest.mark.slow
def test_colouring_modes_on_every_back_end(keys, backend):
    check_mode(keys, "mandel", backend)


def test_the_inside_of_a_plain_mandelbrot_set():
    """Under bof, the first pass is the pixel itself, and has the number 0."""
    scene = scene_of("type=mandel inside=bof61").replace(size="1x1", zoom=1000)
    for center, passes_to_0, period in ("0,0", 1, 1), ("-1,0", 2, 2), ("-0.1226,0.7449", 3, 3):
        assert (numbers(scene.replace(center=center))[0] - passes_to_0) % period == 0
        assert (
            numbers(scene_of("type=mandel inside=period").replace(size="1x1", zoom=1000, center=center))[0]
            == period
        )


def test_a_deep_mandel_keeps_its_counts_colours_and_says_what_it_drops(caplog):
    scene = scene_of("type=mandel center-mag=0/1/1e40 maxiter=999 outside=atan")
    counts = g.compute(scene.replace(coloring="count"), backend="numpy").ravel()
    assert np.array_equal(numbers(scene), counts - 1) and "by count alone" in caplog.text


def test_the_chequerboard_and_random_numbers_follow_pixels_and_not_threads(backend):
    board = scene_of("type=formula formulaname=b inside=9", "frm:b { whitesq && scrnpix < scrnmax/2 }")
    columns, rows = np.meshgrid(range(WIDTH), range(HEIGHT))
    wanted = np.where((columns + rows) % 2 & (columns < WIDTH / 2), 9, 1).ravel()
    assert np.array_equal(numbers(board.replace(supersample=3), backend), wanted)
    dice = scene_of("type=formula formulaname=d", "frm:d { real(rand) < 0.75 }")
    assert np.array_equal(found := numbers(dice, backend), numbers(dice)) and 3.5 < found.mean() < 4.5


def test_a_skewed_view_has_fractints_corners():
    for keys in "center-mag=1/2/2/-1.5/30/20", "corners=0/4/0/3/1/-1":
        grid = g.coordinates(scene_of(f"type=mandelfn {keys}"))
        turned = [
            (a + b * math.tan(math.radians(20)) + 1j * b) * cmath.rect(1, -math.pi / 6) + 1 + 2j
            for a, b in ((4 / 9, 0.5), (-4 / 9, -0.5), (4 / 9, -0.5))
        ]
        assert [grid[0, 0], grid[-1, -1], grid[-1, 0]] == pytest.approx(
            turned if "mag" in keys else [3j, 4, 1 - 1j]
        )


def test_where_a_formula_is_looked_for(caplog):
    def found():
        return scene_of("type=formula formulaname=Mine formulafile=C:\\x\\LIB.frm", own).subject.formula

    own = ""
    Path("bad.frm").write_bytes(b"\0\1mine")
    Path("other.FRM").write_text("comment { a { b }\nbroken { z = (\nmine { 1 }\n}")
    assert "1" in found() and "other.FRM" in caplog.text
    own = "frm:MINE { 2 }"
    assert "2" in found()
    Path("lib.frm").write_text("{ a note }\nmine (XAXIS) [x=y] { ; by Ann {1}\n 3 }")
    assert found() == "mine { ; by Ann {1}\n 3 }" == g.load("lib.frm").subject.formula
    assert (
        g.load(g.save(g.load("a.par").replace(size="8x6"), "a.png", backend="numpy")).subject
        == g.load("a.par").subject
    )


def test_a_video_ends_in_fractints_colours():
    scene = scene_of("type=formula formulaname=m center-mag=-0.75/0.1/9 logmap=yes inside=bof60", SQUARE)
    g.zoom(scene, "f/%d.png", g.Video(frames=3, exact=True), backend="cpu")
    g.zoom(scene, "quick.gif", g.Video(frames=9), backend="cpu")
    assert np.array_equal(imread("f/2.png")[..., 0].ravel(), numbers(scene, "cpu"))


def _real_expression(rng, depth):
    """In Fractint's language, and its value in Python's complex numbers. p1 is (-2, -3), and p2 is (5, 0)."""
    if depth == 0:
        leaves = {"real(p1)": -2, "imag(p1)": -3, "p2": 5, "7": 7, "(-4)": -4, "1": 1, "(-1)": -1, "n": 1.5}
        text = rng.choice(list(leaves))
        return text, complex(leaves[text])
    (a, x), (b, y) = _real_expression(rng, depth - 1), _real_expression(rng, rng.randrange(depth))
    choices = [
        (f"({a}*{b})", x * y),
        (f"({a} + {b})", x + y),
        (f"({a} - {b})", x - y),
        (f"(-({a}))", -x),
        (f"conj({a})", x.conjugate()),
        (f"({a} + 0)", x + 0j),
        (f"({a}*0 - {b})", x * 0j - y),
        (f"sin({a})", cmath.sin(x)),
        (f"flip(flip({a}))", x),
        *([(f"({a}/{b})", x / y)] * 2 if abs(y) > 1e-9 else []),
    ]
    return rng.choice(choices)


@pytest.mark.parametrize("in_a_condition", [False, True])
@pytest.mark.slow
def test_a_root_of_a_negative_number_falls_on_pythons_side_of_the_cut(backend, in_a_condition):
    """Each expression sets one bit of the count, through a variable that the loop carries."""
    rng, cases = random.Random(in_a_condition), []
    while len(cases) < 40:
        text, value = _real_expression(rng, 3)
        cases += [(text, cmath.sqrt(value).imag < 0)] * (value.real < -1e-6)
    roots = ["sqrt({})", "({})^0.5", "log({})"]
    tests = [f"(imag({roots[k % 3].format(text)}) < 0)" for k, (text, _) in enumerate(cases)]
    wrong = [f"{test} != {int(is_below)}" for test, (_, is_below) in zip(tests, cases, strict=True)]
    body = "".join(
        f"if ({each}), w = w + 1, endif\n" if in_a_condition else f"w = w + ({each})\n" for each in wrong
    )
    formula = f"sides {{ n = 1.5, k = 0:\n n = real(n), w = 0\n{body} k = k + 1, k <= w }}"
    scene = g.Scene().replace(
        formula=formula, params={"p1": -2 - 3j, "p2": 5}, size="4x3", iterations=50, coloring="count"
    )
    assert 10 < sum(is_below for _, is_below in cases) < 30 and (g.compute(scene, backend=backend) == 1).all()


@pytest.mark.parametrize(
    ("kind", "left", "top"),
    [("manzpower", -2, 1.5), ("spider", -2.5, 1.5), ("lambda", -1.5, 1.5), ("mandelfn", -8, 6), ("fn+fn", -4, 3),
     ("fn(z)+fn(pix)", -3.6, 2.7), ("tim's_error", -2.9, 2.7), ("barnsleym1", -2, 1.5)],
)  # fmt: skip
def test_each_type_has_its_own_default_view(kind, left, top):
    Path("a.par").write_text(f"a {{ type={kind} }}")
    assert g.coordinates(g.load("a.par").replace(size="32x24"))[0, 0] == pytest.approx(complex(left, top))


def test_a_library_keeps_its_formulas_palettes_and_systems_beside_its_pars():
    files = {
        "Formula/MINE.FRM": "tilt { z = 0: z = z*z + 0.1*z + pixel, |z| <= p1 }",
        "map/reds.map": "200 0 0\n" * 256,
        "ifs/own.ifs": "two { .5 0 0 .5 0 0 .5\n .5 0 0 .5 1 1 .5 }",
        "secret/hidden.map": "1 2 3\n" * 256,
        "par/a.par": "a { type=formula formulafile=mine.frm formulaname=tilt params=1e200 map=reds }\n"
        "b { type=ifs ifsfile=own ifs=TWO }\nc { type=mandel map=../secret/hidden.map }\n"
        "d { type=ifs ifs=one corners=0/4/0/3 }\nifs:one { .5 0 0 .5 0 0 1 }",
    }
    for name, text in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text)
    a, b, c, d = (g.load("par/a.par", entry) for entry in "abcd")
    assert "0.1*z" in a.subject.formula and a.colors.palette[0] == "#c80000"
    assert dict(a.subject.params) == {"p1": 1e200}
    assert len(b.subject.maps) == 2 and tuple(map(float, b.view.center)) == (0, 5)
    assert c.colors.palette is None
    assert len(d.subject.maps) == 1 and tuple(map(float, d.view.center)) == (2, 1.5)


LOPSIDED = "frm:odd{} {{ z = pixel: z = z*z + (-0.4, 0.6) + 0.1*z + p1*0, |z| <= 4 }}"


def counts_of(keys, tag="", backend="numpy"):
    scene = scene_of(f"type=formula formulaname=odd {keys}", LOPSIDED.format(tag))
    return numbers(scene.replace(size="41x31"), backend).reshape(31, 41)


@pytest.mark.slow
def test_a_forced_symmetry_copies_the_top_and_the_left(backend):
    view = "corners=-2/2/-1.5/1.5"
    true = counts_of(view, backend=backend)
    below, right = np.arange(31)[:, None] > 15, np.arange(41) > 20
    by_x = np.where(below, true[::-1], true)
    wanted = {
        "xaxis": by_x,
        "yaxis": np.where(right, true[:, ::-1], true),
        "xyaxis": np.where(right, by_x[:, ::-1], by_x),
        "origin": np.where(below, true[::-1, ::-1], true),
    }
    for kind, picture in wanted.items():
        assert (picture != true).any()
        assert np.array_equal(counts_of(f"{view} symmetry={kind}", backend=backend), picture)


def test_a_symmetry_reaches_only_as_far_as_the_authors_view():
    view = "corners=-2/2/-2.5/0.5"
    true, mirrored = counts_of(view), counts_of(view, "(XAXIS)")
    assert np.array_equal(mirrored[6:11], true[4::-1]) and np.array_equal(mirrored[11:], true[11:])


def test_a_symmetry_that_repeats_every_pi():
    scene = scene_of("type=formula formulaname=odd inside=0 corners=-1/7/0.1/1", LOPSIDED.format("(PI_SYM)"))
    points = g.coordinates(scene).ravel()
    sources = (points.real + 1.01) % math.pi - 1.01 + 1j * points.imag
    wanted = [passes(lambda z: z * z - 0.4 + 0.6j + 0.1 * z, z, within(4))[0] for z in sources.tolist()]
    assert len(set(wanted)) > 4 and np.mean(numbers(scene) == wanted) > 0.99


@pytest.mark.parametrize(
    ("keys", "tag"),
    [("params=1/0", "(XAXIS_NOPARM)"), ("params=0/1", "(xaxis_noimag)"), ("outside=imag", "(XAXIS)"),
     ("symmetry=none", "(XAXIS)"), ("center-mag=0/0/1/1/10", "(ORIGIN)"), ("corners=-2/2/0.1/1", "(XAXIS)")],
)  # fmt: skip
def test_where_fractint_imposes_no_symmetry(keys, tag):
    assert np.array_equal(counts_of(keys, tag), counts_of(keys))


def test_a_true_symmetry_leaves_a_deep_zoom_possible_and_a_false_one_is_saved():
    assert scene_of("type=mandel symmetry=xaxis").subject.folded
    scene = scene_of("type=julia symmetry=xaxis")
    g.save(scene, "a.toml")
    assert scene.subject.symmetry and np.array_equal(numbers(g.load("a.toml")), numbers(scene))
