"""Complex arithmetic that keeps IEEE's signed zeros, as Python's `complex` does.

A real number is (x, +0) here, and the sign that its imaginary part comes to have chooses the side of a branch cut.
"""

from gpufractal.algebra.tree import SIGNED_ZERO, Node, pair, real, select, squared_size


def parts(z: Node) -> tuple[Node, Node]:
    """Neither is the constant 0, which sums and products would drop."""
    x, y = (SIGNED_ZERO if part.equals(0) else part for part in (z.x, z.y))
    return x, y


def as_complex(z: Node) -> Node:
    return pair(*parts(z))


def is_real(z: Node) -> bool:
    return parts(z)[1].op == "zero"


def negative(z: Node) -> Node:
    x, y = parts(z)
    return pair(-x, -y)


def add(a: Node, b: Node) -> Node:
    (ax, ay) = parts(a)
    (bx, by) = parts(b)
    return pair(ax + bx, ay + by)


def subtract(a: Node, b: Node) -> Node:
    (ax, ay) = parts(a)
    (bx, by) = parts(b)
    return pair(ax - bx, ay - by)


def multiply(a: Node, b: Node) -> Node:
    (ax, ay) = parts(a)
    (bx, by) = parts(b)
    return pair(ax * bx - ay * by, (ax + ax) * ay if a is b else ax * by + ay * bx)


def divide(a: Node, b: Node) -> Node:
    """Its zeros have the signs that Smith's method gives, and it overflows where |b|^2 does."""
    (ax, ay) = parts(a)
    (bx, by) = parts(b)
    if is_real(b):
        ratio = by * real("sign", bx)
        return pair((ax + ay * ratio) / bx, (ay - ax * ratio) / bx)
    sign = real("sign", select(abs(bx) >= abs(by), bx, by))
    x = bx * sign
    y = by * sign
    size = squared_size(b) * sign
    return pair((ax * x + ay * y) / size, (ay * x - ax * y) / size)


def whole_power(base: Node, exponent: int) -> Node:
    """`exponent` is 1 or more."""
    result = base
    for digit in f"{exponent:b}"[1:]:
        result = multiply(result, result)
        result = multiply(result, base) if digit == "1" else result
    return result


def selected(flag: Node, yes: Node, no: Node) -> Node:
    if yes is no or flag.op == "constant":
        return select(flag, yes, no)
    (yes_x, yes_y) = parts(yes)
    (no_x, no_y) = parts(no)
    y = select(flag, yes_y, no_y)
    return pair(select(flag, yes_x, no_x), Node("zero", y.kind, (y,)) if is_real(yes) and is_real(no) else y)
