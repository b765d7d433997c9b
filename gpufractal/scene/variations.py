"""The variations of a flame: flam3's 99, in its order, and the commonest of Apophysis and Fractorium.

Each is a function of a point `p`, its weight `w` and its parameters, which gives its term as a tree.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import pi, tau
from typing import NamedTuple

from gpufractal.algebra import functions as plane
from gpufractal.algebra.functions import REAL_FUNCTIONS, floor, trunc
from gpufractal.algebra.tree import REAL, Node, Operand, call, clamped, conj, equal, node, pair, real, select

TINY = 1e-10  # as in flam3, it keeps a divisor from 0
exp, log, sqrt, sin, cos, sinh, cosh, acos, asin = (
    REAL_FUNCTIONS[name] for name in ["exp", "log", "sqrt", "sin", "cos", "sinh", "cosh", "acos", "asin"]
)


@dataclass(frozen=True)
class Point:
    z: Node
    h: Node  # its depth
    coefs: tuple[Node, ...]  # of its transform, which a few old variations read
    draws: Iterator[int]

    x = property(lambda p: p.z.x)
    y = property(lambda p: p.z.y)
    r2 = property(lambda p: p.x * p.x + p.y * p.y)
    r = property(lambda p: sqrt(p.r2))
    theta = property(lambda p: plane.arg(p.z))
    swapped = property(lambda p: pair(p.y, p.x))
    phi = property(lambda p: plane.arg(p.swapped))  # from the y axis

    def random(self) -> Node:
        """A new one, from 0 to 1."""
        return call("draw", REAL, constants=(next(self.draws),))

    def bell(self) -> Node:
        return self.random() + self.random() + self.random() + self.random() - 2

    def anywhere(self) -> Node:
        """On the unit circle."""
        return cis(self.random() * tau)

    def r_to(self, exponent: Node) -> Node:
        return exp(log(self.r2) * (exponent * 0.5))

    def branch(self, power: Node) -> Node:
        return floor(abs(power) * self.random())

    def root_angle(self, power: Node) -> Node:
        return (self.theta + self.branch(power) * tau) / power


class Term(NamedTuple):
    planar: Node | None
    depth: Node | None = None


class Variation(NamedTuple):
    function: Callable[..., Node | Term]
    defaults: dict[str, float]


def cis(angle: Node) -> Node:
    return pair(cos(angle), sin(angle))


def tan(x: Node) -> Node:
    return sin(x) / cos(x)


def signed(test: Node, x: Operand = 1) -> Node:
    return select(test, x, -node(x))


def rem(x: Node, divisor: Node) -> Node:
    return x - divisor * trunc(x / divisor)


def mod(x: Node, divisor: Operand) -> Node:
    return x - floor(x / divisor) * divisor


def size(z: Node) -> Node:
    return sqrt(z.x * z.x + z.y * z.y)


def _within(x: Node, reach: float, term: Node) -> Node:
    """Further out, flam3's doubles overflow, and the point is a bad one."""
    return term + select(abs(x) > reach, node(1) / 0, 0)


def _low(z: Node) -> Node:
    """Low enough for a float's cosh. Its reciprocal is 0 from there on."""
    return pair(z.x, clamped(z.y, -40, 40))


def _log(p: Point, w: Node, base: Node) -> Node:
    natural = plane.log(p.z)
    return pair(natural.x / log(base), natural.y) * w


def _ex(p: Point, w: Node) -> Node:
    a = sin(p.phi + p.r)
    b = cos(p.phi - p.r)
    return pair(a * a * a + b * b * b, a * a * a - b * b * b) * (w * p.r)


def _waves(p: Point, w: Node) -> Node:
    _, _, c, d, e, f = p.coefs
    return (p.z + pair(c * sin(p.y / (e * e + TINY)), d * sin(p.x / (f * f + TINY)))) * w


def _popcorn(p: Point, w: Node, x: Node, y: Node, c: Operand) -> Node:
    return (p.z + pair(x * sin(tan(p.y * c)), y * sin(tan(p.x * c)))) * w


def _rings(p: Point, w: Node) -> Node:
    k = p.coefs[4] * p.coefs[4] + TINY
    return p.swapped * (w * (rem(p.r + k, k * 2) - k + p.r * (1 - k)) / p.r)


def _fan_angle(p: Point, width: Node, shift: Node) -> Node:
    k = (width * width + TINY) * pi
    return p.phi - signed(rem(p.phi + shift, k) > k * 0.5, k * 0.5)


def _rings2(p: Point, w: Node, val: Node) -> Node:
    k = val * val + TINY
    ring = floor((p.r + k) / (k * 2))
    return p.z * (
        w * (p.r * (2 - k) - k * 2 * select(ring < 2**31, ring, -(2**31))) / p.r
    )  # flam3's int wraps


def _perspective(p: Point, w: Node, angle: Node, dist: Node) -> Node:
    tilt = cis(angle * (pi / 2))
    return pair(p.x, p.y * tilt.x) * (w * dist / (dist - p.y * tilt.y))


def _juliascope(p: Point, w: Node, power: Node, dist: Node) -> Node:
    k = p.branch(power)
    return cis((signed(mod(k, 2) < 1, p.theta) + k * tau) / power) * (w * p.r_to(dist / power))


def _radial_blur(p: Point, w: Node, angle: Node) -> Node:
    way = cis(angle * (pi / 2)) * w * p.bell()
    return p.z * (cis(way.y) + (way.x - 1))


def _pie(p: Point, w: Node, slices: Node, rotation: Node, thickness: Node) -> Node:
    turns = (trunc(p.random() * slices + 0.5) + p.random() * thickness) / slices
    return cis(rotation + turns * tau) * (w * p.random())


def _ngon(p: Point, w: Node, sides: Node, power: Node, circle: Node, corners: Node) -> Node:
    side = tau / sides
    angle = mod(p.theta, side)
    bulge = 1 / (cos(select(angle > side * 0.5, angle - side, angle)) + TINY) - 1
    return p.z * (w * (corners * bulge + circle) / (p.r_to(power) + TINY))


def _tiled(x: Node, side: Node) -> Node:
    return select(equal(side, 0), x, (floor(x / side) * 2 + 1) * side - x)


def _arch(p: Point, w: Node) -> Node:
    angle = p.random() * (w * pi)
    return pair(1, tan(angle)) * (w * sin(angle))


def _blade(p: Point, w: Node) -> Node:
    return conj(cis(w * p.r * p.random())) * (1 + 1j) * (w * p.x)


def _twintrian(p: Point, w: Node) -> Node:
    way = cis(w * p.r * p.random())
    k = select(way.y * way.y > 0, log(way.y * way.y) / math.log(10) + way.x, -30)
    return pair(k, k - way.y * pi) * (w * p.x)


def _cross(p: Point, w: Node) -> Node:
    return p.z * (w / abs(pair((p.x - p.y) * (p.x + p.y), math.sqrt(TINY))))


def _disc2(p: Point, w: Node, rot: Node, twist: Node) -> Node:
    angle = (p.x + p.y) * (rot * pi)
    shift = (cis(twist) - 1) * (1 + twist - clamped(twist, -tau, tau))
    return (pair(sin(angle), cos(angle)) + shift) * (w / pi * p.phi)


def _super_shape(p: Point, w: Node, rnd: Node, m: Node, n1: Node, n2: Node, n3: Node, holes: Node) -> Node:
    way = cis((m * p.theta + pi) * 0.25)
    k = clamped(rnd, 0, 1)
    outline = real("pow", real("pow", abs(way.x), n2) + real("pow", abs(way.y), n3), -1 / n1)
    return p.z * (w * (k * p.random() + (1 - k) * p.r - holes) * outline / p.r)


def _parabola(p: Point, w: Node, height: Node, width: Node) -> Node:
    return pair(height * p.random() * sin(p.r) * sin(p.r), width * p.random() * cos(p.r)) * w


def _bent(p: Point, w: Node, x: Operand, y: Operand) -> Node:
    return pair(select(p.x < 0, p.x * x, p.x), select(p.y < 0, p.y * y, p.y)) * w


def _bipolar(p: Point, w: Node, shift: Node) -> Node:
    turns = plane.arg(pair(p.r2 - 1, p.y * 2)) / pi
    return pair(log(size(p.z + 1) / size(p.z - 1)) / pi, mod(turns - shift + 1, 2) - 1) * w


def _boarders(p: Point, w: Node) -> Node:
    middle = plane.by_parts(floor)(p.z + (0.5 + 0.5j))
    off = p.z - middle
    outward = select(p.random() < 0.75, 0.25 / real("max", abs(off.x), abs(off.y)), 0)
    return (middle + off * (outward + 0.5)) * w


def _butterfly(p: Point, w: Node) -> Node:
    wing = sqrt(abs(p.x * p.y) / ((p.x * p.x + p.y * p.y * 4 + TINY) * (3 * pi)))
    return pair(p.x, p.y * 2) * (w * 4 * wing)


def _cell(p: Point, w: Node, side: Node) -> Node:
    def moved(x: Node) -> Node:
        k = floor(x / side)
        return x + side * select(k >= 0, k, k * -3 - 1)

    return conj(plane.by_parts(moved)(p.z)) * w


def _cpow(p: Point, w: Node, r: Node, i: Node, power: Node) -> Node:
    return plane.exp((pair(r, i) * plane.log(p.z) + pair(0, floor(power * p.random()) * tau)) / power) * w


def _curve(p: Point, w: Node, xamp: Node, yamp: Node, xlength: Node, ylength: Node) -> Node:
    dx, dy = (exp(-(t * t) / real("max", k * k, TINY**2)) for t, k in ((p.y, xlength), (p.x, ylength)))
    return (p.z + pair(xamp * dx, yamp * dy)) * w


def _elliptical(p: Point) -> tuple[Node, Node]:
    """Where it is along its ellipse about -1 and 1, from -1 to 1, and how far out that lies."""
    # The ellipse's half-axis less 1, as sums that do not cancel near the line between the foci.
    near, far = (p.y * p.y / (size(pair(x, p.y)) + abs(x) + 1e-30) for x in (p.x - 1, p.x + 1))
    beyond = (near + far) * 0.5 + real("max", abs(p.x) - 1, 0)
    return clamped(p.x / (beyond + 1), -1, 1), log(beyond + 1 + sqrt(beyond))


def _edisc(p: Point, w: Node) -> Node:
    along, out = _elliptical(p)
    return pair(cosh(acos(along)) * cos(out), signed(p.y > 0, sinh(acos(along)) * sin(out))) * (
        w / 11.57034632
    )


def _elliptic(p: Point, w: Node) -> Node:
    along, out = _elliptical(p)
    return pair(asin(along), signed(p.y > 0, out)) * (w * (2 / pi))


def _foci(p: Point, w: Node) -> Node:
    x = clamped(p.x, -40, 40)
    halves = pair(sinh(x * 0.5), sin(p.y * 0.5))  # cosh x - cos y is twice their squares, and does not cancel
    return _within(
        p.x, 710, pair(sinh(x), sin(p.y)) * (w * 0.5 / (halves.x * halves.x + halves.y * halves.y))
    )


def _lazysusan(p: Point, w: Node, x: Node, y: Node, spin: Node, twist: Node, space: Node) -> Node:
    hub = pair(x, -y)
    off = p.z - hub
    away = size(off)
    return hub + off * w * select(away < w, cis(spin + twist * (w - away)), 1 + space / away)


def _wrapped(x: Node, k: Node) -> Node:
    return select(x > k, rem(x + k, k * 2) - k, select(x < -k, k - rem(k - x, k * 2), x))


def _oscilloscope(
    p: Point, w: Node, separation: Node, frequency: Node, amplitude: Node, damping: Node
) -> Node:
    wave = separation + amplitude * exp(-damping * abs(p.x)) * cos(p.x * (frequency * tau))
    return pair(p.x, signed(abs(p.y) > wave, p.y)) * w


def _separation(p: Point, w: Node, x: Node, y: Node, xinside: Node, yinside: Node) -> Node:
    parts = ((p.x, x, xinside), (p.y, y, yinside))
    return pair(*(signed(t > 0, size(pair(t, gap))) - inside * t for t, gap, inside in parts)) * w


def _split(p: Point, w: Node, xsize: Node, ysize: Node) -> Node:
    return pair(signed(cos(p.y * (ysize * pi)) >= 0, p.x), signed(cos(p.x * (xsize * pi)) >= 0, p.y)) * w


def _stripes(p: Point, w: Node, space: Node, warp: Node) -> Node:
    off = p.x - floor(p.x + 0.5)
    return (p.z + pair(-space * off, warp * off * off)) * w


def _wedged(t: Node, angle: Node, count: Node) -> Node:
    return cis(t + angle * (floor(count / tau * t + 0.5) - count / tau * t))


def _wedge(p: Point, r: Node, w: Node, angle: Node, hole: Node, count: Node, swirl: Node) -> Node:
    return _wedged(p.theta + swirl * r, angle, count) * (w * (r + hole))


def _auger(p: Point, w: Node, freq: Node, weight: Node, sym: Node, scale: Node) -> Node:
    dx, dy = (weight * (scale * 0.5 + abs(a)) * sin(freq * b) for a, b in ((p.x, p.y), (p.y, p.x)))
    return (p.z + pair(sym * dx, dy)) * w


def _flux(p: Point, w: Node, spread: Node) -> Node:
    angle = (plane.arg(p.z - w) - plane.arg(p.z + w)) * 0.5
    return cis(angle) * (w * (2 + spread) * sqrt(size(p.z + w) / size(p.z - w)))


def _mobius(p: Point, w: Node, *parts: Node) -> Node:
    a, b, c, d = map(pair, parts[::2], parts[1::2])
    return (a * p.z + b) / (c * p.z + d) * w


def _blur3d(p: Point, w: Node) -> Term:
    tilt = cis(p.random() * pi) * (w * p.bell())
    return Term(p.anywhere() * tilt.y, tilt.x)


def _julia3d(p: Point, w: Node, power: Node) -> Term:
    h = p.h / abs(power)
    k = w * exp(log(p.r2 + h * h) * ((1 / power - 1) * 0.5))
    return Term(cis(p.root_angle(power)) * (k * p.r), k * h)


def _julia3dz(p: Point, w: Node, power: Node) -> Term:
    k = w * p.r_to(1 / power)
    return Term(cis(p.root_angle(power)) * k, k * p.h / (p.r * abs(power)))


def _curl3d(p: Point, w: Node, cx: Node, cy: Node, cz: Node) -> Term:
    far = p.r2 + p.h * p.h
    k = w / (1 + (cx * p.x - cy * p.y + cz * p.h) * 2 + far * (cx * cx + cy * cy + cz * cz))
    return Term((p.z + pair(cx, -cy) * far) * k, (p.h + far * cz) * k)


def _epispiral(p: Point, w: Node, n: Node, thickness: Node, holes: Node) -> Node:
    return cis(p.theta) * (
        w * (select(equal(thickness, 0), 1, thickness * p.random()) / cos(n * p.theta) - holes)
    )


def _hypertile1(p: Point, w: Node, sides: Node, meeting: Node) -> Node:
    k = (1 + cos(tau / meeting)) / (cos(tau / sides) + cos(tau / meeting))
    middle = cis(tau / sides * floor(sides * p.random())) / sqrt(select(k > 0, k, 1))
    return (p.z + conj(middle)) / (middle * p.z + 1) * w


def _bwraps(p: Point, w: Node, cellsize: Node, space: Node, gain: Node, inner: Node, outer: Node) -> Term:
    def bubbled(z: Node) -> Node:
        return z / ((z.x * z.x + z.y * z.y) * 0.25 + 1)

    middle = (plane.by_parts(floor)(p.z / cellsize) + (0.5 + 0.5j)) * cellsize
    radius = cellsize / (2 + space * space * 2)
    k = gain * gain + 1e-6
    q = bubbled((p.z - middle) * k) / select(k * radius > 2, 1, bubbled(k * radius))
    inside = middle + q * cis((inner - outer) * (q.x * q.x + q.y * q.y) - inner) * radius
    return Term(select(equal(cellsize, 0) | (size(p.z - middle) > radius), p.z, inside) * w, w * p.h)


def _of(function: Callable[..., Node | Term], names: str = "", **defaults: float) -> Variation:
    """Its parameters, in order. They are 0 unless a default is given."""
    return Variation(function, {name: float(defaults.get(name, 0)) for name in names.split()})


_COMPLEX = plane.COMPLEX_FUNCTIONS
_MOBIUS = "re_a im_a re_b im_b re_c im_c re_d im_d"
# fmt: off
FLAM3: dict[str, Variation] = {
    "linear": _of(lambda p, w: Term(p.z * w, p.h * w)),
    "sinusoidal": _of(lambda p, w: pair(sin(p.x), sin(p.y)) * w),
    "spherical": _of(lambda p, w: p.z * (w / (p.r2 + TINY))),
    "swirl": _of(lambda p, w: p.z * pair(sin(p.r2), cos(p.r2)) * w),
    "horseshoe": _of(lambda p, w: p.z * p.z * (w / (p.r + TINY))),
    "polar": _of(lambda p, w: pair(p.phi / pi, p.r - 1) * w),
    "handkerchief": _of(lambda p, w: pair(sin(p.phi + p.r), cos(p.phi - p.r)) * (w * p.r)),
    "heart": _of(lambda p, w: pair(sin(p.r * p.phi), -cos(p.r * p.phi)) * (w * p.r)),
    "disc": _of(lambda p, w: pair(sin(p.r * pi), cos(p.r * pi)) * (w / pi * p.phi)),
    "spiral": _of(lambda p, w: (p.swapped / p.r + pair(sin(p.r), -cos(p.r))) * (w / (p.r + TINY))),
    "hyperbolic": _of(lambda p, w: pair(p.x / p.r2, p.y) * w),
    "diamond": _of(lambda p, w: pair(p.x * cos(p.r), p.y * sin(p.r)) * (w / p.r)),
    "ex": _of(_ex),
    "julia": _of(lambda p, w: plane.sqrt(p.swapped) * signed(p.random() < 0.5, w)),
    "bent": _of(lambda p, w: _bent(p, w, 2, 0.5)),
    "waves": _of(_waves),
    "fisheye": _of(lambda p, w: p.swapped * (w * 2 / (p.r + 1))),
    "popcorn": _of(lambda p, w: _popcorn(p, w, p.coefs[4], p.coefs[5], 3)),
    "exponential": _of(lambda p, w: plane.exp(pair(p.x - 1, p.y * pi)) * w),
    "power": _of(lambda p, w: p.swapped * (w * p.r_to(p.x / p.r - 1))),
    "cosine": _of(lambda p, w: plane.cos(pair(p.x * pi, p.y)) * w),
    "rings": _of(_rings),
    "fan": _of(lambda p, w: cis(_fan_angle(p, *p.coefs[4:])) * (w * p.r)),
    "blob": _of(lambda p, w, low, high, waves: p.z * (w * (low + (high - low) * 0.5 * (1 + sin(waves * p.phi)))),
                "low high waves", high=1, waves=1),
    "pdj": _of(lambda p, w, a, b, c, d: pair(sin(a * p.y) - cos(b * p.x), sin(c * p.x) - cos(d * p.y)) * w, "a b c d"),
    "fan2": _of(lambda p, w, x, y: cis(pi / 2 - _fan_angle(p, x, y)) * (w * p.r), "x y"),
    "rings2": _of(_rings2, "val"),
    "eyefish": _of(lambda p, w: p.z * (w * 2 / (p.r + 1))),
    "bubble": _of(lambda p, w: Term(p.z * (w / (p.r2 * 0.25 + 1)), w * (2 / (p.r2 * 0.25 + 1) - 1))),
    "cylinder": _of(lambda p, w: Term(pair(sin(p.x), p.y) * w, w * cos(p.x))),
    "perspective": _of(_perspective, "angle dist"),
    "noise": _of(lambda p, w: pair(p.x * (way := p.anywhere()).x, p.y * way.y) * (w * p.random())),
    "julian": _of(lambda p, w, power, dist: cis(p.root_angle(power)) * (w * p.r_to(dist / power)),
                  "power dist", power=1, dist=1),
    "juliascope": _of(_juliascope, "power dist", power=1, dist=1),
    "blur": _of(lambda p, w: p.anywhere() * (w * p.random())),
    "gaussian_blur": _of(lambda p, w: p.anywhere() * (w * p.bell())),
    "radial_blur": _of(_radial_blur, "angle"),
    "pie": _of(_pie, "slices rotation thickness", slices=6, thickness=0.5),
    "ngon": _of(_ngon, "sides power circle corners", sides=5, power=3, circle=1, corners=2),
    "curl": _of(lambda p, w, c1, c2: p.z / (p.z * (p.z * c2 + c1) + 1) * w, "c1 c2", c1=1),
    "rectangles": _of(lambda p, w, x, y: pair(_tiled(p.x, x), _tiled(p.y, y)) * w, "x y", x=1, y=1),
    "arch": _of(_arch),
    "tangent": _of(lambda p, w: pair(sin(p.x), sin(p.y)) * (w / cos(p.y))),
    "square": _of(lambda p, w: pair(p.random() - 0.5, p.random() - 0.5) * w),
    "rays": _of(lambda p, w: pair(cos(p.x), sin(p.y)) * (w * w * tan(p.random() * (w * pi)) / (p.r2 + TINY))),
    "blade": _of(_blade),
    "secant2": _of(lambda p, w: pair(p.x, 1 / cos(w * p.r) + signed(cos(w * p.r) < 0)) * w),
    "twintrian": _of(_twintrian),
    "cross": _of(_cross),
    "disc2": _of(_disc2, "rot twist"),
    "super_shape": _of(_super_shape, "rnd m n1 n2 n3 holes", n1=1, n2=1, n3=1),
    "flower": _of(lambda p, w, petals, holes: p.z * (w * (p.random() - holes) * cos(petals * p.theta) / p.r),
                  "petals holes"),
    "conic": _of(lambda p, w, e, holes: p.z * (w * e * (p.random() - holes) / (p.r + e * p.x)),
                 "eccentricity holes", eccentricity=1),
    "parabola": _of(_parabola, "height width"),
    "bent2": _of(_bent, "x y", x=1, y=1),
    "bipolar": _of(_bipolar, "shift"),
    "boarders": _of(_boarders),
    "butterfly": _of(_butterfly),
    "cell": _of(_cell, "size", size=1),
    "cpow": _of(_cpow, "r i power", r=1, power=1),
    "curve": _of(_curve, "xamp yamp xlength ylength", xlength=1, ylength=1),
    "edisc": _of(_edisc),
    "elliptic": _of(_elliptic),
    "escher": _of(lambda p, w, beta: plane.exp(plane.log(p.z) * ((cis(beta) + 1) * 0.5)) * w, "beta"),
    "foci": _of(_foci),
    "lazysusan": _of(_lazysusan, "x y spin twist space"),
    "loonie": _of(lambda p, w: p.z * (w * select(p.r2 < w * w, sqrt(w * w / p.r2 - 1), 1))),
    "pre_blur": _of(lambda p, w: p.anywhere() * (w * p.bell())),
    "modulus": _of(lambda p, w, x, y: pair(_wrapped(p.x, x), _wrapped(p.y, y)) * w, "x y"),
    "oscilloscope": _of(_oscilloscope, "separation frequency amplitude damping",
                        separation=1, frequency=pi, amplitude=1),
    "polar2": _of(lambda p, w: pair(p.phi, log(p.r2) * 0.5) * (w / pi)),
    "popcorn2": _of(_popcorn, "x y c"),
    "scry": _of(lambda p, w: p.z / (p.r * (p.r2 + 1 / (w + TINY)))),
    "separation": _of(_separation, "x y xinside yinside"),
    "split": _of(_split, "xsize ysize"),
    "splits": _of(lambda p, w, x, y: (p.z + pair(signed(p.x >= 0, x), signed(p.y >= 0, y))) * w, "x y"),
    "stripes": _of(_stripes, "space warp"),
    "wedge": _of(lambda p, *rest: _wedge(p, p.r, *rest), "angle hole count swirl", count=1),
    "wedge_julia": _of(lambda p, w, angle, count, power, dist:
                       _wedged(p.root_angle(power), angle, count) * (w * p.r_to(dist / power)),
                       "angle count power dist", count=1, power=1),
    "wedge_sph": _of(lambda p, *rest: _wedge(p, 1 / (p.r + TINY), *rest), "angle hole count swirl", count=1),
    "whorl": _of(lambda p, w, inside, outside: p.z * cis(select(p.r < w, inside, outside) / (w - p.r)) * w,
                 "inside outside"),
    "waves2": _of(lambda p, w, a, b, c, d: (p.z + pair(a * sin(c * p.y), b * sin(d * p.x))) * w,
                  "scalex scaley freqx freqy"),
    "exp": _of(lambda p, w: plane.exp(p.z) * w),
    "log": _of(_log, "base", base=math.e),
    "sin": _of(lambda p, w: plane.sin(p.z) * w),
    "cos": _of(lambda p, w: plane.cos(p.z) * w),
    "tan": _of(lambda p, w: _within(p.y, 355, plane.tan(p.z) * w)),
    "sec": _of(lambda p, w: _within(p.y, 710, w / plane.cos(_low(p.z)))),
    "csc": _of(lambda p, w: _within(p.y, 710, w / plane.sin(_low(p.z)))),
    "cot": _of(lambda p, w: _within(p.y, 355, plane.cot(p.z) * w)),
    "sinh": _of(lambda p, w: _COMPLEX["sinh"](p.z) * w),
    "cosh": _of(lambda p, w: _COMPLEX["cosh"](p.z) * w),
    "tanh": _of(lambda p, w: _within(p.x, 355, _COMPLEX["tanh"](p.z) * w)),
    "sech": _of(lambda p, w: _within(p.x, 710, w / plane.cos(_low(p.z * 1j)))),
    "csch": _of(lambda p, w: _within(p.x, 710, w * 1j / plane.sin(_low(p.z * 1j)))),
    "coth": _of(lambda p, w: _within(p.x, 355, conj(_COMPLEX["coth"](p.z)) * w)),
    "auger": _of(_auger, "freq weight sym scale", freq=1, weight=0.5, scale=1),
    "flux": _of(_flux, "spread"),
    "mobius": _of(_mobius, _MOBIUS),
}
VARIATIONS: dict[str, Variation] = FLAM3 | {
    "linear3D": FLAM3["linear"],
    "flatten": _of(lambda p, w: Term(None, node(0))),
    "zscale": _of(lambda p, w: Term(None, w * p.h)),
    "ztranslate": _of(lambda p, w: Term(None, w)),
    "zcone": _of(lambda p, w: Term(None, w * p.r)),
    "hemisphere": _of(lambda p, w: Term(p.z * (k := w / sqrt(p.r2 + 1)), k)),
    "spherical3D": _of(lambda p, w: Term(p.z * (k := w / (p.r2 + p.h * p.h + TINY)), p.h * k)),
    "blur3D": _of(_blur3d),
    "julia3D": _of(_julia3d, "power", power=2),
    "julia3Dz": _of(_julia3dz, "power", power=2),
    "curl3D": _of(_curl3d, "cx cy cz"),
    "sineblur": _of(lambda p, w, power: p.anywhere() * (w / pi * acos(real("pow", p.random(), power) * 2 - 1)),
                    "power", power=1),
    "blur_circle": _of(lambda p, w: Term(p.anywhere() * (w * sqrt(p.random())), w * p.h)),
    "blur_linear": _of(lambda p, w, length, angle: (p.z + cis(angle) * length * p.random()) * w, "length angle"),
    "blur_zoom": _of(lambda p, w, length, x, y: Term((p.z + (p.z - pair(x, -y)) * (length * p.random())) * w, w * p.h),
                     "length x y"),
    "unpolar": _of(lambda p, w: pair(sin(p.x), cos(p.x)) * (w / tau * exp(p.y))),
    "epispiral": _of(_epispiral, "n thickness holes", n=6, holes=1),
    "epispiral_wf": _of(lambda p, w, waves: p.z * (w * 0.5 / (p.r * cos(waves * p.phi))), "waves", waves=4),
    "hypertile1": _of(_hypertile1, "p q", p=3, q=7),
    "bwraps": _of(_bwraps, "cellsize space gain inner_twist outer_twist", cellsize=1, gain=1),
}
# fmt: on
# With `pre_` or `post_` these are added to the point, which any other replaces.
SHAPES = {"blur", "pre_blur", "gaussian_blur", "sineblur", "blur_circle", "blur3D", "pie", "square"}
SHAPES |= {"ztranslate", "zcone"}
