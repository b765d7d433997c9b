"""All that serves one page, whatever carries its messages."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from gpufractal.explorer import exports, films, finding, forecast, messages, painter, panel
from gpufractal.explorer.command import command_for
from gpufractal.explorer.messages import Message, ProtocolError, Send
from gpufractal.explorer.renderer import Renderer
from gpufractal.explorer.task_queue import TaskQueue, cause_of
from gpufractal.explorer.viewport import Viewport
from gpufractal.job import job_with
from gpufractal.pipeline.workers import Machine
from gpufractal.scene import catalog, film, limits, link, toml, values
from gpufractal.scene.colors import OWN_PALETTES
from gpufractal.scene.formula_text import FORMULAS
from gpufractal.scene.looks import LOOKS
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape
from gpufractal.subjects.flame.breeding import SEED, mutated_flame

PAGE = Path(__file__).with_name("page")
THUMBNAILS = Path(__file__).with_name("thumbnails")
_SMALL = values.whole(8, 640)  # a side of a thumbnail or an inset
Answer = tuple[Any, bytes]


class Session:
    def __init__(
        self, start: Scene, machine: Machine, changed: Callable[[Scene], None] = lambda _: None
    ) -> None:
        """It calls `changed` with each new scene, from another thread."""
        self._send: Send | None = None
        self._painter = painter.Painter(start, machine, self._tell, changed)
        self._exports = exports.Exports(machine, self._tell)
        self._thumbnails, self._pointer = (
            TaskQueue(name, machine, lambda *_, **__: None) for name in ("thumbnails", "pointer")
        )
        self._thumbnail_renderer = Renderer(self._painter.renderer)
        self._inset_renderer = Renderer()
        self._queues = self._painter.task_queue, self._exports.task_queue, self._thumbnails, self._pointer
        # Each question, and the task_queue that answers it, if it is slow.
        self._questions: dict[str, tuple[Callable[[Message], Answer], TaskQueue | None]] = {
            "catalog": (self._catalog, None),
            "preset_picture": (self._preset_picture, None),
            "scene_file": (self._scene_file, None),
            "command": (lambda _: (command_for(self.viewport.scene), b""), self._pointer),
            "shades": (self._shades, self._pointer),
            "pointer": (self._under_pointer, self._pointer),
            "thumbnail": (self._thumbnail, self._thumbnails),
            "mutation": (self._mutation, self._thumbnails),
            "film_frame": (self._film_frame, self._thumbnails),
            "film_file": (self._film_file, self._pointer),
            "film_keys": (lambda message: (films.keys_in(message), b""), self._pointer),
            "export_size": (lambda message: (exports.export_size(self.viewport, message), b""), None),
            "export_profile": (lambda message: (self._exports.take_profile(message), b""), self._pointer),
            "export_detail": (self._export_detail, self._thumbnails),
            "export_seconds": (self._export_seconds, self._thumbnails),
            "export": (self._export, None),
            "export_piece": (lambda message: (None, self._exports.piece(message)), None),
            "export_finish": (self._finish_export, None),
        }

    @property
    def viewport(self) -> Viewport:
        return self._painter.viewport

    @property
    def has_export(self) -> bool:
        return self._exports.stage != "idle"

    @property
    def is_busy(self) -> bool:
        """Whether it may have more to say before the page next speaks."""
        return any(task_queue.is_busy for task_queue in self._queues)

    def attach(self, send: Send) -> None:
        """`send` is called from any thread, and must not wait."""
        self._send = send
        self._exports.announce()

    def detach(self) -> None:
        """An export carries on, since the page may come back."""
        self._send = None
        for task_queue in (self._painter.task_queue, self._thumbnails):
            task_queue.interrupt()

    def close(self) -> None:
        self._send = None
        for task_queue in self._queues:
            task_queue.close()

    def join(self, seconds: float) -> None:
        """After `close`: waits for an export to stop, and removes its files."""
        self._exports.task_queue.thread.join(seconds)
        self._exports.close()

    def receive(self, data: bytes) -> None:
        message = messages.unpack(data)
        if message.type == "landed":
            self._painter.landed()
        elif message.type in painter.TYPES:
            self._thumbnails.interrupt()
            self._painter.edit(message)
        elif message.type in self._questions:
            answer, task_queue = self._questions[message.type]
            asked = partial(answer, message)
            if task_queue:
                task_queue.add(partial(self._answer, partial(task_queue.falling_back, asked), message))
            else:
                self._answer(asked, message)
        else:
            raise ProtocolError("the message is of no known type")

    def _tell(self, kind: str, payload: bytes = b"", /, **fields: Any) -> None:
        if send := self._send:
            send(messages.pack(kind, payload, **fields))

    def _answer(self, answer: Callable[[], Answer], message: Message) -> None:
        try:
            value, payload = answer()
            self._tell("answer", payload, id=message.id, value=value)
        except Exception as error:
            self._tell("answer", id=message.id, cause=cause_of(error))

    def _catalog(self, _: Message) -> Answer:
        presets = ((name, catalog.preset(name)) for name in catalog.preset_names())
        return {
            "presets": [
                {"name": name, "title": scene.title, "shelf": _shelf(scene)} for name, scene in presets
            ],
            "looks": ["none", *LOOKS],
            "palettes": [*OWN_PALETTES, "viridis", "magma", "twilight", "turbo"],
        }, b""

    def _preset_picture(self, message: Message) -> Answer:
        name = message.get("name", values.choice("preset", catalog.preset_names()))
        return None, (THUMBNAILS / f"{name}.webp").read_bytes()

    def _scene_file(self, _: Message) -> Answer:
        scene = self.viewport.scene
        return f"{exports.file_stem(scene)}.toml", toml.dumps(scene).encode()

    def _shades(self, _: Message) -> Answer:
        """The palette before its offset and direction, for the gradient editor."""
        scene = self.viewport.scene.replace(offset=None, reverse=None)
        if hasattr(scene.subject, "points"):
            scene = scene.replace(points=scene.subject.points and 1000)
        small = Viewport.of(scene.replace(**{"iterations": 1} if scene.kind == "escape" else {}), (16, 16))
        palette = small.planner.picture(small.frame, self._pointer.workers.backend).palette
        return {"shades": panel.shades_of(palette, 257), "cyclic": palette.is_cyclic}, b""

    def _small_picture(self, scene: Scene, message: Message) -> bytes:
        size = (message.get("width", _SMALL), message.get("height", _SMALL))
        scene = scene.replace(supersample=2 if scene.kind == "escape" else None)
        if hasattr(scene.subject, "points"):
            scene = scene.replace(points=None)
        if scene.kind == "flame":
            scene = scene.replace(quality=200)
        return self._thumbnail_renderer.whole(Viewport.of(scene, size), self._thumbnails.workers)

    def _thumbnail(self, message: Message) -> Answer:
        style = {
            name: message.get(name, values.text) for name in ("look", "palette") if name in message.fields
        }
        return None, self._small_picture(self.viewport.pinned().replace(**style), message)

    def _mutation(self, message: Message) -> Answer:
        """Its link, and its picture."""
        scene = mutated_flame(self.viewport.scene, message.get("seed", SEED))
        small = Viewport.of(
            scene.replace(quality=200), (message.get("width", _SMALL), message.get("height", _SMALL))
        )
        return link.dumps(scene), self._thumbnail_renderer.whole(small, self._thumbnails.workers)

    def _under_pointer(self, message: Message) -> Answer:
        viewport = self.viewport
        place = message.place()
        inset = finding.inset_at(
            viewport, *place, (message.get("width", _SMALL), message.get("height", _SMALL))
        )
        orbit = finding.orbit_at(viewport, *place, inset.frame) if message.fields.get("orbit") else None
        return orbit, self._inset_renderer.whole(inset, self._pointer.workers)

    def _film_frame(self, message: Message) -> Answer:
        timeline = films.timeline_of(films.film_of(message, self.viewport.size))
        scene = timeline.whole_scene(message.get("time", values.number(0, limits.SECONDS)))
        return None, self._small_picture(scene, message)

    def _film_file(self, message: Message) -> Answer:
        keyed = films.film_of(message, self.viewport.size)
        keyed = replace(keyed, scene=keyed.scene.replace(size=None, axes=False))
        return f"{exports.file_stem(keyed.scene)}-film.toml", film.dumps(keyed).encode()

    def _as_shown(self) -> Viewport:
        """In the colours on screen, or a closer frame would have its own."""
        viewport = self.viewport
        is_escape = viewport.scene.kind == "escape"
        return (
            replace(viewport, scene=self._painter.renderer.escape.holding(viewport))
            if is_escape
            else viewport
        )

    def _export(self, message: Message) -> Answer:
        self._exports.start(self._as_shown(), message, self._painter.renderer.escape.references)
        return None, b""

    def _export_detail(self, message: Message) -> Answer:
        scene = exports.framed(self._as_shown(), message)
        with job_with(references=self._painter.renderer.escape.references):
            return None, self._exports.detail(scene, message, self._thumbnails.workers)

    def _export_seconds(self, message: Message) -> Answer:
        scene = exports.framed(self.viewport, message)
        with job_with(references=self._painter.renderer.escape.references, on_notice=lambda _: None):
            return forecast.seconds_for(scene, self._thumbnails.workers), b""

    def _finish_export(self, _: Message) -> Answer:
        self._exports.finish()
        return None, b""


def _shelf(scene: Scene) -> str:
    if getattr(scene.subject, "look", None):
        return "looks"
    if isinstance(scene.subject, Escape) and scene.subject.formula not in FORMULAS:
        return "typed"
    return "julia" if getattr(scene.subject, "c", None) else scene.kind
