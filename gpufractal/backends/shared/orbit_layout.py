"""Where the parts of an orbit lie in the state of kernels/escape/orbit.h."""

from gpufractal.backends.source import Module

LAP_PARTS = 5


def sums_terms(module: Module) -> bool:
    return module["TERM"] != "NO_TERM" and (module.name == "escape/deep" or module["LINES"] > 1)


def field_starts(module: Module) -> tuple[int, int, int]:
    """INNER, TEXTURE and FIELDS."""
    track, term = module["TRACK"], module["TERM"]
    inner = 1 if track not in ("SLOPE", "DOMES") else 2 if module["HOLOMORPHIC"] else 3
    turn = inner + {"SETTLING": 2, "DOMES": 3 if module["JULIA"] else LAP_PARTS}.get(track, 0)
    texture, is_short = turn + (module["LINES"] > 1), sums_terms(module) or term == "FIELD_LINE"
    return inner, texture, texture + (0 if term == "NO_TERM" else 1 if is_short else 3)
