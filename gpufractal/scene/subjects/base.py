"""What the section of every subject offers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from gpufractal.scene import limits, values
from gpufractal.scene.values import Section, setting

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

    def animated(self) -> "Subject | None":
        """What its animation shows, if it has one."""
        return None


def points_setting() -> Any:
    return setting(values.or_auto(values.whole(1, limits.POINTS)))


def seed_setting() -> Any:
    return setting(values.whole(0, 2**63 - 1), 0)
