"""Says which of the options that were given have no effect."""

from pathlib import Path

from gpufractal.errors import notice
from gpufractal.scene.groups import FLAMES, IN_SHEET, LOCATIONS
from gpufractal.scene.model import Scene
from gpufractal.scene.output import Output
from gpufractal.scene.settings import Setting, Use
from gpufractal.scene.video import Video

_SCENE_FILES = *LOCATIONS, *FLAMES, ".toml"
_SPELLINGS = {"embed_scene": "no-scene"}


def _why_unused(declared: Setting | None, use: Use) -> str | None:
    if declared is None:
        return None
    if use.suffix in _SCENE_FILES:  # it keeps all that it can for later
        return "that format cannot hold it" if use.suffix in declared.lost_in else None
    return declared.why_unused(use)


def _why_not_run(name: str, use: Use) -> str | None:
    if use.suffix in _SCENE_FILES:
        return "nothing is drawn"
    return IN_SHEET.reason if name == "cluster" and IN_SHEET.holds(use) else None


def say_unused(given: set[str], scene: Scene, output: Path, job: str = "still") -> None:
    """`job` is as in `Use`."""
    suffixes = (suffix for suffix in _SCENE_FILES if output.name.lower().endswith(suffix))
    use = Use(scene.subject, scene, next(suffixes, output.suffix.lower()), job)
    declared = Video.settings() | Output.settings()
    declared |= {name: each for name, each in scene.declared().items() if each.help}
    if job in ("zoom", "film"):  # a flame has one of its own, for its animations
        declared["shutter"] = Video.settings()["shutter"]
    for name in sorted(given):
        is_of_run = name in ("cluster", "cache")
        reason = _why_not_run(name, use) if is_of_run else _why_unused(declared.get(name), use)
        if reason:
            notice(f"--{_SPELLINGS.get(name, name.replace('_', '-'))} has no effect: {reason}")
