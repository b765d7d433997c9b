"""What the section of every subject offers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from gpufractal.scene import limits, values
from gpufractal.scene.groups import FLAMES, PARAMETERS, POINTS
from gpufractal.scene.settings import Section, Unless

Parameters = Mapping[str, float] | tuple[tuple[str, float], ...]


@dataclass(frozen=True, kw_only=True)
class Subject(Section):
    """What a scene is a picture of."""

    axes_share_units: ClassVar[bool] = True  # if not, the subject is stretched to fill the image

    def parameters(self) -> dict[str, Any]:
        """All that `params` can set, with their values."""
        return dict(getattr(self, "params", ()))

    def with_params(self, given: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
        """Those of its `params` that still apply under these other settings, with the `given` ones added."""
        return dict(getattr(self, "params", ())) | given

    def cleared_by(self, settings: dict[str, Any]) -> tuple[str, ...]:
        """The scene's settings that go back to their defaults when these are given."""
        return ()

    def supersamples_numbers(self) -> bool:
        """Whether `supersample` changes what a .npy file of it holds."""
        return False

    def animated(self) -> "Subject | None":
        """What its animation shows, if it has one."""
        return None


def points_setting(*unless: Unless) -> Any:
    parse = values.or_auto(values.whole(1, limits.POINTS))
    return POINTS.setting(parse, help="The points to plot. [enough for the size]", unless=unless)


def seed_setting(*unless: Unless) -> Any:
    parse = values.whole(0, 2**63 - 1)
    return POINTS.setting(parse, 0, help="Of the random numbers.", unless=unless, lost_in=FLAMES)


def params_setting(parse: values.Parser = values.parameters) -> Any:
    return PARAMETERS.setting(
        parse,
        (),
        help="Set a parameter. May be repeated.",
        metavar="NAME=VALUE",
        options=["--param"],
        varies=True,
    )
