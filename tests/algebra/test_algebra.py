"""Trees, against Python's own arithmetic."""

import cmath
import contextlib
import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpufractal as g
from gpufractal.algebra import functions
from gpufractal.algebra.arithmetic import evaluate
from gpufractal.algebra.code import Function
from gpufractal.algebra.derivative import derivatives
from gpufractal.algebra.notation import COMPLEX_NUMBERS, REAL_NUMBERS, Notation
from gpufractal.algebra.tree import REAL, node
from gpufractal.algebra.tree import given as leaf
from gpufractal.backends import open_backend
from gpufractal.backends.source import Module
from gpufractal.subjects.escape.iterated import iterated_for
from gpufractal.subjects.escape.typed.program import program_for

Z, C = leaf("z"), leaf("c")
ANALYTIC = [
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "sinh",
    "cosh",
    "tanh",
    "asin",
    "acos",
    "atan",
    "asinh",
    "acosh",
    "atanh",
]
IN_PYTHON = {name: getattr(cmath, name) for name in ANALYTIC} | {
    "cot": lambda z: 1 / cmath.tan(z),
    "coth": lambda z: 1 / cmath.tanh(z),
    "conj": lambda z: z.conjugate(),
    "re": lambda z: z.real,
    "im": lambda z: z.imag,
    "abs": abs,
    "arg": cmath.phase,
    "absx": lambda z: complex(abs(z.real), z.imag),
    "floor": lambda z: complex(math.floor(z.real), math.floor(z.imag)),
}


def tree_of(text, dialect=COMPLEX_NUMBERS, names=None):
    parser = Notation(text, dialect, names or {"z": Z, "c": C})
    tree = parser.expression()
    parser.end()
    return tree


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-z^2", -9),
        ("2^-z", 0.125),
        ("2^z^2", 512),
        ("z**2 - c/2*z", 9 - 3j),
        ("1 - -z", 4),
        ("z\u00b2 \u2212 2\u00b7Z", 3),
        ("2i*c + 1.5e1", 11),
        ("|z + 2*c| - |-z|", 2),
        ("pow(c, 2) + max(z, 7) + mod(-z, 2)", 4),
        ("rot(z, 90) + e^(i*pi)", 3j - 1),
        ("0^z + 0^0 + (z - 3)^2.5", 1),
    ],
)
@np.errstate(all="ignore")
def test_ordinary_notation(text, wanted):
    assert Function({"out": tree_of(text)})(z=3 + 0j, c=2j)[0] == pytest.approx(wanted, abs=1e-12)


def test_an_ifs_has_its_own_arithmetic():
    assert evaluate("SIN(30) + floor(a**3 / 2) - 1_0^-1 + phi*(1 - phi) # a note", {"a": 2}) == pytest.approx(
        3.4
    )
    for text in "1/0", "sqrt(-1)", "1/(1/0)", "10^400", "a", "1 2", "__import__('os')":
        with pytest.raises(g.InputError, match="cannot work out"):
            evaluate(text, {})


def random_formula(rng, depth=3):
    """Its text, and the same in Python."""
    if not depth or rng.random() < 0.1:
        constant = round(rng.uniform(0.3, 2), 2)
        return rng.choice(
            [("z", lambda z, c: z)] * 3
            + [("c", lambda z, c: c), (f"({constant}+0.5i)", lambda z, c: constant + 0.5j)]
        )
    (a, f), (b, h), name, n = (
        random_formula(rng, depth - 1),
        random_formula(rng, depth - 1),
        rng.choice([*IN_PYTHON]),
        rng.randint(-3, 5),
    )
    return rng.choice(
        [
            (f"({a} + {b})", lambda z, c: f(z, c) + h(z, c)),
            (f"({a} - 2*{b})", lambda z, c: f(z, c) - 2 * h(z, c)),
            (f"({a}*{b})", lambda z, c: f(z, c) * h(z, c)),
            (f"({a}/({b} + 0.1i))", lambda z, c: f(z, c) / (h(z, c) + 0.1j)),
            (f"({a} + 0.1i)^{n}" + "*1", lambda z, c: (f(z, c) + 0.1j) ** n),
            (f"pow({a} + 0.1i, 0.7*{b})", lambda z, c: (f(z, c) + 0.1j) ** (0.7 * h(z, c))),
            *[(f"{name}({a} + (0.1+0.2i))", lambda z, c: IN_PYTHON[name](f(z, c) + (0.1 + 0.2j)))] * 4,
        ]
    )


def counted(step, z, c, limit, bailout):
    for n in range(1, limit + 1):
        try:
            z = step(z, c)
        except (OverflowError, ZeroDivisionError, ValueError):
            return n
        if not abs(z) <= bailout:
            return n
    return math.inf


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_random_trees_agree_with_python_on_every_back_end(seed, backend):
    text, function = random_formula(random.Random(seed), 4)
    scene = g.Scene().replace(
        formula=f"({text})/3 + z*z + c", z0="c", iterations=6, bailout=4, coloring="count"
    )
    scene = scene.replace(center="0.013,0.007", zoom=1.3, size="24x16")
    wanted = [
        counted(lambda z, c: function(z, c) / 3 + z * z + c, p, p, 6, 4)
        for p in g.coordinates(scene).ravel().tolist()
    ]
    assert len(set(wanted)) > 2 and np.mean(g.compute(scene, backend=backend).ravel() == wanted) > 0.99


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_values_and_derivatives_agree_with_python_and_its_differences(seed):
    rng = random.Random(seed)
    (text, function), (z, c, way) = (
        random_formula(rng),
        (complex(rng.gauss(0, 0.7), rng.gauss(0, 0.7)) for _ in range(3)),
    )
    try:
        value = function(z, c)
        slopes = [(function(z + h * way, c) - function(z - h * way, c)) / (2 * h) for h in (1e-5, 1e-6)]
    except (OverflowError, ZeroDivisionError):
        return
    tree = tree_of(text)
    with np.errstate(all="ignore"):
        found = Function({"value": tree, "slope": derivatives([tree], {Z: node(way)})[0]})(z=z, c=c)
    assert found[0] == pytest.approx(value, rel=1e-9, abs=1e-12)
    if slopes[0] == pytest.approx(slopes[1], rel=1e-6, abs=1e-9):
        assert found[1] == pytest.approx(slopes[1], rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("name", ANALYTIC)
def test_complex_functions_keep_their_digits_far_and_near_and_on_cuts(name):
    sizes = [1e-12, 1e-3, 0.4, 3, 300, *[1e9, 1e100] * (name.startswith("a") or name in ("log", "sqrt"))]
    points = [
        size * way for size in sizes for way in (1, -1, 0.6 + 0.8j, -0.8 + 0.6j, -0.6 - 0.8j, 0.8 - 0.6j)
    ]
    points = np.array(points, complex)
    (found,) = Function({"out": functions.COMPLEX_FUNCTIONS[name](Z)})(z=points)
    np.testing.assert_allclose(found, [IN_PYTHON[name](z) for z in points.tolist()], rtol=2e-14)


def in_lanes(text, x, y, backend, bits):
    """One step of a map, on a lane for each x and y."""
    names = {"x": leaf("x", REAL), "y": leaf("y", REAL)}
    step = Function({"next.x": tree_of(text, REAL_NUMBERS, names), "next.y": names["y"]}, widened=False)
    device, module = (
        open_backend(backend),
        Module.of("maps/bifurcation", bits, STEP=step, NUMBERS=1, MANY_CALLS=0),
    )
    states = device.put(np.array([x, y, np.zeros(len(x))], module.real))
    bins = {"near": device.zeros(64, np.uint8), "far": device.zeros(64, np.uint64)}
    device.launch(
        module,
        "bifurcation",
        len(x),
        100,
        band={"width": 0, "top": 0, "bottom": 0, "stride": 0, "thickness": 0},
        columns=dict.fromkeys(["first_lane", "per_column", "center", "middle", "pixel", "stretch"], 1),
        rows={"center": 0, "scale": 0, "middle": 0},
        numbers=device.zeros(1, module.real),
        **{"cycling": 0, "steps": 1, "steps_before": 0, "states": states, "lane_stride": len(x), **bins},
    )
    return device.get(states)[0]


@pytest.mark.parametrize("bits", [32, 64])
@pytest.mark.parametrize("where", ["cpu", "cuda"])
@pytest.mark.parametrize(
    ("text", "exact", "octaves", "last_bits"),
    [
        ("exp(x)", lambda x, y: np.exp(x), 6, 2),
        ("log(x)", lambda x, y: np.log(x), 120, 2),
        ("sin(x)", lambda x, y: np.sin(x), 11, 3),
        ("cos(x)", lambda x, y: np.cos(x), 11, 3),
        ("sinh(x)", lambda x, y: np.sinh(x), 6, 4),
        ("cosh(x)", lambda x, y: np.cosh(x), 6, 3),
        ("atan2(x, y)", np.arctan2, 9, 3),
        ("asinh(x)", lambda x, y: np.arcsinh(x), 100, 4),
        ("abs(x)^y", lambda x, y: abs(x) ** y, 2, 20),
    ],
)
@pytest.mark.slow
def test_lane_functions_are_accurate_in_both_widths(text, exact, octaves, last_bits, where, bits, request):
    backend, kind = request.getfixturevalue("gpu") if where == "cuda" else where, np.dtype(f"f{bits // 8}")
    rng = np.random.default_rng(0)
    x, y = (rng.choice([-1, 1], (2, 1024)) * 2 ** rng.uniform(-octaves, octaves, (2, 1024))).astype(kind)
    x[:7], y[:7] = [0, np.inf, -np.inf, np.nan, 1, 0, -1], [1, 1, np.inf, 1, 0, -1, -1]
    with np.errstate(all="ignore"):
        wanted = exact(x.astype(np.longdouble), y.astype(np.longdouble))
    checked = np.isfinite(x) | (text != "asinh(x)")
    found = in_lanes(text, x, y, backend, bits)
    np.testing.assert_allclose(found[checked], wanted[checked], rtol=last_bits * np.finfo(kind).eps)


SOUND = [
    "z^3 - a*z + sin(c)/|previous - 1e-3i|",
    "mandelbrot^3, celtic; rot(z, 30)^2 + c",
    "Name(XAXIS) { ; note\n z = c = pixel, k = (1.5,-2):\n if (|z| < 1 || p1)\n z = fn1(z)^k\n else\n z = z/c\n endif\n |z| <= 4 }",
]


@settings(max_examples=400)
@given(st.sampled_from(SOUND), st.integers(0, 10**6))
def test_damaged_text_gives_our_own_error_and_no_other(text, seed):
    rng = random.Random(seed)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text))
        junk = rng.choice(
            [
                *"(){}|,;:^=<&\\\n.-/0e\0\u00e9\u00b2#",
                "",
                "1e999",
                "if",
                "endif",
                "1/0",
                text[rng.randrange(len(text)) :][:9],
            ]
        )
        text = text[:at] + junk + text[at + rng.randint(0, 3) :]
    with contextlib.suppress(g.InputError):
        scene = g.Scene().replace(
            formula=text, params={"a": 1} if "a*" in text else {}, iterations=3, size="4x3"
        )
        assert g.draw(scene, backend="numpy").pixels.shape == (3, 4, 3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("z^2 + sqart(c)", "column 7.*sqrt"),
        ("z^2 +\n previus", "line 2, column 2.*previous"),
        ("z^2 + a", "--param a="),
        ("2z + c", r"column 2.*such as \*"),
        ("z(z + 1)", r"z\*\("),
        ("(z + c", r"expected '\)', not the end"),
        ("z + 1e999", "too large"),
        ("burning-shp", "burning-ship"),
        ("celtic^1", "power"),
        ("z + c; }", "column 8"),
        ("(" * 101 + "z" + ")" * 101, "limit of 100"),
        ("z" + "^z" * 101, "limit of 100"),
        ("z" + "+sin(z)" * 2000, "20,000 operations"),
        ("z" + " " * 70_000 + "+ c", "65,536 characters"),
        ("z*z+c," * 64 + "z", "at most 64"),
        ("a { z = 0: if (z) z = 1 }", "endif"),
        ("a { if (1): endif }", "endif"),
        ("a { z = " + "(" * 101 + "1" + ")" * 101 + "}", "limit of 100"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_place_and_the_cause(text, words):
    with pytest.raises(g.InputError, match=f"formula: .*{words}"):
        g.Escape(formula=text)


@pytest.mark.slow
def test_the_longest_formula_needs_no_deep_recursion():
    scene = g.Scene().replace(
        formula="c" + "+z/9" * 9000, iterations=2, center="0,0", zoom=1, size="4x2", bailout=1e9
    )
    assert np.isinf(g.compute(scene, backend="numpy")).all()


def test_no_word_of_a_formula_reaches_a_compiler_and_a_parameter_builds_nothing():
    subjects = [
        g.Escape(formula="sin(z)*secret + c # hidden", params={"secret": value}) for value in (1, "2+3i")
    ]
    programs = [program_for(iterated_for(subject)).macros for subject in subjects]
    text = "".join(map(str, programs[0].values()))
    assert programs[0] == programs[1] and "circular" in text and "secret" not in text and "hidden" not in text


@pytest.mark.parametrize(("settings", "falls_short"), [
    ({"formula": "(z + 300)*(z - 300) + 90000 + c", "center": "0,1", "zoom": 1e11}, True),
    ({"formula": "z^2 + c + 0.3*sin(z + 1e17)"}, True),
    ({"formula": "(z + 1e9)^2 - 2e9*z - 1e18 + c"}, True),
    ({"formula": "(z + 300)*(z - 300) + 90000 + c"}, False),
    ({"formula": "z^2 + c + 1e-30*z^3", "center": "0,1", "zoom": 1e11}, False),
    ({"formula": "c*tan(z)", "z0": "1", "zoom": 0.3}, False),
    ({"formula": "exp(z) + c"}, False),
    ({"formula": "z^2.5 + c/z + floor(z)", "z0": "c", "look": "satin"}, False),
    ({"formula": "z - (z^3 - 1)/(3*z^2) + c", "z0": "1", "stop": "converge", "invert": "1,0,0"}, False),
])  # fmt: skip
def test_a_formula_that_loses_digits_says_so(settings, falls_short, caplog):
    g.draw(g.Scene().replace(size="64x48", iterations=300, supersample=1, **settings), backend="numpy")
    assert ("precision falls short" in caplog.text) == falls_short


def test_big_numbers_know_every_primitive():
    from gpufractal.algebra.big_numbers import MPC
    from gpufractal.algebra.primitives import PRIMITIVES

    for op, primitive in PRIMITIVES.items():
        arguments = (True, False) if op in ("both", "either", "not") else (1.75, 0.3, 2.0)
        given = arguments[: primitive.lanes.count("{}")]
        if op not in ("add", "sub", "mul", "neg"):
            assert complex(MPC[op](*given)) == pytest.approx(complex(primitive.numpy(*given))), op
