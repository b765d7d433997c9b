"""Ways to make up a flame, each a style that is known to look well, and palettes for them."""

import colorsys
from dataclasses import replace
from random import Random

import numpy as np

from gpufractal.angles import rotation
from gpufractal.scene.hexes import as_hex
from gpufractal.scene.subjects.flame import Transform

Parts = tuple[list[Transform], Transform | None]
# Variations that keep their lines clean, and that suit almost any transform.
GENTLE = (
    "spherical", "swirl", "horseshoe", "polar", "disc", "heart", "julia",
    "eyefish", "bubble", "sinusoidal", "hemisphere", "handkerchief", "elliptic", "loonie",
)  # fmt: skip


def affine(scale: float, degrees: float = 0, shift: complex = 0, squeeze: float = 1) -> list[float]:
    way = scale * rotation(degrees)
    return [
        round(part, 4) + 0.0
        for part in (way.real, way.imag, -way.imag * squeeze, way.real * squeeze, shift.real, shift.imag)
    ]


def anywhere(rng: Random, least: float, most: float) -> complex:
    return rng.uniform(least, most) * rotation(rng.uniform(0, 360))


def _form(weight: float, color: float, speed: float, coefs: list[float], **variations: float) -> Transform:
    weight = round(weight, 3)
    speed = round(speed, 3)
    amounts = {key: round(amount, 4) for key, amount in variations.items()}
    return Transform(weight=weight, color=color, color_speed=speed, coefs=coefs, variations=amounts)


def _final(coefs: list[float], **variations: float) -> Transform:
    return _form(1, 0, 0, coefs, **variations)


def _roots(power: int, dist: int, weight: float = 1) -> dict[str, float]:
    return {"julian": weight, "julian_power": power, "julian_dist": dist}


def _julian(rng: Random) -> Parts:
    """Rings of petals within rings."""
    between = rng.uniform
    either = rng.choice
    petals = rng.choice([3, 4, 5, 6, 7, 8])
    main = affine(between(0.8, 1.05), either([0, 45, 90, between(0, 360)]), anywhere(rng, 0.15, 0.45))
    ring = affine(1, between(0, 360), anywhere(rng, 0, 0.3))
    core = either([{"bubble": between(0.15, 0.3), "pre_blur": 2.0}, {"blur": between(0.08, 0.2)}])
    forms = [
        _form(between(5, 9), 0.1, between(0.1, 0.25), main, **_roots(2, -1)),
        _form(1.2, 0.65, 0.8, ring, **_roots(petals * either([1, 2, 3]), -1, between(0.3, 0.55))),
        _form(0.7, 1, 0.9, affine(1), **core),
    ]
    final = _final(affine(1, 0, anywhere(rng, 0.1, 0.5)), **_roots(petals, either([-1, 1, 2])))
    return forms, final if rng.random() < 0.6 else None


def _spiral(rng: Random) -> Parts:
    """One transform winds slowly inward, and carries whatever the others make."""
    between = rng.uniform
    arms = rng.choice([1, 2, 3, 4, 5, 7])
    winding = affine(between(0.93, 0.975), 360 / arms + between(6, 24) / arms**0.7 * rng.choice([-1, 1]))
    motif = rng.choice(["linear", "spherical", "julia", "bubble", "eyefish", "horseshoe"])
    amount = between(0.18, 0.36)
    lie = affine(1, between(0, 360), anywhere(rng, 0, 0.6))
    forms = [
        _form(between(9, 16), 0, between(0.03, 0.07), winding, linear=1),
        replace(_form(1, 1, 0.8, lie, **{motif: amount}), post=affine(1, 0, 1)),
    ]
    bend = _final(affine(1, 0, anywhere(rng, 0.7, 1.3)), spherical=1)
    return forms, bend if rng.random() < 0.35 else None


def _lace(rng: Random) -> Parts:
    """Inversions in circles, whose limit is a lace of them."""
    between = rng.uniform
    either = rng.choice
    quarter = rng.choice([90, -90])
    forms = [
        _form(3, 0.05, 0.25, affine(1, quarter, 1), spherical=1),
        _form(3, 0.5, 0.25, affine(1, quarter + either([0, 0, between(-8, 8)])), spherical=1),
        _form(0.7, 1, 0.7, affine(1, either([0, 180]), either([2, 3, 2j])), linear=1),
    ]
    lens = either([_roots(either([3, 4, 5, 6]), 1), {"spherical": 1.0}, {"hemisphere": 1.0}])
    return forms, _final(affine(between(0.6, 1.2), 0, anywhere(rng, 0, 0.9)), **lens)


def _plume(rng: Random) -> Parts:
    """A weak inversion curls a turning map into feathers."""
    between = rng.uniform
    either = rng.choice
    curl = affine(between(0.82, 0.98), between(20, 160) * either([-1, 1]), anywhere(rng, 0.1, 0.7))
    bent = {"linear": between(0.85, 1), "spherical": between(0.02, 0.2)}
    aside = affine(between(0.4, 0.9), between(0, 360), anywhere(rng, 0.4, 1.4))
    forms = [
        _form(between(3, 7), 0.05, between(0.08, 0.2), curl, **bent),
        _form(1, 1, 0.7, aside, **{either(GENTLE): between(0.3, 0.8)}),
    ]
    fold = _final(affine(1, 0, anywhere(rng, 0, 0.5)), **_roots(either([2, 3, 5, 6]), either([1, 2])))
    return forms, fold if rng.random() < 0.5 else None


def _mandala(rng: Random) -> Parts:
    """Two free transforms, under turns that repeat them about the centre."""
    between = rng.uniform
    order = rng.choice([3, 4, 5, 6, 8])
    forms = []
    for color, name in enumerate([rng.choice(GENTLE), rng.choice(["linear", "spherical", "julia"])]):
        coefs = affine(between(0.5, 1.1), between(0, 360), anywhere(rng, 0.3, 1), between(0.3, 1))
        forms.append(_form(1, color, 0.6, coefs, **{name: between(0.4, 1)}))
    turns = (_form(2 / order, 0, 0, affine(1, 360 * k / order), linear=1) for k in range(1, order))
    return [*forms, *(replace(each, animate=False) for each in turns)], None


def _discs(rng: Random) -> Parts:
    """`disc` winds the plane into rings, which a julian fills."""
    between = rng.uniform
    either = rng.choice
    winding = affine(between(0.7, 1.2), between(0, 360), anywhere(rng, 0, 0.4))
    rim = _roots(either([12, 25, 50]), either([-1, 1]), between(0.7, 1.6))
    main = _form(between(4, 8), 0.1, between(0.15, 0.35), winding, disc=1)
    return [main, _form(1, 1, 0.9, affine(1), **rim)], None


RECIPES = _julian, _julian, _spiral, _spiral, _lace, _plume, _plume, _mandala, _discs


def palette(rng: Random) -> tuple[str, ...]:
    """From a deep colour through its neighbours to a pale one, and on to its opposite."""
    cool = rng.uniform(0.47, 0.76)
    warm = rng.uniform(-0.04, 0.12)
    start, end = (cool, warm) if rng.random() < 0.65 else (warm, cool)
    drift = rng.uniform(0.03, 0.09)
    stops = [
        (start + drift, 0.9, 0.75),
        (start, 0.85, 0.95),
        (start - drift, 0.45, 1),
        (0.12, 0.2, 1),
        (end + drift / 2, 0.75, 1),
        (end - drift, 0.85, 0.95),
    ]
    return as_hex(np.array([colorsys.hsv_to_rgb(hue % 1, *rest) for hue, *rest in stops]))
