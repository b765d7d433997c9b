"""Ways to make up a flame, each a style that is known to look well, and palettes for them."""

import colorsys
from collections.abc import Callable
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from gpufractal.algebra.primitives import turn
from gpufractal.scene.hsv import as_hex
from gpufractal.scene.subjects.flame import Transform

Parts = tuple[list[Transform], Transform | None]
# Variations that keep their lines clean, and that suit almost any transform.
GENTLE = (
    "spherical", "swirl", "horseshoe", "polar", "disc", "heart", "julia",
    "eyefish", "bubble", "sinusoidal", "hemisphere", "handkerchief", "elliptic", "loonie",
)  # fmt: skip


def affine(scale: float, degrees: float = 0, shift: complex = 0, squeeze: float = 1) -> list[float]:
    way = scale * turn(degrees)
    return [
        round(part, 4) + 0.0
        for part in (way.real, way.imag, -way.imag * squeeze, way.real * squeeze, shift.real, shift.imag)
    ]


def anywhere(dice: Random, least: float, most: float) -> complex:
    return dice.uniform(least, most) * turn(dice.uniform(0, 360))


def _form(weight: float, color: float, speed: float, coefs: list[float], **variations: float) -> Transform:
    rounded: dict[str, Any] = {
        "weight": round(weight, 3),
        "color": round(color, 3),
        "color_speed": round(speed, 3),
    }
    return Transform(
        **rounded, coefs=coefs, variations={key: round(amount, 4) for key, amount in variations.items()}
    )


def _julian(dice: Random) -> Parts:
    """Rings of petals within rings."""
    between, petals = dice.uniform, dice.choice([3, 4, 5, 6, 7, 8])
    main = affine(between(0.8, 1.05), dice.choice([0, 45, 90, between(0, 360)]), anywhere(dice, 0.15, 0.45))
    ring = affine(1, between(0, 360), anywhere(dice, 0, 0.3))
    core = (
        {"bubble": between(0.15, 0.3), "pre_blur": 2.0}
        if dice.random() < 0.5
        else {"blur": between(0.08, 0.2)}
    )
    forms = [
        _form(between(5, 9), 0.1, between(0.1, 0.25), main, julian=1, julian_power=2, julian_dist=-1),
        _form(
            1.2,
            0.65,
            0.8,
            ring,
            julian=between(0.3, 0.55),
            julian_power=petals * dice.choice([1, 2, 3]),
            julian_dist=-1,
        ),
        _form(0.7, 1, 0.9, affine(1), **core),
    ]
    final = _form(
        1,
        0,
        0,
        affine(1, 0, anywhere(dice, 0.1, 0.5)),
        julian=1,
        julian_power=petals,
        julian_dist=dice.choice([-1, 1, 2]),
    )
    return forms, final if dice.random() < 0.6 else None


def _spiral(dice: Random) -> Parts:
    """One transform winds slowly inward, and carries whatever the others make."""
    between, arms = dice.uniform, dice.choice([1, 2, 3, 4, 5, 7])
    winding = affine(between(0.93, 0.975), 360 / arms + between(6, 24) / arms**0.7 * dice.choice([-1, 1]))
    motif = {
        dice.choice(["linear", "spherical", "julia", "bubble", "eyefish", "horseshoe"]): between(0.18, 0.36)
    }
    sprig = _form(1, 1, 0.8, affine(1, between(0, 360), anywhere(dice, 0, 0.6)), **motif)
    forms = [
        _form(between(9, 16), 0, between(0.03, 0.07), winding, linear=1),
        replace(sprig, post=affine(1, 0, 1)),
    ]
    bend = _form(1, 0, 0, affine(1, 0, anywhere(dice, 0.7, 1.3)), spherical=1)
    return forms, bend if dice.random() < 0.35 else None


def _lace(dice: Random) -> Parts:
    """Inversions in circles, whose limit is a lace of them."""
    between, quarter = dice.uniform, dice.choice([90, -90])
    forms = [
        _form(3, 0.05, 0.25, affine(1, quarter, 1), spherical=1),
        _form(3, 0.5, 0.25, affine(1, quarter + dice.choice([0, 0, between(-8, 8)])), spherical=1),
        _form(0.7, 1, 0.7, affine(1, dice.choice([0, 180]), dice.choice([2, 3, 2j])), linear=1),
    ]
    lens = dice.choice(
        [
            {"julian": 1, "julian_power": dice.choice([3, 4, 5, 6]), "julian_dist": 1},
            {"spherical": 1},
            {"hemisphere": 1},
        ]
    )
    return forms, _form(1, 0, 0, affine(between(0.6, 1.2), 0, anywhere(dice, 0, 0.9)), **lens)


def _plume(dice: Random) -> Parts:
    """A weak inversion curls a turning map into feathers."""
    between = dice.uniform
    curl = affine(between(0.82, 0.98), between(20, 160) * dice.choice([-1, 1]), anywhere(dice, 0.1, 0.7))
    forms = [
        _form(
            between(3, 7),
            0.05,
            between(0.08, 0.2),
            curl,
            linear=between(0.85, 1),
            spherical=between(0.02, 0.2),
        ),
        _form(
            1,
            1,
            0.7,
            affine(between(0.4, 0.9), between(0, 360), anywhere(dice, 0.4, 1.4)),
            **{dice.choice(GENTLE): between(0.3, 0.8)},
        ),
    ]
    fold = _form(
        1,
        0,
        0,
        affine(1, 0, anywhere(dice, 0, 0.5)),
        julian=1,
        julian_power=dice.choice([2, 3, 5, 6]),
        julian_dist=dice.choice([1, 2]),
    )
    return forms, fold if dice.random() < 0.5 else None


def _mandala(dice: Random) -> Parts:
    """A few free transforms, under a turn that repeats them about the centre."""
    between, order = dice.uniform, dice.choice([3, 4, 5, 6, 8])
    forms = [
        _form(
            1,
            k,
            0.6,
            affine(between(0.5, 1.1), between(0, 360), anywhere(dice, 0.3, 1), between(0.3, 1)),
            **{name: between(0.4, 1)},
        )
        for k, name in enumerate([dice.choice(GENTLE), dice.choice(["linear", "spherical", "julia"])])
    ]
    turns = [
        Transform(weight=2 / order, coefs=affine(1, 360 * k / order), color_speed=0, animate=False)
        for k in range(1, order)
    ]
    return forms + turns, None


def _discs(dice: Random) -> Parts:
    """`disc` winds the plane into rings, which a julian fills."""
    between = dice.uniform
    forms = [
        _form(
            between(4, 8),
            0.1,
            between(0.15, 0.35),
            affine(between(0.7, 1.2), between(0, 360), anywhere(dice, 0, 0.4)),
            disc=1,
        ),
        _form(
            1,
            1,
            0.9,
            affine(1),
            julian=between(0.7, 1.6),
            julian_power=dice.choice([12, 25, 50]),
            julian_dist=dice.choice([-1, 1]),
        ),
    ]
    return forms, None


RECIPES: list[Callable[[Random], Parts]] = [
    _julian,
    _julian,
    _spiral,
    _spiral,
    _lace,
    _plume,
    _plume,
    _mandala,
    _discs,
]


def palette(dice: Random) -> tuple[str, ...]:
    """From a deep colour through its neighbours to a pale one, and on to its opposite."""
    cool, warm = dice.uniform(0.47, 0.76), dice.uniform(-0.04, 0.12)
    start, end = (cool, warm) if dice.random() < 0.65 else (warm, cool)
    drift = dice.uniform(0.03, 0.09)
    stops = [
        (start + drift, 0.9, 0.75),
        (start, 0.85, 0.95),
        (start - drift, 0.45, 1),
        (0.12, 0.2, 1),
        (end + drift / 2, 0.75, 1),
        (end - drift, 0.85, 0.95),
    ]
    return as_hex(np.array([colorsys.hsv_to_rgb(hue % 1, *rest) for hue, *rest in stops]))
