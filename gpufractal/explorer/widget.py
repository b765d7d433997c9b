"""The page as a notebook's widget. Its messages travel on the kernel's own line, so it opens no port."""

import threading
from contextlib import suppress
from functools import partial
from typing import Any

import anywidget
import traitlets

from gpufractal.explorer import messages
from gpufractal.explorer.session import PAGE, Session
from gpufractal.explorer.shot import Shot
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
        self._scene, self._machine, self._sending = scene, machine, threading.Lock()
        self._sessions: dict[str, Session] = {}  # one for each place where it is shown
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
        self._scene = Shot.of(scene_of(source), (640, 360)).scene
        for page in list(self._sessions):
            self._send_to(page, messages.pack("open", link=link.dumps(self._scene)))

    def _send_to(self, page: str, data: bytes) -> None:
        with self._sending:
            self.send({"page": page}, [data])

    def _session(self, page: str) -> Session:
        if page not in self._sessions:
            if len(self._sessions) >= messages.MOST_PAGES:  # a browser that is closed says no goodbye
                self._end(next(iter(self._sessions)))
            self._sessions[page] = Session(self._scene, self._machine, partial(setattr, self, "_scene"))
            self._sessions[page].attach(partial(self._send_to, page))
        return self._sessions[page]

    def _received(self, _: Any, content: dict[str, Any], buffers: list[memoryview]) -> None:
        page = str(content.get("page"))
        with suppress(messages.ProtocolError):
            if buffers:
                return self._session(page).receive(bytes(buffers[0]))
        self._end(page)

    def _end(self, page: str) -> None:
        if session := self._sessions.pop(page, None):
            session.close()
            session.join(0.3)

    def close(self) -> None:
        for page in list(self._sessions):
            self._end(page)
        super().close()
