"""The page as a notebook's widget. Its messages travel on the kernel's own line, so it opens no port.

Colab delivers nothing that a background thread sends. So messages wait in a queue, and the page polls for them.
"""

from collections import deque
from contextlib import suppress
from functools import partial
from typing import Any

import anywidget
import traitlets

from gpufractal.explorer import messages
from gpufractal.explorer.session import PAGE, Session
from gpufractal.explorer.viewport import Viewport
from gpufractal.formats import Source, scene_of
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import link
from gpufractal.scene.model import Scene


class Explorer(anywidget.AnyWidget):
    """`scene` is the one on screen. Setting it opens another."""

    _esm = (PAGE / "widget.js").read_text(encoding="utf-8")
    _files = traitlets.Dict().tag(sync=True)
    _height = traitlets.Int().tag(sync=True)

    def __init__(self, scene: Scene, machine: Machine, height: int) -> None:
        self._scene = scene
        self._machine = machine
        self._sessions: dict[str, Session] = {}  # one for each place where it is shown
        self._outboxes: dict[str, deque[bytes]] = {}
        files = {
            path.name: path.read_text(encoding="utf-8")
            for path in PAGE.iterdir()
            if path.suffix in (".js", ".css")
        }
        super().__init__(_files=files, _height=height)
        self.on_msg(self._received)

    @property
    def scene(self) -> Scene:
        return self._scene

    @scene.setter
    def scene(self, source: Source) -> None:
        self._scene = Viewport.of(scene_of(source), (640, 360)).scene
        for page, outbox in list(self._outboxes.items()):
            outbox.append(messages.pack("open", link=link.dumps(self._scene)))
            self.send({"page": page, "wake": True})

    def _answer_poll(self, page: str) -> None:
        session = self._sessions.get(page)
        outbox = self._outboxes.get(page, deque())
        is_busy = session is not None and session.is_busy  # first, or its last message could be left behind
        waiting = [outbox.popleft() for _ in range(len(outbox))]
        self.send({"page": page, "busy": is_busy}, waiting)

    def _session(self, page: str) -> Session:
        if page not in self._sessions:
            if len(self._sessions) >= messages.MOST_PAGES:  # a browser that is closed says no goodbye
                self._end(next(iter(self._sessions)))
            self._sessions[page] = Session(self._scene, self._machine, partial(setattr, self, "_scene"))
            self._outboxes[page] = deque()
            self._sessions[page].attach(self._outboxes[page].append)
        return self._sessions[page]

    def _received(self, _: Any, content: dict[str, Any], buffers: list[memoryview]) -> None:
        page = str(content.get("page"))
        if content.get("poll"):
            return self._answer_poll(page)
        with suppress(messages.ProtocolError):
            if buffers:
                return self._session(page).receive(bytes(buffers[0]))
        self._end(page)

    def _end(self, page: str) -> None:
        self._outboxes.pop(page, None)
        if session := self._sessions.pop(page, None):
            session.close()
            session.join(0.3)

    def close(self) -> None:
        for page in list(self._sessions):
            self._end(page)
        super().close()
