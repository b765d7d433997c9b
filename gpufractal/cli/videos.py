"""The commands that go deep: zoom videos, and the minibrots that end them."""

from pathlib import Path
from typing import Any

import click

import gpufractal
from gpufractal.cli import options as shared
from gpufractal.cli.declaring import command, option, options_of
from gpufractal.cli.reporting import say, say_json
from gpufractal.errors import notice
from gpufractal.job import showing
from gpufractal.scene.subjects import Escape
from gpufractal.scene.video import Video

_OUTPUT = [
    option("-o --output PATH", "zoom.mp4, zoom.gif, or numbered frames: frames/%05d.png."),
    option("--sheet", "Draw a contact sheet of the zoom's stages, as a quick preview."),
]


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
    from gpufractal.api.unused import say_unused

    path = shared.new_path(source, "-stages.png" if sheet else ".mp4") if output is None else output
    shared.take_video_depth(options, Path(path))
    given = shared.given_names(options)
    video = gpufractal.Video(**shared.video_options(options))
    how = shared.how_to_run(options)
    scene = shared.applied(gpufractal.load(source, entry, skip_unknown=skip_unknown), options, how)
    say_unused(given, scene, Path(path), "sheet" if sheet else "zoom")
    if sheet:
        how.pop("cluster", None)
    (gpufractal.contact_sheet if sheet else gpufractal.zoom)(scene, path, video, **how)
    say(path)


@command(
    [option("-o --output PATH", "Write the scene (.toml, .kfr, .f3.toml) or its picture.")],
    [option("--max-period N", "Give up past this period. [2e6]")],
    *(
        shared.ENTRY,
        shared.RECENTRE,
        shared.VIEW,
        options_of(Escape, only=["formula", "power"]),
        shared.JSON,
        shared.MACHINE,
        shared.MEMORY,
        shared.QUIET,
    ),
)
@click.argument("source", metavar="[SCENE]", required=False)
def locate(
    source: str | None, entry: str | None, output: str | None, max_period: Any, as_json: bool, **options: Any
) -> None:
    """The minibrot of lowest period in a view, as a scene."""
    from gpufractal.output.draft import writable_path

    how = shared.how_to_run(options)
    scene = shared.applied(gpufractal.load(source, entry) if source else gpufractal.Scene(), options)
    if entry is not None and source is None:
        notice("--entry has no effect: no file is given")
    if output is not None:
        writable_path(output, redraws=True)
    with showing(how["progress"]):
        found = gpufractal.locate(scene, max_period)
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


COMMANDS = zoom, locate
