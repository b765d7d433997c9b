"""The [flame] section of a scene. Its keys have flam3's names and meanings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gpufractal.errors import InputError
from gpufractal.scene import limits, values
from gpufractal.scene.groups import IN_HIT_COUNTS
from gpufractal.scene.settings import Group, Invalidates, Section, Unless, section, setting
from gpufractal.scene.subjects.base import Subject, points_setting, seed_setting
from gpufractal.scene.variation_names import AMOUNT, Amounts, amounts, in_use, known_name, with_defaults

IDENTITY = 1.0, 0.0, 0.0, 1.0, 0.0, 0.0
FILTER_SHAPES = (
    "gaussian", "box", "triangle", "bell", "quadratic", "bspline", "hermite",
    "mitchell", "lanczos3", "hanning", "hamming", "blackman", "catrom", "lanczos2",
)  # fmt: skip
_POSITIVE = values.number(0, 1e30)
_AFFINE = values.row("A,B,C,D,E,F", AMOUNT)

_GAME = Group("Flames: the chaos game")
_TONE = Group("Flames: tone mapping", "look", Invalidates.COLOUR, [IN_HIT_COUNTS])
_FILTERS = Group("Flames: filters", "look", unless=[IN_HIT_COUNTS])
_MOTION = Group(
    "Flames: motion", unless=[Unless(lambda use: use.job != "animation", "it is for a flame in motion")]
)
_NO_ESTIMATOR = Unless(lambda use: not use.subject.estimator_radius, "its --estimator-radius is 0")


def _frame(value: Any) -> tuple[float, ...]:
    x, y, width, height = values.numbers(value, "X,Y,WIDTH,HEIGHT")
    place = values.number(-limits.COORDINATE, limits.COORDINATE)
    side = values.number(1e-12, 1e6)
    return place(x), place(y), side(width), side(height)


def _alphas(value: Any) -> tuple[float, ...]:
    if len(found := values.each(values.number(0, 1), 256)(value)) != 256:
        raise InputError(f"must have 256 numbers, not {len(found)}")
    return found


@dataclass(frozen=True, kw_only=True)
class Motion(Section):
    """Along a loop, each of its numbers is added to its transform's, times a wave."""

    function: str = setting(values.choice("motion function", ("sin", "triangle", "hill")), "sin")
    frequency: int = setting(values.whole(-1000, 1000), 1)
    weight: float = setting(AMOUNT, 0.0)
    color: float = setting(AMOUNT, 0.0, slider=(0, 1))
    color_speed: float = setting(AMOUNT, 0.0, slider=(0, 1))
    opacity: float = setting(AMOUNT, 0.0, slider=(0, 1))
    coefs: Sequence[float] = setting(_AFFINE, (0.0,) * 6)
    post: Sequence[float] = setting(_AFFINE, (0.0,) * 6)
    variations: Mapping[str, float] | Amounts = setting(amounts, ())


@dataclass(frozen=True, kw_only=True)
class Transform(Section):
    """(x, y) goes to (ax + cy + e, bx + dy + f) by `coefs`, then through the sum of its variations, then `post`."""

    weight: float = setting(_POSITIVE, 1.0)
    variations: Mapping[str, float] | Amounts | str = setting(with_defaults, (("linear", 1.0),))
    coefs: Sequence[float] = setting(_AFFINE, IDENTITY)
    post: Sequence[float] = setting(_AFFINE, IDENTITY)
    color: float = setting(AMOUNT, 0.0, slider=(0, 1))
    color_speed: float = setting(AMOUNT, 0.5, slider=(0, 1))
    opacity: float = setting(values.number(0, 10), 1.0, slider=(0, 1))
    xaos: Sequence[float] = setting(
        values.each(_POSITIVE, limits.TRANSFORMS), ()
    )  # factors on the next weights
    animate: bool = setting(values.flag, True)
    motion: Sequence[Motion] = setting(values.each(section(Motion), 32), ())

    def __post_init__(self) -> None:
        super().__post_init__()
        moved = {known_name(key).owner: 0 for each in self.motion for key, _ in dict(each.variations).items()}
        if missing := {key: 0 for key in moved if key not in self.amounts}:
            object.__setattr__(self, "variations", with_defaults(self.amounts | missing))

    @property
    def amounts(self) -> dict[str, float]:
        """Its variations' weights and parameters."""
        assert not isinstance(self.variations, str)
        return dict(self.variations)

    def next_weights(self, transforms: Sequence["Transform"]) -> list[float]:
        factors = [*self.xaos, *[1.0] * len(transforms)]
        return [each.weight * factor for each, factor in zip(transforms, factors, strict=False)]


@dataclass(frozen=True, kw_only=True)
class Flame(Subject):
    """A fractal flame. Its palette is the scene's, and it has `quality` points a pixel, unless `points` is given."""

    quality: float = _GAME.setting(
        values.number(1e-6, 1e12), 500.0, help="A flame's points a pixel.", metavar="N"
    )
    points: int | None = points_setting()
    seed: int = seed_setting()
    brightness: float = _TONE.setting(values.number(0, 1e12), 4.0, help="Of the whole flame.", slider=(0, 60))
    gamma: float = _TONE.setting(
        values.number(1e-3, 1e9), 4.0, help="Higher shows more of its faint parts.", slider=(1, 8)
    )
    gamma_threshold: float = _TONE.setting(
        values.number(0, 1e6), 0.01, help="Below this, gamma gives way to a straight line.", slider=(0, 0.2)
    )
    vibrancy: float = _TONE.setting(
        values.number(-1e3, 1e3),
        1.0,
        help="From 0, gamma on each channel, to 1, on all together.",
        slider=(0, 1),
    )
    highlight_power: float = _TONE.setting(
        values.number(-1e6, 1e6),
        -1.0,
        help="From 0 up, the brightest parts turn white sooner; -1 clips them.",
        slider=(-1, 4),
    )
    filter: float = _FILTERS.setting(
        values.number(0, limits.FILTER), 0.5, help="The spatial filter's width, in pixels.", slider=(0, 2)
    )
    filter_shape: str = _FILTERS.setting(
        values.choice("filter shape", FILTER_SHAPES), "gaussian", help="The spatial filter's shape."
    )
    estimator_radius: float = _FILTERS.setting(
        values.number(0, limits.ESTIMATOR_CELLS),
        9.0,
        help="How far a lone point is blurred, in pixels.",
        slider=(0, 20),
    )
    estimator_minimum: float = _FILTERS.setting(
        values.number(0, limits.ESTIMATOR_CELLS),
        0.0,
        help="How far the densest points are blurred.",
        slider=(0, 20),
        unless=[_NO_ESTIMATOR],
    )
    estimator_curve: float = _FILTERS.setting(
        values.number(0, 100),
        0.4,
        help="How quickly the blur shrinks with density.",
        slider=(0, 1),
        unless=[_NO_ESTIMATOR],
    )
    passes: int = _FILTERS.setting(
        values.whole(1, 64), 1, help="The batches in which flam3 would filter the points."
    )
    palette_mode: str = _FILTERS.setting(
        values.choice("palette mode", ("step", "linear")),
        "step",
        help="Whether the palette's entries are blended.",
    )
    palette_alpha: Sequence[float] | None = setting(_alphas, has_field=False)
    transforms: Sequence[Transform] = setting(values.each(section(Transform), limits.TRANSFORMS), ())
    final: Transform | None = setting(section(Transform))
    frame: Sequence[float] | None = _GAME.setting(
        _frame,
        help="The author's picture, which a view with no --zoom takes in.",
        metavar="X,Y,WIDTH,HEIGHT",
        has_field=False,
    )
    lens: Sequence[float] | None = _GAME.setting(
        values.row("YAW,PITCH,PERSPECTIVE,HEIGHT,BLUR", AMOUNT), help="The camera, for points with depth."
    )
    flat_linear: bool | None = _GAME.setting(
        values.flag, help="As in old Apophysis, the linear variation passes on no depth."
    )
    fuse: int = _GAME.setting(values.whole(0, 10**4), 15, help="A run's steps before it is plotted.")
    run_length: int = _GAME.setting(values.whole(100, 10**5), 10_000, help="The steps from one random start.")
    time: float = _MOTION.setting(AMOUNT, 0.0, help="Its frame, among --keyframes.", varies=False)
    shutter: float = _MOTION.setting(
        values.number(0, 100),
        1.0,
        help="A flame's own loops and morphs are blurred over so many frames.",
        metavar="FRAMES",
        varies=False,
    )
    interpolation: str = _MOTION.setting(
        values.choice("interpolation", ("linear", "smooth")), "linear", help="The path through --keyframes."
    )
    interpolation_type: str = _MOTION.setting(
        values.choice("interpolation type", ("log", "linear")),
        "log",
        help="Whether affine maps are mixed by angle and size, or number by number.",
    )
    palette_interpolation: str = _MOTION.setting(
        values.choice("palette interpolation", ("hsv-circular", "hsv", "rgb", "sweep")),
        "hsv-circular",
        help="How two flames' palettes are mixed.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(each.weight for each in self.transforms):
            raise InputError("transforms: a flame needs at least one with a weight above 0")
        for k, each in enumerate(self.transforms, 1):
            if each.weight and not any(each.next_weights(self.transforms)):
                raise InputError(f"transforms: entry {k}: its xaos lets no transform follow it")
        distinct = {tuple(in_use(tuple(each.amounts.items()))) for each in self.transforms}
        if sum(map(len, distinct)) > limits.ALL_VARIATIONS:
            raise InputError(f"transforms: the limit is {limits.ALL_VARIATIONS:,} variations in all")
        if self.estimator_minimum > self.estimator_radius > 0:
            raise InputError("estimator_minimum: it must not be above estimator_radius")

    def cleared_by(self, settings: dict[str, Any]) -> tuple[str, ...]:
        return (*["points"] * ("quality" in settings), *["palette_alpha"] * ("palette" in settings))

    def points_for(self, width: int, height: int) -> int:
        return self.points or max(1, round(self.quality * width * height))

    def animated(self) -> "Flame":
        return self
