"""How a setting is declared. Options, the explorer's fields, notices and cache keys are all made from that."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Flag, auto
from functools import cache
from typing import Any, Self

from gpufractal.scene import values


class Invalidates(Flag):
    """The work that must be done again when a setting changes."""

    COLOUR = auto()  # only the shading of what was iterated
    FIT = auto()  # a colour mapping that was fitted to the view, even one that the scene holds
    ITERATION = auto()


@dataclass(frozen=True)
class Use:
    """What a scene is being made into."""

    subject: Any
    scene: Any = None
    suffix: str = ".png"
    job: str = "still"  # or zoom, film, animation, game or sheet


@dataclass(frozen=True)
class Unless:
    """A case in which a setting has no effect."""

    holds: Callable[[Use], Any]
    reason: str  # it may name the subject's settings, as in {subject.coloring}
    is_of_one_value: bool = False  # whether another value of the setting itself would have an effect


@dataclass(frozen=True)
class Group:
    """Settings that belong together: under one heading in `--help`, and on one tab in the explorer."""

    heading: str
    tab: str = "shape"
    invalidates: Invalidates = Invalidates.ITERATION
    unless: Sequence[Unless] = ()
    lost_in: Sequence[str] = ()  # other programs' scene files that cannot hold them

    def setting(
        self,
        parse: values.Parser,
        default: Any = None,
        *,
        invalidates: Invalidates | None = None,
        unless: Sequence[Unless] = (),
        lost_in: Sequence[str] = (),
        **rest: Any,
    ) -> Any:
        """A field of a `Section`. It adds to the group's `unless` and `lost_in`. See `Setting` for the rest."""
        declared = Setting(
            parse,
            default,
            self,
            invalidates or self.invalidates,
            (*self.unless, *unless),
            (*self.lost_in, *lost_in),
            **rest,
        )
        return dataclasses.field(default=default, metadata={"setting": declared})


@dataclass(frozen=True)
class Setting:
    parse: values.Parser
    default: Any
    group: Group
    invalidates: Invalidates
    unless: Sequence[Unless]
    lost_in: Sequence[str]
    help: str = ""  # it has an option only if it has this
    metavar: str = ""  # if its parser's will not do
    options: Sequence[str] = ()  # if they are not just its name
    usual: Any = None  # is filled in where it has an effect, and is left out of other scenes
    label: str = ""  # in the explorer, if its name will not do
    slider: tuple[float, float] | None = None  # the useful part of its range
    has_field: bool = True  # false if the explorer has a control made for it, or none
    varies: bool | None = None  # in a film; by default, if it is made of numbers that need not be whole

    @property
    def accepts(self) -> values.Described[Any]:
        return self.parse if isinstance(self.parse, values.Described) else values.Described(self.parse)

    @property
    def can_vary(self) -> bool:
        accepts = self.accepts
        return (
            bool((accepts.span and not accepts.is_whole) or accepts.parts)
            if self.varies is None
            else self.varies
        )

    def why_unused(self, use: Use) -> str | None:
        reasons = (case.reason.format(subject=use.subject) for case in self.unless if case.holds(use))
        return next(reasons, None)


setting = Group("").setting  # for what is only ever written in files or in Python


@dataclass(frozen=True)
class Section:
    """A frozen record that checks and tidies its fields. None always means the default."""

    @classmethod
    @cache
    def settings(cls) -> dict[str, Setting]:
        return {field.name: field.metadata["setting"] for field in dataclasses.fields(cls)}

    @classmethod
    def names_in(cls, *groups: Group) -> list[str]:
        return [name for name, declared in cls.settings().items() if declared.group in groups]

    @classmethod
    def names_that_invalidate(cls, work: Invalidates) -> list[str]:
        return [name for name, declared in cls.settings().items() if work in declared.invalidates]

    def __post_init__(self) -> None:
        for name, declared in self.settings().items():
            value = getattr(self, name)
            if value is not None:
                value = values.named(name, declared.parse, value)
            object.__setattr__(self, name, declared.default if value is None else value)

    def without(self, names: Sequence[str]) -> Self:
        """With those settings at their defaults."""
        return dataclasses.replace(self, **dict.fromkeys(names))

    def as_iterated(self) -> Self:
        """With only the settings that invalidate iteration."""
        kept = self.names_that_invalidate(Invalidates.ITERATION)
        return self.without([name for name in self.settings() if name not in kept])


def section(kind: type[Section]) -> values.Parser:
    """The parser of a table of settings."""
    return lambda value: value if isinstance(value, kind) else kind(**values.table(value, kind.settings()))
