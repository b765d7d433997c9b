"""A flame along its loop, and mixtures of flames, by flam3's rules."""

import cmath
import math
from collections.abc import Sequence
from copy import copy
from typing import Any, TypeVar

import numpy as np

from gpufractal.scene.hsv import in_hsv, mixed_hues, out_of_hsv
from gpufractal.scene.subjects.flame import IDENTITY, Flame, Motion, Transform
from gpufractal.scene.variation_names import in_use

Part = TypeVar("Part", Flame, Transform)
_WAVES = {
    "sin": math.sin,
    "triangle": lambda angle: math.asin(math.sin(angle)) * 2 / math.pi,
    "hill": lambda angle: math.sin(angle / 2) ** 2,
}
_OF_A_TRANSFORM = "weight", "color", "color_speed", "opacity"
_OF_A_FLAME = (
    "quality brightness gamma gamma_threshold vibrancy highlight_power "
    "filter estimator_radius estimator_minimum estimator_curve"
)
# A transform that one flame lacks starts as one that does nothing, in the form that best meets its partner.
_INVERTING = {"spherical", "ngon", "julian", "juliascope", "polar", "wedge_sph", "wedge_julia"}
_NEUTRAL: dict[str, dict[str, float]] = {
    "rectangles": {"x": 0, "y": 0},
    "rings2": {"val": 0},
    "fan2": {"x": 0, "y": 0},
    "blob": {"low": 1, "high": 1, "waves": 1},
    "perspective": {"angle": 0},
    "curl": {"c1": 0, "c2": 0},
    "super_shape": {"n1": 2, "n2": 2, "n3": 2, "rnd": 0, "holes": 0},
}


def _with(part: Part, **changes: Any) -> Part:
    """Unchecked, since a blur makes thousands of these, from values that were checked."""
    changed = copy(part)
    changed.__dict__.update(changes)
    return changed


def _columns(row: Sequence[float]) -> list[complex]:
    return [complex(*row[k : k + 2]) for k in (0, 2, 4)]


def _row(columns: Sequence[complex]) -> tuple[float, ...]:
    return tuple(part for column in columns for part in (column.real, column.imag))


def _moved(form: Transform, motion: Motion, phase: float) -> Transform:
    share = _WAVES[motion.function](math.tau * phase * motion.frequency)
    amounts = {
        key: amount + share * dict(motion.variations).get(key, 0) for key, amount in form.amounts.items()
    }
    singles = {key: getattr(form, key) + share * getattr(motion, key) for key in _OF_A_TRANSFORM}
    rows = {
        key: tuple(np.add(getattr(form, key), np.multiply(share, getattr(motion, key))).tolist())
        for key in ("coefs", "post")
    }
    return _in_range(
        _with(form, variations=tuple(amounts.items()), **singles, **rows), ("color",) * bool(motion.color)
    )


def _in_range(form: Transform, shares: Sequence[str] = ()) -> Transform:
    held = {key: min(1, max(0, getattr(form, key))) for key in shares}
    return _with(form, weight=max(0, form.weight), opacity=max(0, form.opacity), **held)


def _looped(form: Transform, phase: float, turns: bool) -> Transform:
    for motion in form.motion:
        form = _moved(form, motion, phase)
    if not (turns and form.animate):
        return form
    across, up, shift = _columns(form.coefs)
    turn = cmath.rect(1, math.tau * phase)
    return _with(form, coefs=_row([across * turn, up * turn, shift]))


def at_phase(flame: Flame, phase: float) -> Flame:
    """From 0 to 1, along its loop."""
    transforms = tuple(_looped(form, phase, True) for form in flame.transforms)
    return _with(flame, transforms=transforms, final=flame.final and _looped(flame.final, phase, False))


def _pad(partner: Transform, is_log: bool, is_final: bool) -> Transform:
    used = {name.key for name in in_use(tuple(partner.amounts.items())) if partner.amounts[name.key] > 0}
    amounts = {"linear": 1.0}
    coefs = IDENTITY
    if is_log and used & _INVERTING:
        amounts = {"linear": -1.0}
        coefs = (-1.0, 0.0, 0.0, -1.0, 0.0, 0.0)
    elif shared := sorted(used & _NEUTRAL.keys()):
        amounts = {
            key: amount
            for key, amount in partner.amounts.items()
            if key.startswith(tuple(f"{name}_" for name in shared))
        }
        amounts |= {f"{name}_{key}": value for name in shared for key, value in _NEUTRAL[name].items()}
        amounts |= dict.fromkeys(shared, 1 / len(shared))
    elif shared := sorted(used & {"fan", "rings"}):
        amounts = dict.fromkeys(shared, 1 / len(shared))
        coefs = (0.0, 1.0, 1.0, 0.0, 0.0, 0.0)
    pad = Transform(
        weight=0, coefs=coefs, color_speed=0 if is_final else 0.5, animate=is_log and not is_final
    )
    return _with(pad, variations=tuple(amounts.items()))


def aligned(flames: Sequence[Flame]) -> list[Flame]:
    """With as many transforms each, paired by position, and a final one if any has."""
    is_log = flames[0].interpolation_type == "log"
    longest = max((each.transforms for each in flames), key=len)
    final = next((each.final for each in flames if each.final), None)
    return [
        _with(
            each,
            transforms=(
                *each.transforms,
                *(_pad(form, is_log, False) for form in longest[len(each.transforms) :]),
            ),
            final=each.final or (final and _pad(final, is_log, True)),
        )
        for each in flames
    ]


def _mixed_column(columns: Sequence[complex], weights: Sequence[float], start: float | None) -> complex:
    """By its angle and the logarithm of its length. Angles are taken the short way, or in the turn from `start`."""
    angles = [cmath.phase(column or next((other for other in columns if other), 1)) for column in columns]
    for k, angle in enumerate(angles):
        low = start - 1e-10 if start is not None else angles[k - 1] - math.pi + 1e-10 if k else angle
        angles[k] = low + (angle - low) % math.tau
    sizes = np.abs(columns)
    size = (
        math.exp(np.dot(weights, np.log(sizes))) if sizes.min() >= math.exp(-10) else np.dot(weights, sizes)
    )
    return cmath.rect(size, np.dot(weights, angles))


def _mixed_row(
    rows: Sequence[Sequence[float]], weights: Sequence[float], is_log: bool, unturned: Transform | None
) -> tuple[float, ...]:
    if all(row == rows[0] for row in rows) and not unturned:
        return tuple(rows[0])
    columns = list(zip(*map(_columns, rows), strict=True))
    mixed = [complex(np.dot(weights, each)) for each in columns]
    for k in (0, 1) if is_log else ():
        mixed[k] = _mixed_column(
            columns[k], weights, cmath.phase(_columns(unturned.coefs)[k]) if unturned else None
        )
    return _row(mixed)


def _mixed_form(
    forms: Sequence[Transform], weights: Sequence[float], is_log: bool, unturned: Transform | None = None
) -> Transform:
    def mix(numbers: Sequence[float]) -> float:
        return sum(weight * number for weight, number in zip(weights, numbers, strict=True))

    tables = [form.amounts for form in forms]
    given = {key: amount for table in reversed(tables) for key, amount in table.items()}
    absent = given | {
        name.key: 0.0 for name in in_use(tuple(given.items()))
    }  # it takes the other's parameters
    count = max(len(form.xaos) for form in forms)
    changed = _with(
        forms[0],
        variations=tuple(
            (key, mix([table.get(key, usual) for table in tables])) for key, usual in absent.items()
        ),
        coefs=_mixed_row([form.coefs for form in forms], weights, is_log, unturned),
        post=_mixed_row([form.post for form in forms], weights, is_log, None),
        xaos=tuple(max(0, mix([[*form.xaos[k:], 1][0] for form in forms])) for k in range(count)),
        motion=(),
        **{key: mix([getattr(form, key) for form in forms]) for key in _OF_A_TRANSFORM},
    )
    return _in_range(changed)


def mixture(flames: Sequence[Flame], weights: Sequence[float], phase: float | None = None) -> Flame:
    """Of aligned flames. With a `phase`, of two that go on turning: a sheep's edge."""
    first = flames[len(flames) // 2 - 1]
    is_log = flames[len(flames) // 2 - 1].interpolation_type == "log"
    turned = flames if phase is None else [at_phase(each, phase) for each in flames]
    transforms = []
    for k, forms in enumerate(zip(*(each.transforms for each in turned), strict=True)):
        animated = [each.transforms[k] for each in flames if each.transforms[k].animate]
        alone = (
            animated[0] if phase is not None and len(animated) == 1 else None
        )  # or its partner's angle would jump
        transforms.append(_mixed_form(forms, weights, is_log, alone))
    finals = [each.final for each in turned if each.final]
    numbers = {key: [getattr(each, key) for each in flames] for key in _OF_A_FLAME.split()}
    lens = tuple(np.dot(weights, [each.lens or [0.0] * 5 for each in flames]).tolist())
    return _with(
        first,
        transforms=tuple(transforms),
        final=_mixed_form(finals, weights, is_log) if finals else None,
        lens=lens if any(lens) else None,
        **{key: float(np.clip(np.dot(weights, each), min(each), max(each))) for key, each in numbers.items()},
    )


def mixed_shades(tables: Sequence[np.ndarray], weights: Sequence[float], way: str) -> np.ndarray:
    if way == "sweep":
        middle = len(tables) // 2
        return np.where(
            np.arange(256)[:, None] < 256 * sum(weights[:middle]), tables[middle - 1], tables[middle]
        )
    if way == "rgb":
        return np.tensordot(weights, np.array(tables), 1).clip(0, 1)
    hues = [in_hsv(table) for table in tables]
    is_plain = way == "hsv" or len(tables) > 2  # flam3 takes the short way only between two
    return out_of_hsv(np.tensordot(weights, np.array(hues), 1) if is_plain else mixed_hues(hues, weights))
