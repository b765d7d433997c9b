"""Looks: one word for a set of layers, and for the palette that was made for them."""

from typing import Any

NO_LAYERS: dict[str, Any] = {"texture": "none", "light": 0.0, "gloss": 0.0, "inside": "flat"}
# A scene stores the layers themselves, so changing a look here changes no stored picture.
LOOKS: dict[str, dict[str, Any]] = {
    "satin": {"coloring": "equalized", "texture": "stripes", "light": 0.8, "gloss": 0.4},
    "pearl": {
        "coloring": "equalized",
        "texture": "field-lines",
        "texture_strength": 1.2,
        "light": 0.8,
        "gloss": 0.8,
        "inside": "domes",
    },
    "etched": {"coloring": "log-distance", "light": 0.9, "gloss": 0.5},
    "terrace": {"texture": "steps", "light": 0.7, "gloss": 0.3},
    "plume": {
        "coloring": "equalized",
        "texture": "triangle",
        "texture_strength": 1.2,
        "light": 0.5,
        "gloss": 0.2,
    },
    "filigree": {
        "coloring": "equalized",
        "texture": "trap",
        "texture_strength": 1.6,
        "light": 0.6,
        "gloss": 0.6,
    },
}
