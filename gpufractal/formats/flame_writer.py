"""Writes a flame as flam3 reads it."""

import cmath
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from gpufractal.errors import InputError
from gpufractal.formats.flame import LENS, NUMBERS, WORDS
from gpufractal.scene.colors import CLEAR
from gpufractal.scene.hexes import as_hex
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects.flame import IDENTITY, Flame, Motion, Transform
from gpufractal.scene.view import Frame


def _text(value: Any) -> str:
    if isinstance(value, str):
        return escape(re.sub("[\0-\x1f\ufffe\uffff]", " ", value))
    return (
        " ".join(map(_text, value))
        if isinstance(value, Iterable)
        else repr(float(value) + 0.0).removesuffix(".0")
    )


def _opening(tag: str, attributes: dict[str, Any]) -> str:
    return " ".join([f"<{tag}", *(f'{key}="{_text(value)}"' for key, value in attributes.items())])


def _shared(part: Transform | Motion) -> dict[str, Any]:
    assert not isinstance(part.variations, str)
    return {
        key: getattr(part, key) for key in ("weight", "color", "color_speed", "opacity", "coefs", "post")
    } | dict(part.variations)


def _xform(tag: str, transform: Transform) -> Iterator[str]:
    attributes = _shared(transform) | {"animate": transform.animate, "chaos": transform.xaos}
    idle = {
        "post": tuple(transform.post) == IDENTITY,
        "chaos": not transform.xaos,
        "weight": tag == "finalxform",
        "log_base": attributes.get("log_base") == math.e,  # flam3 has no other
    }
    opening = _opening(tag, {key: value for key, value in attributes.items() if not idle.get(key)})
    yield f"  {opening}{'>' if transform.motion else '/>'}"
    for motion in transform.motion:
        moved = {key: value for key, value in _shared(motion).items() if np.any(value)}
        wave = {"motion_frequency": motion.frequency, "motion_function": motion.function}
        yield f"    {_opening('motion', wave | moved)}/>"
    if transform.motion:
        yield f"  </{tag}>"


def _upright(flame: Flame, frame: Frame) -> tuple[Transform | None, dict[str, Any]]:
    """flam3's camera only turns and scales, so any mirror or skew becomes part of the final transform."""
    axes = np.array([[frame.right.real, frame.down.real], [frame.right.imag, frame.down.imag]])
    side = math.sqrt(abs(np.linalg.det(axes)))
    camera = {"scale": float(f"{1 / (side * float(frame.pixel)):.10g}")}
    if abs(frame.down - frame.right * 1j) < 1e-12:
        turn = -math.degrees(cmath.phase(frame.right)) if frame.is_skewed else -frame.rotate
        return flame.final, camera | {"center": (frame.center.real, frame.center.imag), "rotate": turn}
    final = flame.final or Transform(color_speed=0, animate=False)
    back = np.linalg.inv(axes) * side
    if final.opacity < 1 or any(flame.lens or ()) or any(any(each.post) for each in final.motion):
        raise InputError(
            "output: with this final transform or lens, a .flame cannot hold the view; try --flip"
        )
    post = np.reshape(final.post, (3, 2)) @ back.T
    return replace(final, post=post.ravel().tolist()), camera | {
        "center": back @ (frame.center.real, frame.center.imag)
    }


def dumps(scene: Scene, frame: Frame, shades: np.ndarray) -> str:
    flame = scene.subject
    assert isinstance(flame, Flame)
    (final, camera) = _upright(flame, frame)
    ground = scene.colors.background
    attributes = {
        "name": scene.title,
        "version": "Apophysis" if flame.flat_linear else "gpufractal",
        "new_linear": not flame.flat_linear,
        "size": (frame.width, frame.height),
        **camera,
        "quality": flame.points / (frame.width * frame.height) if flame.points else flame.quality,
        "supersample": scene.canvas.supersample or 1,
        "background": [
            level / 255 for level in bytes.fromhex("000000" if ground in (None, CLEAR) else str(ground)[1:])
        ],
        **{name: getattr(flame, key) for key, name in NUMBERS.items()},
        **{key: getattr(flame, key).replace("-", "_") for key in WORDS},
        **dict(zip(LENS, flame.lens or (), strict=False)),
    }
    has_alpha = flame.palette_alpha is not None
    digits = [
        colour[1:].upper() + f"{round(255 * alpha):02X}" * has_alpha
        for colour, alpha in zip(as_hex(shades), shades[:, 3], strict=True)
    ]
    lines = [
        f"{_opening('flame', attributes)}>",
        *(line for each in flame.transforms for line in _xform("xform", each)),
        *(_xform("finalxform", final) if final else ()),
        f'  <palette count="256" format="{"RGBA" if has_alpha else "RGB"}">',
        *("    " + "".join(digits[first : first + 8]) for first in range(0, 256, 8)),
        "  </palette>",
        "</flame>",
    ]
    return "\n".join(lines) + "\n"
