"""A scene in the page's window, and how a hand moves it."""

import cmath
import math
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from typing import Any

from gpufractal.pipeline.planner import Planner
from gpufractal.scene import limits
from gpufractal.scene.model import Scene
from gpufractal.scene.view import Frame
from gpufractal.subjects import planner_for

_ZOOMS = Context(prec=6)  # the error is far under a pixel, and the number stays readable
_CENTRES = Context(prec=3 * limits.DIGITS)


@dataclass(frozen=True)
class Viewport:
    """Making one checks all that can be checked without drawing."""

    scene: Scene
    planner: Planner
    frame: Frame

    @classmethod
    def of(cls, scene: Scene, size: tuple[int, int]) -> "Viewport":
        planner = planner_for(scene)
        return cls(scene, planner, planner.frame(size))

    @property
    def size(self) -> tuple[int, int]:
        return self.frame.width, self.frame.height

    @property
    def can_turn(self) -> bool:
        """Whether turning the view turns the picture, and does not shear it."""
        return (
            self.scene.subject.axes_share_units
            and abs(self.frame.stretch - 1) < 1e-3
            and not self.frame.is_skewed
        )

    def showing(self, scene: Scene) -> "Viewport":
        return Viewport.of(scene, self.size)

    def changed(self, **settings: Any) -> "Viewport":
        return self.showing(self.scene.replace(**settings))

    def point(self, x: float, y: float, zoom: Decimal | None = None) -> tuple[Decimal, Decimal]:
        """So many heights right and down from the centre, to a thousandth of a pixel at that `zoom`."""
        frame = self.frame
        exact = frame.point(frame.width / 2 + x * frame.height - 0.5, (0.5 + y) * frame.height - 0.5)
        pixel = replace(frame, zoom=zoom or frame.zoom).pixel
        finest = Decimal(1).scaleb(pixel.adjusted() - 3 + math.floor(math.log10(frame.finest)))
        real, imag = (_CENTRES.normalize(_CENTRES.quantize(part, finest)) for part in exact)
        return real, imag

    def pinned(self, **settings: Any) -> Scene:
        """The scene with its view written out, and with the colours that it holds."""
        view = self.frame.view()
        own = {
            "center": view.center,
            "zoom": view.zoom,
            "stretch": view.stretch,
            "fit": self.scene.colors.fit,
        }
        return self.scene.replace(**own | settings)

    def moved(self, a: float, b: float, c: float, d: float, e: float, f: float) -> "Viewport":
        """What was at (x, y) is now at (ax + cy + e, bx + dy + f), in the units of `point`."""
        frame = self.frame
        area = a * d - b * c
        settings: dict[str, Any] = {"zoom": _ZOOMS.multiply(frame.zoom, Decimal(math.hypot(c, d)))}
        if abs(math.hypot(c, d) - 1) < 1e-9:
            settings["zoom"] = frame.zoom
        if e or f:
            settings["center"] = self.point((c * f - d * e) / area, (b * e - a * f) / area, settings["zoom"])
        if self.can_turn and b:
            turn = math.degrees(cmath.phase(complex(a, b))) * (-1 if frame.flip else 1)
            settings["rotate"] = round((frame.rotate + turn + 180) % 360 - 180, 3) + 0.0
        if not self.scene.subject.axes_share_units:
            settings["stretch"] = frame.stretch * d / a
        return self.showing(self.pinned(**settings))
