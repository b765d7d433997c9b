"""The two ways a job fails, and the words that messages are made of."""

import logging
from collections.abc import Iterable

from gpufractal.job import current_job

log = logging.getLogger("gpufractal")


class InputError(ValueError):
    """An option, a scene or a file is wrong. The command line exits with 2."""


class RunError(RuntimeError):
    """The input was fine, but this machine could not do the job. The command line exits with 1."""


class UnsupportedError(RunError):
    """The device lacks something that this job needs, though it can do others."""


def printable(text: object) -> str:
    """Text from a file, with nothing left in it that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def quoted(value: object, longest: int = 60) -> str:
    """A user's value, short enough for a message."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = str(value)
    return repr(text if len(text) <= longest else text[: longest - 3] + "...")


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """An error that offers the nearest known names."""
    from difflib import get_close_matches

    names = list(known)
    if near := get_close_matches(str(name)[:100].lower(), names, n=3):
        hint = f"did you mean {' or '.join(near)}?"
    elif names:
        hint = f"choose from {', '.join(names[:30])}{', ...' if len(names) > 30 else ''}"
    else:
        hint = "there are none"
    return InputError(f"unknown {kind} {quoted(name)}; {hint}")


def notice(message: str) -> None:
    if listener := current_job().on_notice:
        listener(printable(message))
    else:
        log.warning("%s", printable(message))
