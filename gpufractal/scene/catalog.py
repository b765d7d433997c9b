"""The built-in scenes, which are ordinary scene files."""

from pathlib import Path

from gpufractal.errors import unknown
from gpufractal.scene import toml
from gpufractal.scene.model import Scene

FOLDER = Path(__file__).with_name("presets")


def preset_names() -> list[str]:
    """The names of the built-in scenes, which `load` takes."""
    return sorted(path.stem for path in FOLDER.glob("*.toml"))


def preset(name: str) -> Scene:
    known = preset_names()
    if name.lower() not in known:
        raise unknown("preset", name, known)
    return toml.loads((FOLDER / f"{name.lower()}.toml").read_text(encoding="utf-8"))
