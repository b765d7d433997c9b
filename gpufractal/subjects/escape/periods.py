"""Which periods are not worth trying anywhere in a narrow view of z^2 + c. A wrong guess only costs time."""

from gpufractal.scene.view import Frame

_NEWTON_STEPS = 16
_LONGEST = 1024


def _candidate(c: complex, steps: int) -> tuple[int, complex]:
    """As in kernels/escape/cycle.h: the step at which the orbit is nearest to 0, and its point."""
    best = 1, c
    z = c
    for n in range(2, steps + 1):
        z = z * z + c
        if abs(z) > 2:
            break
        if abs(z) < abs(best[1]):
            best = n, z
    return best


def _multiplier(c: complex, period: int, start: complex) -> complex | None:
    """Of the cycle that Newton's method finds."""
    for _ in range(_NEWTON_STEPS):
        z, multiplier = start, 1 + 0j
        for _ in range(period):
            z, multiplier = z * z + c, 2 * z * multiplier
        move = (z - start) / (1 - multiplier + 1e-300)
        if abs(move.real) + abs(move.imag) < 1e-13:
            return multiplier
        start += move
    return None


def _all_repel(corners: list[complex], steps: int) -> bool:
    candidates = [_candidate(c, steps) for c in corners]
    if len({period for period, _ in candidates}) > 1:
        return False
    found = [_multiplier(c, *candidate) for c, candidate in zip(corners, candidates, strict=True)]
    multipliers = [each for each in found if each is not None]
    spread = max((abs(each - multipliers[0]) for each in multipliers), default=0)
    return len(multipliers) == len(corners) and spread < min(map(abs, multipliers)) - 1


def repelling_periods(frame: Frame, first: int) -> int:
    """The longest search, of those that double from the `first`, whose cycle repels all across the frame."""
    across = frame.right * float(frame.pixel) * frame.width / 2
    down = frame.down * float(frame.pixel) * frame.height / 2
    corners = [frame.center + a * across + b * down for a in (-1, 1) for b in (-1, 1)]
    steps = first
    while steps <= _LONGEST and _all_repel(corners, steps):
        steps *= 2
    return steps // 2 if steps > first else 0
