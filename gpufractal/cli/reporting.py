"""What the command line says: results on stdout, and all else on stderr."""

import json
import logging
import math
from typing import Any

import click

from gpufractal.errors import InputError, RunError, printable


class Notices(logging.Handler):
    """Says each notice once."""

    def __init__(self, level: int) -> None:
        super().__init__(level)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            click.echo(f"gpufractal: {message}", err=True)


def report(error: Exception) -> int:
    """Prints an error that a user can act on, and returns its exit status. Anything else is our bug."""
    if not isinstance(error, InputError | RunError | OSError | MemoryError):
        raise error
    cause = f"out of memory: {error}" if isinstance(error, MemoryError) else error
    click.echo(f"gpufractal: error: {printable(cause)}", err=True)
    return 2 if isinstance(error, InputError) else 1


def say(text: object) -> None:
    click.echo(printable(text))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None  # JSON has no infinity
    return value


def say_json(value: Any) -> None:
    click.echo(json.dumps(_finite(value), indent=2))
