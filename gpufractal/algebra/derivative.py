"""Derivatives along one real direction, so that they serve folded formulas too."""

from collections.abc import Callable, Mapping, Sequence

from gpufractal.algebra.functions import with_sign_of
from gpufractal.algebra.tree import FLAG, ZERO, Node, conj, in_order, pair, power, real, select, squared_size

# Each takes a node, its arguments, and then theirs.
_RULES: dict[str, Callable[..., Node]] = {
    "add": lambda f, a, b, da, db: da + db,
    "sub": lambda f, a, b, da, db: da - db,
    "mul": lambda f, a, b, da, db: da * b + a * db,
    "div": lambda f, a, b, da, db: (da - f * db) / b,
    "neg": lambda f, a, da: -da,
    "power": lambda f, a, da: slope_of_power(a, f.value) * da,
    "pair": lambda f, x, y, dx, dy: pair(dx, dy),
    "re": lambda f, a, da: da.x,
    "im": lambda f, a, da: da.y,
    "conj": lambda f, a, da: conj(da),
    "absx": lambda f, a, da: pair(with_sign_of(a.x, da.x), da.y),
    "absy": lambda f, a, da: pair(da.x, with_sign_of(a.y, da.y)),
    "select": lambda f, flag, a, b, _, da, db: select(flag, da, db),
    "abs": lambda f, a, da: with_sign_of(a, da),
    "min": lambda f, a, b, da, db: select(a < b, da, db),
    "max": lambda f, a, b, da, db: select(a > b, da, db),
    "sqrt": lambda f, a, da: da * _inverse(f + f),
    "hypot": lambda f, a, b, da, db: (a * da + b * db) * _inverse(f),
    "exp": lambda f, a, da: f * da,
    "log": lambda f, a, da: da / a,
    "pow": lambda f, a, b, da, db: b * real("pow", a, b - 1) * da + f * real("log", a) * db,
    "sin": lambda f, a, da: real("cos", a) * da,
    "cos": lambda f, a, da: -real("sin", a) * da,
    "sinh": lambda f, a, da: real("cosh", a) * da,
    "cosh": lambda f, a, da: real("sinh", a) * da,
    "atan2": lambda f, y, x, dy, dx: (x * dy - y * dx) * _inverse(squared_size(pair(x, y))),
}


def _inverse(size: Node) -> Node:
    """Orbits often start at 0, where nothing has moved yet. A NaN from there would never leave."""
    return select(size > 0, 1 / size, 0)


def slope_of_power(base: Node, exponent: int) -> Node:
    return base + base if exponent == 2 else power(base, exponent - 1) * exponent


def derivatives(roots: Sequence[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """How fast the roots move when the leaves in `seeds` move at those rates."""
    found = dict(seeds)
    for each in in_order(roots):
        rates = [found.get(arg, ZERO) for arg in each.args]
        if each.kind != FLAG and each.op in _RULES and not all(rate.equals(0) for rate in rates):
            found[each] = _RULES[each.op](each, *each.args, *rates)
    return [found.get(root, ZERO) for root in roots]
