"""Makes one page's posters and videos, in a folder of our own, and hands them over in pieces."""

import re
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from gpufractal.api.stills import save
from gpufractal.api.videos import zoom
from gpufractal.backends.base import CancelledError
from gpufractal.errors import InputError
from gpufractal.explorer.messages import Message
from gpufractal.explorer.task_queue import TaskQueue, Tell, cause_of
from gpufractal.explorer.viewport import Viewport
from gpufractal.job import job_with
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import values
from gpufractal.scene.model import Scene
from gpufractal.scene.video import Video
from gpufractal.scene.view import RATIOS
from gpufractal.subjects.escape.deep.reference import Reference

STILLS = ("png", "tif", "jpg", "webp")
VIDEOS = ("mp4", "gif")
_PIECE_BYTES = 4 << 20


def file_stem(scene: Scene) -> str:
    words = re.findall(r"\w+", scene.title.partition(",")[0].lower().replace("'", ""))
    return "-".join(words)[:50] or "fractal"


def export_size(viewport: Viewport, message: Message) -> tuple[int, int]:
    """Paper lies as the window does, unless its name says otherwise."""
    canvas = replace(viewport.scene.canvas, size=message.get("size", values.text))
    return canvas.pixels(viewport.size[0] / viewport.size[1])


def framed(viewport: Viewport, size: tuple[int, int]) -> Scene:
    """The largest part of the window that has this shape."""
    wider = size[0] / size[1] * viewport.size[1] / viewport.size[0]
    closer = (
        RATIOS.multiply(viewport.frame.zoom, Decimal(f"{wider:.6g}")) if wider > 1 else viewport.frame.zoom
    )
    return viewport.pinned(size=size, zoom=closer)


class Exports:
    def __init__(self, machine: Machine, tell: Tell) -> None:
        self._tell = tell
        self.task_queue = TaskQueue("export", machine, tell)
        self._how = {"backend": machine.backend, "threads": machine.threads, "device": machine.devices}
        self._folder: Path | None = None
        self._file: Path | None = None
        self._own_references: list[Reference] = []
        self._status: dict[str, Any] = {"stage": "idle"}

    @property
    def stage(self) -> str:
        """idle, running or ready."""
        return self._status["stage"]

    def announce(self, **status: Any) -> None:
        self._status = status or self._status
        self._tell("export", **self._status)

    def start(self, viewport: Viewport, message: Message, references: list[Reference]) -> None:
        """It may borrow one of these, or the last export's."""
        if self.stage == "running":
            raise InputError("an export is already running")
        suffix = message.get("format", values.choice("format", (*STILLS, *VIDEOS)))
        scene = framed(viewport, export_size(viewport, message))
        make: Callable[..., Path] = partial(save, scene)
        if suffix in VIDEOS:
            video = Video(
                seconds=message.optional("seconds", values.or_auto(values.number())), ease=True, hold=1
            )
            make = partial(zoom, scene.replace(axes=False, bits=8), video=video)
        self.discard()
        self._folder = Path(tempfile.mkdtemp(prefix="gpufractal-"))
        self.announce(stage="running")
        self.task_queue.add(
            partial(self._make, make, references, self._folder / f"{file_stem(scene)}.{suffix}")
        )

    def _make(self, make: Callable[..., Path], references: list[Reference], path: Path) -> None:
        cached = [*references, *self._own_references]
        try:
            with job_with(references=cached):
                self._file = make(path, **self._how)
            self.announce(stage="ready", name=path.name, bytes=path.stat().st_size)
        except Exception as error:
            self.discard()
            was_wanted = not isinstance(error, CancelledError)
            self.announce(stage="idle", error=cause_of(error) if was_wanted else None)
        finally:
            self._own_references = cached[len(references) :][-1:]

    def piece(self, message: Message) -> bytes:
        if self._file is None:
            raise InputError("the export is no longer there")
        with self._file.open("rb") as file:
            file.seek(message.get("offset", values.whole(0, 2**62)))
            return file.read(_PIECE_BYTES)

    def finish(self) -> None:
        """Calls off the one that is running, or forgets the one that is ready."""
        if self.stage == "running":
            self.task_queue.interrupt()
        else:
            self.discard()
            self.announce(stage="idle")

    def discard(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
        self._folder = self._file = None
