"""A scene as a short code, which follows `#scene=` in the explorer's links."""

import base64
import re
import zlib

from gpufractal.errors import InputError
from gpufractal.scene import limits, toml
from gpufractal.scene.model import Scene

MARK = "scene="
_LINK = re.compile(rf"(?:https?://[^#]*#|#)?{MARK}([\w-]*)", re.ASCII)


def is_link(text: object) -> bool:
    return isinstance(text, str) and _LINK.fullmatch("".join(text.split())) is not None


def dumps(scene: Scene) -> str:
    return MARK + base64.urlsafe_b64encode(zlib.compress(toml.dumps(scene).encode(), 9)).decode().rstrip("=")


def loads(link: str) -> Scene:
    """From a whole link or the part after its #, which mail may have broken into lines. Nothing is fetched."""
    found = _LINK.fullmatch("".join(link.split()))
    inflater = zlib.decompressobj()
    try:
        data = base64.urlsafe_b64decode(found[1] + "==") if found else b""
        text = inflater.decompress(data, limits.SCENE_BYTES).decode()
    except (ValueError, zlib.error):
        text = ""
    if not (text and inflater.eof):
        raise InputError("the link is damaged or cut short")
    return toml.loads(text)
