"""The commands that go deep: films, zooms, and the places that end them."""

from dataclasses import replace
from pathlib import Path
from random import randrange
from typing import Any

import click

import gpufractal
from gpufractal.cli import options as shared
from gpufractal.cli.declaring import command, option, options_of
from gpufractal.cli.options import Options
from gpufractal.cli.reporting import say, say_json
from gpufractal.errors import InputError, notice
from gpufractal.job import showing
from gpufractal.scene.subjects import Escape
from gpufractal.scene.video import ZOOM, Video

_OUTPUT = [
    option(
        "-o --output PATH",
        "A .mp4, .mov or .gif, numbered frames as in frames/%05d.png, or a .toml film file.",
    ),
    option("--sheet", "Draw a contact sheet of its stages, as a quick preview."),
]
_RANDOM_ZOOM = "1e40"


def _play(source: str, loaded: Any, output: str | None, sheet: bool, options: Options) -> None:
    """What is `loaded` is a scene to zoom to, or a film."""
    from gpufractal.api.unused import say_unused

    is_zoom = isinstance(loaded, gpufractal.Scene)
    path = shared.new_path(source, "-stages.png" if sheet else ".mp4") if output is None else output
    shared.take_video_depth(options, Path(path))
    given = shared.given_names(options)
    settings = shared.video_options(options)
    how = shared.how_to_run(options)
    scene = shared.applied(loaded if is_zoom else loaded.scene, options, how)
    say_unused(given, scene, Path(path), "sheet" if sheet else "zoom" if is_zoom else "film")
    if not is_zoom:
        for name in sorted(given & {name for key in loaded.keys for name in key.settings} - {"params"}):
            notice(f"--{name.replace('_', '-')} has no effect: the film's keys set it")
        loaded = loaded.of(scene, loaded.tables(), replace(loaded.video, **settings))
    if sheet:
        how.pop("cluster", None)
    write = gpufractal.contact_sheet if sheet else gpufractal.zoom if is_zoom else gpufractal.film
    write(scene if is_zoom else loaded, path, Video(**settings), **how)
    say(path)


@command(
    _OUTPUT,
    shared.ENTRY,
    shared.UNKNOWN,
    shared.RECENTRE,
    options_of(Video, *shared.ANY_SUBJECT),
    shared.PICTURE,
    shared.KEEP_COLOURS,
    shared.RUN,
)
@click.argument("source", metavar="SCENE")
def zoom(
    source: str, entry: str | None, output: str | None, sheet: bool, skip_unknown: bool, **options: Any
) -> None:
    """A zoom video that ends at a scene. Run it again after an interruption, and it carries on."""
    _play(source, gpufractal.load(source, entry, skip_unknown=skip_unknown), output, sheet, options)


@command(_OUTPUT, options_of(Video, *shared.ANY_SUBJECT, without_groups=[ZOOM]), shared.PICTURE, shared.RUN)
@click.argument("source", metavar="FILE")
def film(source: str, output: str | None, sheet: bool, **options: Any) -> None:
    """A film that follows the keys in a film file. Options override what the file says."""
    from gpufractal.formats import load_film

    _play(source, load_film(source), output, sheet, options)


@command(
    [option("-o --output PATH", "Write the scene (.toml, .kfr, .f3.toml) or its picture.")],
    [
        option("--max-period N", "Give up past this period. [2e6]"),
        option("--depth F", "Stop so far along the way there. Julia morphs are at 0.5 and 0.75. [1]"),
        option("--random", f"Make up a place worth seeing, at about the --zoom. [{_RANDOM_ZOOM}]"),
        option("--seed N", "Of that place."),
    ],
    *(
        shared.ENTRY,
        shared.RECENTRE,
        shared.VIEW,
        options_of(Escape, only=["formula", "power", "look"]),
        shared.JSON,
        shared.MACHINE,
        shared.MEMORY,
        shared.QUIET,
    ),
)
@click.argument("source", metavar="[SCENE]", required=False)
def locate(source: str | None, entry: str | None, output: str | None, as_json: bool, **options: Any) -> None:
    """The minibrot of lowest period in a view, or a random place, as a scene."""
    from gpufractal.output.draft import writable_path

    how = shared.how_to_run(options)
    search = shared.popped(options, "max_period", "depth", "seed")
    if options.pop("random"):
        if source or options["center"]:
            raise InputError("random: it makes up a place, so give no scene or --center")
        options["zoom"] = options["zoom"] or _RANDOM_ZOOM
        search.setdefault("seed", randrange(10**6))
    elif "seed" in search:
        raise InputError("seed: it needs --random")
    scene = shared.applied(gpufractal.load(source, entry) if source else gpufractal.Scene(), options)
    if entry is not None and source is None:
        notice("--entry has no effect: no file is given")
    if output is not None:
        writable_path(output, redraws=True)
    machine = {name: how[name] for name in ("backend", "threads", "device") if name in how}
    with showing(how["progress"]):
        found = gpufractal.locate(scene, **search, **machine)
    skew = {"matrix": found.matrix} if found.matrix else {}
    if as_json:
        say_json({"center": found.center, "period": found.period, "zoom": found.zoom} | skew)
    else:
        say(f"period  {found.period}\ncenter  {','.join(found.center)}\nzoom    {found.zoom}")
        if found.matrix:
            say(f"matrix  {','.join(map(str, found.matrix))}")
    if output is not None:
        gpufractal.save(found.scene, output, **how)
        if not as_json:
            say(output)


COMMANDS = zoom, film, locate
