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
from gpufractal.api.videos import film, zoom
from gpufractal.backends.base import CancelledError
from gpufractal.errors import InputError
from gpufractal.explorer import drops, films
from gpufractal.explorer.messages import Message
from gpufractal.explorer.task_queue import TaskQueue, Tell, cause_of
from gpufractal.explorer.viewport import Viewport
from gpufractal.formats.icc import profile_for
from gpufractal.job import job_with
from gpufractal.output.png import Png
from gpufractal.pipeline.bands import gather
from gpufractal.pipeline.page import plan
from gpufractal.pipeline.workers import Machine, Workers
from gpufractal.scene import values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.model import Scene
from gpufractal.scene.output import OWN_PROFILES, Output
from gpufractal.scene.video import Video
from gpufractal.scene.view import RATIOS
from gpufractal.subjects import planner_for
from gpufractal.subjects.escape.deep.reference import Reference

STILLS = ("png", "tif", "jpg", "webp", "pdf", "exr")
VIDEOS = ("mp4", "mov", "gif")
_PIECE_BYTES = 4 << 20
_UPLOADED = "file"
_DETAIL_SIDE = values.whole(1, 1024)


def file_stem(scene: Scene) -> str:
    words = re.findall(r"\w+", scene.title.partition(",")[0].lower().replace("'", ""))
    return "-".join(words)[:50] or "fractal"


def _canvas(viewport: Viewport, message: Message) -> Canvas:
    """Paper lies as the window does, unless its name or the message says otherwise."""
    canvas = replace(viewport.scene.canvas, size=message.get("size", values.text), crop=None)
    width, height = canvas.pixels(viewport.size[0] / viewport.size[1])
    lie = message.optional("orientation", values.choice("orientation", ("landscape", "portrait")))
    return canvas.turned(lie == "landscape" if lie else width > height)


def export_size(viewport: Viewport, message: Message) -> tuple[int, int]:
    return _canvas(viewport, message).pixels(1.0)


def framed(viewport: Viewport, message: Message) -> Scene:
    """The largest part of the window that has the export's shape."""
    width, height = export_size(viewport, message)
    wider = width / height * viewport.size[1] / viewport.size[0]
    closer = (
        RATIOS.multiply(viewport.frame.zoom, Decimal(f"{wider:.6g}")) if wider > 1 else viewport.frame.zoom
    )
    return viewport.pinned(size=_canvas(viewport, message).size, zoom=closer)


class Exports:
    def __init__(self, machine: Machine, tell: Tell) -> None:
        self._tell = tell
        self.task_queue = TaskQueue("export", machine, tell)
        self._how = {"backend": machine.backend, "threads": machine.threads, "device": machine.devices}
        self._folder: Path | None = None
        self._file: Path | None = None
        self._uploads: tempfile.TemporaryDirectory[str] | None = None
        self._uploaded: Path | None = None
        self._own_references: list[Reference] = []
        self._status: dict[str, Any] = {"stage": "idle"}

    @property
    def stage(self) -> str:
        """idle, running or ready."""
        return self._status["stage"]

    def announce(self, **status: Any) -> None:
        self._status = status or self._status
        self._tell("export", **self._status)

    def take_profile(self, message: Message) -> str:
        """Keeps an ICC file that the page has sent, and gives its name."""
        uploads = tempfile.TemporaryDirectory(prefix="gpufractal-")
        with drops.named_barely(uploads.name):
            path = drops.saved(message, Path(uploads.name))[0]
            profile_for(Output(profile=path))
        self._uploads, self._uploaded = uploads, path
        return path.name

    def _profile(self, message: Message) -> str | Path | None:
        """The page never gives a path."""
        name = message.optional("profile", values.choice("profile", (*OWN_PROFILES, _UPLOADED)))
        return self._uploaded if name == _UPLOADED else name

    def detail(self, scene: Scene, message: Message, workers: Workers) -> bytes:
        """A part of the export, pixel for pixel, as its profile would print it."""
        whole = scene.canvas.pixels(1.0)
        wanted = message.get("width", _DETAIL_SIDE), message.get("height", _DETAIL_SIDE)
        sides = [*map(min, whole, wanted)]
        shares = [message.get(name, values.number(0, 1)) for name in ("across", "down")]
        corner = [
            round(share * (side - part)) for share, side, part in zip(shares, whole, sides, strict=True)
        ]
        part = planner_for(scene.replace(crop=(*corner, *sides), bleed=None, axes=False, bits=8))
        pixels = gather(plan(part, workers), workers, 8, quietly=True)
        if name := self._profile(message):
            profile = profile_for(Output(profile=name, proof=True))
            pixels = profile.converted(pixels) if profile else pixels
        return Png(sides[0], sides[1], channels=pixels.shape[2]).whole(pixels)

    def start(self, viewport: Viewport, message: Message, references: list[Reference]) -> None:
        """It may borrow one of these, or the last export's."""
        if self.stage == "running":
            raise InputError("an export is already running")
        suffix = message.get("format", values.choice("format", (*STILLS, *VIDEOS)))
        scene = framed(viewport, message)
        has_marks = bool(message.optional("marks", values.flag))
        profile = self._profile(message)
        still = scene.replace(bits=8) if isinstance(profile, Path) or suffix in ("jpg", "webp") else scene
        make: Callable[..., Path] = partial(save, still, profile=profile, marks=has_marks)
        if suffix in VIDEOS and "keys" in message.fields:
            keyed = films.film_of(message, viewport.size)
            plain = keyed.scene.replace(size=scene.canvas.size, axes=False, bits=8)
            make = partial(film, plain, keys=keyed.tables())
        elif suffix in VIDEOS:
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

    def close(self) -> None:
        self.discard()
        if self._uploads:
            self._uploads.cleanup()

    def discard(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)
        self._folder = self._file = None
