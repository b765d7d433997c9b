"""Fractint's built-in types, written in its own formula language."""

from dataclasses import dataclass

from gpufractal.errors import InputError, unknown

_MEASURES = {
    "mod": "|z| < {0}",
    "real": "|real(z)| < {0}",
    "imag": "|imag(z)| < {0}",
    "or": "|real(z)| < {0} && |imag(z)| < {0}",
    "and": "|real(z)| < {0} || |imag(z)| < {0}",
    "manh": "|real(abs(z)) + imag(abs(z))| < {0}",
    "manr": "|real(z) + imag(z)| < {0}",
}
_EITHER = "if (|z| < p2), w = fn1(z), else, w = fn2(z), endif, "


@dataclass(frozen=True)
class Type:
    step: str
    is_julia: bool  # or else its orbit starts at the pixel plus p1
    params: str
    bailout: float = 4
    power: int | None = None  # if it is a plain power, which we draw at any depth; 0 if p2 gives it
    lag: int = 0  # it calls its first pass 0
    setup: str = ""
    test: str | None = None  # taken before each step; "" if fn1 chooses it


TYPES = {
    "mandel": Type("z = z^2 + pixel", False, "0/0", power=2),
    "julia": Type("z = z^2 + p1", True, "0.3/0.6", power=2, lag=1),
    "mandel4": Type("z = z^4 + pixel", False, "0/0", power=4),
    "julia4": Type("z = z^4 + p1", True, "0.6/0.55", power=4),
    "manzpower": Type("z = z^p2 + pixel", False, "0/0/2/0", power=0),
    "julzpower": Type("z = z^p2 + p1", True, "0.3/0.6/2/0", power=0),
    "mandel(fn||fn)": Type(_EITHER + "z = w + pixel", False, "0/0/0.5", 64),
    "manlam(fn||fn)": Type(_EITHER + "z = pixel*w", False, "0/0/10", 64),
    "lambda(fn||fn)": Type(_EITHER + "z = p1*w", True, "1/0.1/1", 64),
    "julia(fn||fn)": Type(_EITHER + "z = w + p1", True, "0/0/8", 64),
    "fn(z)+fn(pix)": Type("z = fn1(z) + p2*fn2(pixel)", False, "0/0/1/0", 64),
    "fn*z+z": Type("z = p1*z*fn1(z) + p2*z", True, "1/0/1/0", 64),
    "fn+fn": Type("z = p1*fn1(z) + p2*fn2(z)", True, "1/0/1/0", 64),
    "fn*fn": Type("z = fn1(z)*fn2(z)", True, "0", 64),
    "sqr(fn)": Type("z = sqr(fn1(z))", True, "0", 64),
    "sqr(1/fn)": Type("z = sqr(1/fn1(z))", True, "0", 64),
    "lambda": Type("z = p1*z*(1 - z)", True, "0.85/0.6"),
    "spider": Type("z = z^2 + c, c = c/2 + z", False, "0/0", setup=", c = pixel"),
    "mandelfn": Type("z = pixel*fn1(z)", False, "0/0", 64, test=""),
    "lambdafn": Type("z = p1*fn1(z)", True, "1/0.4", 64, test=""),
    "barnsleym1": Type("if (z >= 0), z = (z - 1)*pixel, else, z = (z + 1)*pixel, endif", False, "0/0"),
    "barnsleyj2": Type("if (imag(z*p1) >= 0), z = (z - 1)*p1, else, z = (z + 1)*p1, endif", True, "0.6/1.1"),
    "tim's_error": Type(
        "w = fn1(z), t = real(w*k), z = t + flip(t*imag(k) - imag(w)*real(k)) + pixel",
        False,
        "0/0",
        setup=", k = z^(z - 1)",
    ),
    "complexnewton": Type(
        "z = ((p1 - 1)*z^p1 + p2)/(p1*z^(p1 - 1))", True, "3/0/1/0", test="|z^p1 - p2| >= 0.001"
    ),
}

_CORNERS = {
    "mandel": "-2.5/1.5/-1.5/1.5",
    "spider": "-2.5/1.5/-1.5/1.5",
    "lambda": "-1.5/2.5/-1.5/1.5",
    "mandelfn": "-8/8/-6/6",
    "fn(z)+fn(pix)": "-3.6/3.6/-2.7/2.7",
    "tim's_error": "-2.9/4.3/-2.7/2.7",
    "ifs": "-8/8/-1/11",
}


def usual_corners(name: str) -> str:
    return _CORNERS.get(name, "-4/4/-3/3" if "fn" in name else "-2/2/-1.5/1.5")


def _test_for(function: str, kind: Type, version: int) -> str:
    if function in ("sin", "cosxx") or (function == "cos" and kind.is_julia):
        return _MEASURES["imag"]
    if function != "exp":
        return _MEASURES["real" if function in ("sinh", "cosh") else "or"]
    wide, tall = (8, 1000) if version > 2002 else (640, 1e8)
    return f"(abs(real(z)) < {wide} && abs(imag(z)) < {tall}) && (z < {{0}} || cos(imag(z)) < 0)"


def formula_of(name: str, start: str, bailout: float, measure: str, function: str, version: int) -> str:
    """`start` is the first z of a Mandelbrot kind, less p1. `function` is fn1."""
    if measure not in _MEASURES:
        raise InputError(f"bailoutest: {unknown('test', measure, _MEASURES)}")
    kind = TYPES[name]
    if kind.test is None:
        loop = f"{kind.step}\n  {_MEASURES[measure].format(bailout)}"
    else:
        test = (kind.test or _test_for(function, kind, version)).format(bailout)
        loop = f"going = {test}\n  if (going), {kind.step}, endif\n  going"
    return f"{name} {{\n  z = {'pixel' if kind.is_julia else f'{start} + p1'}{kind.setup}:\n  {loop}\n}}"
