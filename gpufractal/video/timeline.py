"""A film's settings at any time."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from gpufractal.errors import InputError
from gpufractal.pipeline.palettes import Palette
from gpufractal.pipeline.planner import Planner
from gpufractal.scene import values
from gpufractal.scene.colors import Colors
from gpufractal.scene.film import Film, Key
from gpufractal.scene.hexes import as_hex, from_hex
from gpufractal.scene.model import Scene
from gpufractal.scene.settings import Invalidates
from gpufractal.scene.view import RATIOS, Frame
from gpufractal.srgb import linear, srgb
from gpufractal.video.camera import Camera
from gpufractal.video.overlays import CAPTION_SECONDS, Caption
from gpufractal.video.timing import Timing
from gpufractal.video.tracks import GeometricTrack, Knot, Track

Name = tuple[str, ...]  # a setting's, and after "params", the parameter's
Stop = tuple[Key, Any]  # a key that names a setting, and its value there

_GEOMETRIC = "stretch", "cycle", "iterations", "bailout", "quality"
_PERIODS = {"rotate": 360, "light_angle": 360, "offset": 1}
_LAYERS = (
    "light",
    "gloss",
    "texture_strength",
)  # at 0 they would not be drawn at all, and the picture would jump
_FAINTEST = Decimal("1e-6")
_MIXED_COLOURS = 256


def _knots(stops: Sequence[Stop], numbers: Sequence[Any]) -> list[Knot]:
    return [
        Knot(time, Decimal(str(number)), key.ease == "linear")
        for (key, _), number in zip(stops, numbers, strict=True)
        for time in dict.fromkeys((key.time, key.end))
    ]


def _parts(name: Name, value: Any) -> Sequence[Any]:
    if name[0] == "params":
        return (number := values.as_complex(value)).real, number.imag
    return value if isinstance(value, tuple) else [value]


class _Numbers:
    """A setting that is a number, or a few."""

    def __init__(self, name: Name, stops: Sequence[Stop], loops: bool) -> None:
        self._name = name[0]
        kind = GeometricTrack if name[0] in _GEOMETRIC else Track
        columns = zip(*(_parts(name, value) for _, value in stops), strict=True)
        self.tracks: list[Track] = [kind(_knots(stops, column), loops) for column in columns]
        self._is_layer = name[0] in _LAYERS and any(value for _, value in stops)

    def at(self, time: float) -> Any:
        parts = [track.at(time) for track in self.tracks]
        if self._name == "params":
            return complex(*map(float, parts)) if parts[1] else parts[0]
        if self._name == "iterations":
            return round(parts[0])
        return parts if len(parts) > 1 else max(parts[0], _FAINTEST) if self._is_layer else parts[0]


class _Colours:
    """A palette or a colour, which fades from each value into the next in linear light."""

    def __init__(self, stops: Sequence[Stop], shades_of: Callable[[Any], np.ndarray], loops: bool) -> None:
        changes = [before != after for (_, before), (_, after) in pairwise(stops)]
        numbers = [*accumulate(changes, initial=0)]
        self.tracks = [Track(_knots(stops, numbers), loops)]
        self._values = dict(zip(numbers, (value for _, value in stops), strict=True))
        self._light = {number: linear(shades_of(value)) for number, value in self._values.items()}

    def at(self, time: float) -> Any:
        number, share = divmod(float(self.tracks[0].at(time)), 1)
        if not share:
            return self._values[int(number)]
        start, end = self._light[int(number)], self._light[int(number) + 1]
        mixed = as_hex(srgb(start + (end - start) * share))
        return mixed if len(mixed) > 1 else mixed[0]


def _shades(is_cyclic: bool, palette: Any) -> np.ndarray:
    places = np.linspace(0, 1, _MIXED_COLOURS, endpoint=not is_cyclic)
    return Palette(Colors(palette=palette), "", "#000000", is_cyclic).srgb_at(places)


def _stops_of(film: Film) -> dict[Name, list[Stop]]:
    stops: dict[Name, list[Stop]] = {}
    for key in film.keys:
        for name, value in key.settings.items():
            pairs = (
                [((name, inner), each) for inner, each in value] if name == "params" else [((name,), value)]
            )
            for path, each in pairs:
                stops.setdefault(path, []).append((key, each))
    return stops


def _check_returns(name: Name, first: Any, last: Any) -> None:
    if name[0] in ("palette", "background"):
        is_back = first == last
    else:
        pairs = zip(_parts(name, first), _parts(name, last), strict=True)
        changes = [RATIOS.subtract(Decimal(str(b)), Decimal(str(a))) for a, b in pairs]
        is_back = not any(change % _PERIODS[name[0]] if name[0] in _PERIODS else change for change in changes)
    if not is_back:
        raise InputError(
            f"loop: {name[-1]} does not come back to its first value; add a last key that brings it there"
        )


class Timeline:
    def __init__(self, film: Film, planner: Planner, loops: bool = False) -> None:
        """The `planner` is that of the film's last scene. If it `loops`, its motion goes on through its end."""
        self.seconds = film.seconds
        self.keys = film.keys
        self._scene = film.scene
        stops = _stops_of(film)
        for name, own in stops.items() if loops else ():
            _check_returns(name, own[0][1], own[-1][1])

        def wraps(own: Sequence[Stop]) -> bool:
            return loops and own[0][0].time == 0 and own[-1][0].end == self.seconds

        base = planner.frame()
        center = stops.pop(("center",), [(film.keys[0], (base.x, base.y))])
        zoom = stops.pop(("zoom",), [(film.keys[0], base.zoom)])
        x, y = (_knots(center, column) for column in zip(*(value for _, value in center), strict=True))
        self.camera = Camera(
            base, x, y, _knots(zoom, [value for _, value in zoom]), wraps(center) or wraps(zoom)
        )
        shades: dict[str, Callable[[Any], np.ndarray]] = {
            "palette": partial(_shades, film.scene.kind == "escape"),
            "background": lambda each: from_hex([each]),
        }
        self._settings = {
            name: _Colours(own, shades[name[0]], wraps(own))
            if name[0] in shades
            else _Numbers(name, own, wraps(own))
            for name, own in stops.items()
        }
        self._of_view = {
            name: self._settings.pop((name,)) for name in ("rotate", "stretch") if (name,) in stops
        }
        declared = film.scene.declared()
        self._iterated = [
            setting
            for name, setting in [*self._settings.items(), (("stretch",), self._of_view.get("stretch"))]
            if setting
            and (
                Invalidates.ITERATION in declared[name[0]].invalidates or name[0] in planner.iterated_colours
            )
        ]
        self.times = sorted(
            {0.0, *self.camera.times, *(time for key in film.keys for time in (key.time, key.end))}
        )

    def frame(self, time: float) -> Frame:
        own: dict[str, Any] = {name: float(setting.at(time)) for name, setting in self._of_view.items()}
        return replace(self.camera.frame(time), **own)

    def scene(self, time: float) -> Scene:
        """But for its view, which is the `frame`."""
        settings: dict[str, Any] = {}
        for (name, *inner), setting in self._settings.items():
            value = setting.at(time)
            settings[name] = settings.get(name, {}) | {inner[0]: value} if inner else value
        return self._scene.replace(**settings) if settings else self._scene

    def whole_scene(self, time: float) -> Scene:
        return replace(self.scene(time), view=self.frame(time).view())

    def captions(self, timing: Timing, fps: float) -> list[Caption]:
        """Each is shown from its key's time, through its hold and for long enough to be read, or until the next."""

        def frame_at(time: float) -> int:
            way = -1 if timing.backward else 1
            return bisect_left(
                range(timing.moving), way * (time / (self.seconds or 1) - 1e-9), key=lambda k: way * timing[k]
            )

        spans = sorted(
            (sorted(map(frame_at, (key.time, key.end))), key.caption) for key in self.keys if key.caption
        )
        starts = [first for (first, _), _ in spans[1:]]
        return [
            Caption(first, min(max(last, first + CAPTION_SECONDS * fps), later - 1), text)
            for ((first, last), text), later in zip(spans, [*starts, math.inf], strict=False)
        ]

    @property
    def recolours(self) -> bool:
        return any(setting not in self._iterated for setting in self._settings.values())

    def _iterated_tracks(self) -> Iterator[Track]:
        return (track for setting in self._iterated for track in setting.tracks)

    def iterates_anew(self, time: float) -> bool:
        """Whether what is iterated is changing then, and not only the view of it or its colours."""
        return any(track.leg_at(time) is not None for track in self._iterated_tracks())

    @property
    def turning_points(self) -> list[float]:
        """Between two, the zoom goes one way, and what is iterated either changes all the time or not at all."""
        iterated = (time for track in self._iterated_tracks() for time in track.times)
        return sorted({0.0, self.seconds, *self.camera.times, *iterated})
