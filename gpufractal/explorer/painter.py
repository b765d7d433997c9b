"""Applies a page's edits in order, and draws the latest scene until the next edit interrupts."""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

from gpufractal.backends.base import CancelledError
from gpufractal.explorer import finding, panel
from gpufractal.explorer.edits import EDITS, linked_scene
from gpufractal.explorer.messages import Message
from gpufractal.explorer.renderer import Renderer
from gpufractal.explorer.stages import Stage
from gpufractal.explorer.task_queue import TaskQueue, Tell, cause_of
from gpufractal.explorer.viewport import Viewport
from gpufractal.formats.entries import SeveralEntriesError
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import link
from gpufractal.scene.model import Scene

_PARTS_IN_FLIGHT = 12  # sent, and not yet on the page's screen
TYPES = {*EDITS, "hello", "locate", "stop"}


class Painter:
    """Each edit has a number, which the pixels that follow it carry."""

    def __init__(self, start: Scene, machine: Machine, tell: Tell, changed: Callable[[Scene], None]) -> None:
        self._tell = tell
        self._changed = changed
        self.task_queue = TaskQueue("picture", machine, tell)
        self.renderer = Renderer()
        self.viewport = self._drawn = Viewport.of(
            start, (640, 360)
        )  # the latest, and the latest that has had pixels
        self._serial = self._drawn_serial = 0
        self._edits: set[str] = set()  # since a stage was last drawn
        self._in_flight = 0
        self._landed = threading.Condition()

    def edit(self, message: Message) -> None:
        self.task_queue.add(partial(self._edited, message), interrupting=True)

    def landed(self, count: int = 1) -> None:
        with self._landed:
            self._in_flight = max(0, self._in_flight - count)
            self._landed.notify()

    def _hello(self, message: Message) -> None:
        """From a page that is new, or back after a lost connection."""
        self.landed(_PARTS_IN_FLIGHT)
        self.viewport = self._drawn = Viewport.of(self.viewport.scene, message.size())
        self._drawn_serial = message.id - 1
        self.viewport = self.viewport.showing(linked_scene(message) or self.viewport.scene)

    def _apply(self, message: Message) -> None:
        if message.type == "hello":
            self._hello(message)
        elif message.type == "locate":
            limit = self.renderer.escape.limit or 10**4
            aim = message.place() if "x" in message.fields else (0.0, 0.0)
            stops = finding.nearest_minibrot(self.viewport, aim, limit, self.task_queue.workers)
            self.viewport = self.viewport.showing(stops[-1])
            self._tell("morphs", links=[*map(link.dumps, stops)])
        elif message.type != "stop":
            self.viewport = EDITS[message.type](self.viewport, message)

    def _refuse(self, since: int, error: Exception) -> None:
        entries = error.names[:2000] if isinstance(error, SeveralEntriesError) else None
        cause = None if isinstance(error, CancelledError) else cause_of(error)
        self._tell("refused", since=since, serial=self._serial, cause=cause, entries=entries)

    def _go_back(self, error: Exception) -> None:
        self.viewport = Viewport.of(self._drawn.scene, self.viewport.size)
        self._drawn = self.viewport
        self._edits = {"open"}
        self._refuse(self._drawn_serial + 1, error)

    def _edited(self, message: Message) -> None:
        self._serial = message.id
        try:
            self.task_queue.falling_back(partial(self._apply, message))
            self._edits.add(message.type)
        except Exception as error:
            self._refuse(message.id, error)
        if message.type == "stop" and self.viewport.scene is self._drawn.scene:
            self._describe()
            self._tell("done", serial=self._serial, stopped=True)
            return
        if message.type == "stop":
            self._go_back(CancelledError())
        if not self.task_queue.has_more:
            self._paint_or_go_back()

    def _paint_or_go_back(self) -> None:
        try:
            self.task_queue.falling_back(self._paint)
        except CancelledError:
            pass
        except Exception as error:
            if self.viewport.scene is self._drawn.scene:
                self._tell("done", serial=self._serial, stopped=True, cause=cause_of(error))
            else:
                self._go_back(error)
                self._paint_or_go_back()

    def _describe(self) -> None:
        self._tell("state", serial=self._serial, **panel.described(self.viewport))
        self._changed(self.viewport.scene)

    def _paint(self) -> None:
        began = time.monotonic()
        backend = self.task_queue.workers.backend
        self._describe()
        backend.prepare(*self.viewport.planner.modules(self.viewport.frame, backend.hardware, 8))
        moved = self._edits - {"size", "stop"} == {"move"}
        for stage in self.renderer.stages_for(self.viewport).toward(self.viewport, backend, moved):
            if stage.scene != self.viewport.scene:
                self.viewport = replace(self.viewport, scene=stage.scene)
                self._describe()
            self._send(stage)
        limit = self.renderer.escape.limit if self.viewport.scene.kind == "escape" else None
        seconds = time.monotonic() - began
        self._tell("done", serial=self._serial, seconds=seconds, limit=limit, points=stage.picture.points)

    def _send(self, stage: Stage) -> None:
        picture = stage.picture
        workers = self.task_queue.workers
        parts = self.renderer.parts_of(stage, workers)
        facts = {"serial": self._serial, "blur": stage.blur, "width": picture.width, "height": picture.height}
        facts["shape"] = self.viewport.frame.width / self.viewport.frame.height
        with closing(self.renderer.draw(stage, parts, workers)) as drawn:
            for count, part in enumerate(drawn, 1):
                self._wait_for_room()
                self._tell("pixels", part.file, **facts, top=part.top, share=count / len(parts))
                self._drawn = self.viewport
                self._drawn_serial = self._serial
        self._edits = set()

    def _wait_for_room(self) -> None:
        with self._landed:
            while not self._landed.wait_for(lambda: self._in_flight < _PARTS_IN_FLIGHT, 0.02):
                self.task_queue.cancel_token.check()
            self._in_flight += 1
