"""The scene itself."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from gpufractal.errors import InputError, quoted, unknown
from gpufractal.scene import values
from gpufractal.scene.canvas import Canvas
from gpufractal.scene.colors import Colors
from gpufractal.scene.groups import FIGURE
from gpufractal.scene.settings import Section, Setting, Unless, section, setting
from gpufractal.scene.subjects import SUBJECTS, Escape, Subject
from gpufractal.scene.view import Bounds, View

_NO_AXES = Unless(lambda use: not use.scene.canvas.axes, "only a figure shows a title; add --axes")


def _subject(value: Any) -> Subject:
    if not isinstance(value, Subject):
        names = ", ".join(kind.section.__name__ for kind in SUBJECTS.values())
        raise InputError(f"must be one of {names}, not {quoted(value)}")
    return value


@dataclass(frozen=True)
class Scene(Section):
    """Everything that decides a picture."""

    subject: Subject = setting(_subject)
    view: View = setting(section(View), View())
    canvas: Canvas = setting(section(Canvas), Canvas())
    colors: Colors = setting(section(Colors), Colors())
    title: str = FIGURE.setting(
        values.text, "", help="The figure's title.", metavar="TEXT", unless=[_NO_AXES]
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.subject is None:  # and not a default, since making one parses a formula
            object.__setattr__(self, "subject", Escape())

    @property
    def sections(self) -> tuple[Section, ...]:
        return self.subject, self.view, self.canvas, self.colors

    def declared(self) -> dict[str, Setting]:
        """All that `replace` can set."""
        found = {name: each for part in self.sections for name, each in part.settings().items()}
        return found | {"title": self.settings()["title"]}

    @property
    def kind(self) -> str:
        return next(name for name, kind in SUBJECTS.items() if isinstance(self.subject, kind.section))

    def replace(self, **settings: Any) -> "Scene":
        """A copy with other settings, from any of its sections: `scene.replace(zoom="1e9", size="A2")`.

        `params` adds to those that it has. `bounds` sets the view to a rectangle that fills the image.
        `look` sets every layer and the palette afresh. A new `size` ends a `crop`.
        """
        settings = dict.fromkeys(self.subject.cleared_by(settings)) | settings
        bounds = settings.pop("bounds", None)
        if hasattr(self.subject, "params") and settings.keys() & {"params", "formula", "z0", "map"}:
            parse = self.subject.settings()["params"].parse
            given = values.named("params", parse, settings.get("params", ()))
            settings["params"] = self.subject.with_params(dict(given), settings)
        if "size" in settings:
            settings.setdefault("crop", None)
        if "zoom" in settings:
            settings.setdefault("endpoints", None)
        changes = {"title": settings.pop("title", self.title)}
        placed = settings.keys() & {"center", "zoom"}
        for name in ("subject", "view", "canvas", "colors"):
            part = getattr(self, name)
            own = {key: settings.pop(key) for key in part.settings() if key in settings}
            changes[name] = dataclasses.replace(part, **own) if own else part
        for key in settings:
            if any(key in kind.section.settings() for kind in SUBJECTS.values()):
                raise InputError(f"{key} does not apply to this {self.kind} scene")
            raise unknown("setting", key, self.declared())
        scene = Scene(**changes)
        if bounds is None:
            return scene
        if placed:
            raise InputError(f"bounds and {min(placed)} both set the view; give one of them")
        return values.named("bounds", scene._filled_by, bounds)

    def _filled_by(self, written: Any) -> "Scene":
        bounds = Bounds.parse(written)
        shape = bounds.shape if self.subject.axes_share_units else 16 / 9
        width, height = self.canvas.pixels(shape)
        size = str(self.canvas.size or f"{width}x{height}")
        if size[0].isalpha() and "-" not in size:
            size += "-landscape" if width > height else "-portrait"
        return self.replace(size=size, **bounds.filling(width, height))
