"""Makes options, by hand or from a section's settings, and commands whose help lists them under headings."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import click

from gpufractal.errors import notice, quoted
from gpufractal.scene import values
from gpufractal.scene.settings import Group, Section, Setting

Decorator = Callable[[Any], Any]
_WIDEST_RANGE_SHOWN = 100


class _Option(click.Option):
    def __init__(self, *names: Any, heading: str, **more: Any) -> None:
        super().__init__(*names, **more)
        self.heading = heading


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        headings: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                headings.setdefault(getattr(parameter, "heading", "Options"), []).append(row)
        for heading, rows in headings.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


class MapCommand(Command):
    """Its first argument may be a typed map that starts with a minus, and is then no option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and re.match(r"-(?![-o])(?=.*x)", args[0]):
            args = [f" {args[0]}", *args[1:]]
        return super().parse_args(ctx, args)


def _last_value(_: click.Context, parameter: click.Parameter, given: tuple[str, ...]) -> str | None:
    if len(set(given)) > 1:
        name = max(parameter.opts, key=lambda name: name.lstrip("-") == parameter.name)
        notice(f"{name} is given more than once, so its last value is used: {quoted(given[-1])}")
    return given[-1] if given else None


def option(declaration: str, help: str, heading: str = "Options", **more: Any) -> Decorator:
    """`--name METAVAR`, or a flag. Values stay text: scenes parse them, for files and Python alike."""
    *names, last = declaration.split()
    more |= {"cls": _Option, "help": help, "heading": heading}
    if last.startswith("-"):
        return click.option(*names, last, is_flag=True, default=None, **more)
    if not more.get("multiple"):
        defaults = [more["default"]] if "default" in more else []
        more |= {"multiple": True, "callback": _last_value, "default": defaults}
    return click.option(*names, metavar=last, **more)


def _help_of(declared: Setting) -> str:
    accepts = declared.accepts
    sentences = [declared.help]
    if accepts.names:
        sentences.append(f"One of {', '.join(accepts.names[:-1])} and {accepts.names[-1]}.")
    if accepts.span and accepts.span[1] - accepts.span[0] <= _WIDEST_RANGE_SHOWN:
        sentences.append("From {:g} to {:g}.".format(*accepts.span))
    usual = declared.default if declared.usual is None else declared.usual
    if usual and not accepts.suggestions:
        sentences.append(f"[{'on' if usual is True else values.as_text(usual)}]")
    return " ".join(sentences)


def _option_for(name: str, declarations: list[Setting]) -> Decorator:
    """Several sections may have a setting of one name."""
    first = declarations[0]
    dashed = name.replace("_", "-")
    help = " ".join(dict.fromkeys(map(_help_of, declarations)))
    if first.parse is values.flag:
        spelling = first.options[0] if first.options else f"--{dashed}/--no-{dashed}"
        return option(f"{name} {spelling}", help, first.group.heading)
    metavar = "|".join(dict.fromkeys(each.metavar or each.accepts.metavar for each in declarations))
    spellings = " ".join(first.options or [f"--{dashed}"])
    return option(f"{name} {spellings} {metavar}", help, first.group.heading, multiple=first.default == ())


def options_of(
    *sections: type[Section],
    only: Iterable[str] = (),
    without: Iterable[str] = (),
    without_groups: Iterable[Group] = (),
) -> list[Decorator]:
    """An option for each of their settings that has help."""
    found: dict[str, list[Setting]] = {}
    for section in sections:
        for name, declared in section.settings().items():
            is_left_out = name in without or declared.group in without_groups or (only and name not in only)
            if declared.help and not is_left_out:
                found.setdefault(name, []).append(declared)
    return [_option_for(name, declarations) for name, declarations in found.items()]


def command(*groups: list[Decorator], cls: type[Command] = Command, **more: Any) -> Decorator:
    """Makes a function a command with these options."""

    def decorate(function: Any) -> click.Command:
        for decorator in reversed([decorator for group in groups for decorator in group]):
            function = decorator(function)
        return click.command(cls=cls, **more)(function)

    return decorate
