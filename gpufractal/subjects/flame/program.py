"""Makes the three bodies of kernels/flame/iterate.cu from a flame's structure, and their numbers from its values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gpufractal.algebra.code import Function
from gpufractal.algebra.tree import (
    COMPLEX,
    FLAG,
    REAL,
    ZERO,
    Node,
    clamped,
    depending_on,
    equal,
    given,
    in_order,
    number,
    pair,
    rebuilt,
    rewritten,
    select,
    substituted,
)
from gpufractal.scene.subjects.flame import IDENTITY, Flame, Transform
from gpufractal.scene.variation_names import Name, known_name
from gpufractal.scene.variations import SHAPES, VARIATIONS, Point, Term, cis

X, Y, COLOUR, DEPTH = (given(f"point.{part}", REAL) for part in ("x", "y", "colour", "depth"))
LENS = "yaw", "pitch", "perspective", "height", "blur"
_FIRST_DRAWS = {"step": 0, "final": 10_000, "lens": 20_000}


def _number(name: str) -> Node:
    return number(name, REAL)


class Body(NamedTuple):
    function: Function
    prepare: Function  # gives its `numbers`, so that no step works out what only they decide
    names: list[str]

    def numbers(self, instants: Sequence[Mapping[str, float]]) -> np.ndarray:
        """Of shape (instants, slots)."""
        known = np.array([[each[name] for each in instants] for name in self.names], float)
        with np.errstate(all="ignore"):
            return np.stack(np.broadcast_arrays(*self.prepare(known=known), known[0])[:-1], 1)


def _moving(roots: Sequence[Node]) -> set[Node]:
    return depending_on(
        (each for each in in_order(roots) if each.op in ("given", "call") or each.kind == FLAG), roots
    )


def _body(outputs: dict[str, Node]) -> Body:
    roots = list(outputs.values())
    moving = _moving(roots)

    def by_reciprocal(old: Node, args: list[Node]) -> Node:
        is_steady = old.op == "div" and old.args[0] in moving and old.args[1] not in moving
        return args[0] * (1 / args[1]) if is_steady else rebuilt(old, args)

    roots = rewritten(roots, by_reciprocal)
    moving = _moving(roots)
    needed = [*(arg for each in in_order(roots) if each in moving for arg in each.args), *roots]
    slots: dict[Node, Node] = {}
    parts: list[Node] = []
    for each in dict.fromkeys(each for each in needed if each not in moving and each.op != "constant"):
        own = [each.x, each.y][: 1 + (each.kind == COMPLEX)]
        places = [given(f"numbers[{len(parts) + k}]", REAL) for k in range(len(own))]
        slots[each] = pair(*[*places, ZERO][:2])
        parts = parts + own
    leaves = [each for each in in_order(parts) if each.op == "number"]
    names = list(dict.fromkeys(leaf.value for leaf in leaves))
    known = {leaf: given(f"known[{names.index(leaf.value)}]", REAL) for leaf in leaves}
    prepare = Function({f"slot{k}": part for k, part in enumerate(substituted(parts, known))}, False)
    return Body(Function(dict(zip(outputs, substituted(roots, slots), strict=True)), False), prepare, names)


@dataclass(frozen=True)
class Structure:
    """All of a transform that its code depends on."""

    variations: tuple[Name, ...]
    has_post: bool
    is_final: bool = False
    is_chancy: bool = False  # a final one that is only sometimes applied
    may_vanish: bool = False  # its weights may be 0, and a variation then does nothing, even where it is NaN

    @classmethod
    def of(cls, forms: Sequence[Transform], is_final: bool, is_moving: bool) -> "Structure":
        """One that suits all these forms of it, and if it `is_moving`, their motions."""
        tables = [form.amounts for form in forms]
        motions = [motion for form in forms for motion in form.motion] if is_moving else []
        moved = [dict(motion.variations) for motion in motions]
        keys = dict.fromkeys(key for table in tables + moved for key, amount in table.items() if amount)
        names = tuple(name for key in keys if not (name := known_name(key)).parameter)
        return cls(
            names,
            any(tuple(form.post) != IDENTITY for form in forms) or any(any(each.post) for each in motions),
            is_final,
            is_final and (any(form.opacity < 1 for form in forms) or any(each.opacity for each in motions)),
            not all(table.get(name.key) for table in tables for name in names),
        )

    def values(self, form: Transform) -> dict[str, float]:
        usual = {
            key: value for name in self.variations for key, value in ({name.key: 0.0} | name.defaults).items()
        }
        rows = {
            f"{row} {k}": value for row in ("coefs", "post") for k, value in enumerate(getattr(form, row))
        }
        return (
            usual
            | form.amounts
            | rows
            | {"the color": form.color, "the speed": form.color_speed, "the opacity": form.opacity}
        )


def _affine(z: Node, row: str) -> Node:
    a, b, c, d, e, f = (_number(f"{row} {k}") for k in range(6))
    return pair(z.x * a + (z.y * c + e), z.x * b + (z.y * d + f))


def _term(name: Name, point: Point, flat_linear: bool) -> Term:
    term = VARIATIONS[name.variation].function(point, *map(_number, (name.key, *name.defaults)))
    term = term if isinstance(term, Term) else Term(term)
    return Term(term.planar) if flat_linear and name.variation == "linear" else term


def _stage_of(name: Name) -> str:
    return name.stage or {"pre_blur": "pre_", "flatten": "post_"}.get(name.variation, "")


def _varied(structure: Structure, z: Node, h: Node, draws: Iterator[int], flat_linear: bool) -> list[Node]:
    coefs = tuple(_number(f"coefs {k}") for k in range(6))
    state = [z, h]
    for stage in ("pre_", "", "post_"):
        start = Point(state[0], state[1], coefs, draws)
        state = state if stage else [ZERO, ZERO]
        for name in (name for name in structure.variations if _stage_of(name) == stage):
            term = _term(name, Point(state[0], state[1], coefs, draws) if stage else start, flat_linear)
            for k, (before, part) in enumerate(zip(state, term, strict=True)):
                if part is not None:
                    after = part if stage and name.variation not in SHAPES else before + part
                    state[k] = (
                        select(equal(_number(name.key), 0), before, after) if structure.may_vanish else after
                    )
    return state


def _reads_depth(structure: Structure) -> bool:
    return DEPTH in in_order(_varied(structure, pair(X, Y), DEPTH, count(), False)[:1])


def needs_depth(flames: Sequence[Flame], structures: Sequence[Structure]) -> bool:
    spatial = {each for each in structures if any("3D" in name.variation for name in each.variations)}
    return any(any(flame.lens or ()) for flame in flames) or any(map(_reads_depth, spatial))


@lru_cache(256)
def transform_body(structure: Structure, has_depth: bool, flat_linear: bool) -> Body:
    draws = count(_FIRST_DRAWS["final" if structure.is_final else "step"])
    z, h = _varied(structure, _affine(pair(X, Y), "coefs"), DEPTH if has_depth else ZERO, draws, flat_linear)
    z = _affine(z, "post") if structure.has_post else z
    speed = _number("the speed")
    after = [z.x, z.y, COLOUR * (1 - speed) + speed * _number("the color"), h if has_depth else ZERO]
    if structure.is_chancy:
        is_applied = Point(z, h, (), draws).random() < _number("the opacity")
        after = [select(is_applied, *both) for both in zip(after, (X, Y, COLOUR, DEPTH), strict=True)]
    outputs = dict(zip(("next.x", "next.y", "next.colour", "next.depth"), after, strict=True))
    return _body(outputs if structure.is_final else outputs | {"ink": _number("the ink")})


@lru_cache(2)
def lens_body(has_lens: bool) -> Body:
    z = pair(X, Y)
    if has_lens:
        yaw, pitch, perspective, height, blur = map(_number, LENS)
        z = z * cis(-yaw)
        tilted = pair(z.y, DEPTH - height) * cis(pitch)
        point = Point(pair(z.x, tilted.x), tilted.y, (), count(_FIRST_DRAWS["lens"]))
        z = (point.z + point.anywhere() * (point.random() * point.h * (blur * 0.1))) / (
            1 - perspective * point.h
        )
    place = _affine(z, "view")
    shade = COLOUR * _number("shades") + given("dither", REAL) * _number("blending")
    return _body({"column": place.x, "row": place.y, "shade": clamped(shade, 0, _number("last shade"))})


def padded_stack(blocks: Sequence[np.ndarray], dtype: Any) -> np.ndarray:
    """Bodies' numbers, as one array of shape (instants, bodies, slots)."""
    table = np.zeros((len(blocks[0]), len(blocks), max(block.shape[1] for block in blocks)), dtype)
    with np.errstate(over="ignore"):
        for k, block in enumerate(blocks):
            table[:, k, : block.shape[1]] = block
    return table
