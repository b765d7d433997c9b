"""The files that a job has read, so that its output never replaces one of them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from gpufractal.errors import InputError, quoted
from gpufractal.job import current_job, job_with


@dataclass
class Input:
    path: Path
    is_own_scene: bool = False  # a scene file or picture of ours, read as the scene to draw


@contextmanager
def one_job() -> Iterator[None]:
    """What is read inside it, or was read by a job around it, is safe from what it writes."""
    with job_with(inputs=[*(current_job().inputs or ())]):
        yield


def note(path: str | os.PathLike[str]) -> Input:
    found = Input(Path(path))
    if (read := current_job().inputs) is not None:
        read.append(found)
    return found


def check_not_read(output: Path, redraws: bool = False) -> None:
    """A job that `redraws` its scene may put it back in the same file, which loses nothing."""
    for read in current_job().inputs or ():
        in_place = redraws and read.is_own_scene and read.path.suffix.lower() == output.suffix.lower()
        with suppress(OSError):  # either may not exist
            if not in_place and output.expanduser().samefile(read.path):
                raise InputError(
                    f"output: {quoted(output, 200)} would replace {read.path.name}, which this job reads"
                )
