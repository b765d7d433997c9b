"""Kernel sources: where they are, their text with includes inlined, and their declared signatures."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parents[1]
# Inside the package in a wheel, and beside it in a checkout.
KERNELS = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

MODULES_KEPT = 128  # built and loaded, since every typed formula is a new one
_TYPES = {"int": "i4", "float": "f4", "double": "f8", "u8": "u1", "u16": "u2", "u32": "u4", "u64": "u8"}


@dataclass(frozen=True)
class Module:
    """One .cu file, such as escape/deep, and the macros that it is compiled with."""

    name: str
    macros: tuple[tuple[str, Hashable], ...]  # each is written as its `str`, or a tuple as a list

    @classmethod
    def of(cls, name: str, bits: int = 32, **macros: Any) -> "Module":
        return cls(name, (("REAL_BITS", bits), *sorted(macros.items())))

    def __getitem__(self, macro: str) -> Any:
        return self._by_name[macro]

    def get(self, macro: str) -> Any:
        return self._by_name.get(macro)

    # Every launch asks for these several times.
    @cached_property
    def _by_name(self) -> dict[str, Any]:
        return dict(self.macros)

    @cached_property
    def _hash(self) -> int:
        return hash((self.name, self.macros))

    def __hash__(self) -> int:
        return self._hash

    def __getstate__(self) -> dict[str, Any]:
        """Another process hashes strings differently."""
        return {"name": self.name, "macros": self.macros}

    @property
    def real(self) -> np.dtype:
        return np.dtype(f"f{self['REAL_BITS'] // 8}")

    def defines(self, flag: str) -> bool:
        """A file or one of its headers tells the host something of itself in this way."""
        return f"\n#define {flag} " in _inlined(self.name)

    @property
    def source(self) -> str:
        """One text, so that caches keyed by it notice a change in any header."""
        written = (
            (name, str(value).strip("(,)") if isinstance(value, tuple) else value)
            for name, value in self.macros
        )
        return "".join(f"#define {name} {value}\n" for name, value in written) + _inlined(self.name)


@cache
def _inlined(name: str) -> str:
    seen: set[Path] = set()

    def text_of(path: Path) -> str:
        if path in seen:
            return ""
        seen.add(path)
        text = path.read_text(encoding="ascii").replace("#pragma once\n", "")
        return re.sub(r'#include "(.+)"', lambda found: text_of((path.parent / found[1]).resolve()), text)

    return text_of(KERNELS / f"{name}.{'cpp' if name.startswith('host/') else 'cu'}")


@dataclass(frozen=True)
class Parameter:
    name: str
    dtype: np.dtype  # of a scalar, a struct, or a pointer's elements
    is_pointer: bool


@lru_cache(4 * MODULES_KEPT)
def signature(module: Module, kernel: str) -> tuple[Parameter, ...]:
    """A kernel's parameters after its Span, read from its declaration."""
    text = re.sub(r"//.*", "", _inlined(module.name))
    pixel = {8: "u1", 16: "u2"}.get(module.get("OUTPUT"), "i4")
    scalars = _TYPES | {"real": module.real.str, "pixel": pixel}

    def dtype_of(name: str) -> np.dtype:
        if name in scalars:
            return np.dtype(scalars[name])
        (body,) = re.findall(rf"struct {name} {{([^}}]*)}}", text)
        lines = re.findall(r"(\w+) ([^;]+);", body)
        return np.dtype(
            [(field.strip(), scalars[kind]) for kind, names in lines for field in names.split(",")], True
        )

    (declared,) = re.findall(rf"KERNEL {kernel}\(Span span,([^)]*)\)", text)
    return tuple(
        Parameter(name, dtype_of(kind), bool(star))
        for kind, star, name in re.findall(r"(?:const )?(\w+)(\*?)\s+(\w+)", declared)
    )
