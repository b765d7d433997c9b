"""The commands that go deep: zoom videos, and the minibrots that end them."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

import gpufractal
from gpufractal.cli import options as shared
from gpufractal.cli.options import option, taking
from gpufractal.cli.reporting import say, say_json
from gpufractal.errors import notice
from gpufractal.job import showing

_MOTION = [
    option("-o --output PATH", "zoom.mp4, zoom.gif, or numbered frames: frames/%05d.png."),
    option("--from-zoom Z0", "Where the zoom starts. [the whole subject]"),
    *shared.LENGTH,
    option("--ease", "Start and stop gently."),
    option("--spin DEG", "Turn this far over the whole zoom."),
    option("--out", "Zoom out from the scene."),
    option("--exact", "Iterate every frame's own samples."),
    option("--ten-bit", "10-bit video; --bits 10 is the same."),
    option("--sheet", "Draw a contact sheet of the zoom's stages, as a quick preview."),
]


@click.command()
@click.argument("source", metavar="SCENE")
@taking(
    _MOTION,
    shared.ENTRY,
    shared.UNKNOWN,
    shared.RECENTRE,
    shared.VIEW,
    shared.LOOK,
    shared.RUN,
    shared.ANY_SUBJECT,
)
def zoom(
    source: str, entry: str | None, output: str | None, sheet: bool, skip_unknown: bool, **options: Any
) -> None:
    """A zoom video that ends at a scene. Run it again after an interruption, and it carries on."""
    from gpufractal.api.unused import say_unused

    path = shared.new_path(source, "-stages.png" if sheet else ".mp4") if output is None else output
    shared.take_video_depth(options, Path(path))
    given = shared.given_names(options)
    video = gpufractal.Video(
        **shared.video_options(options, *(field.name for field in fields(gpufractal.Video)))
    )
    how = shared.how_to_run(options)
    scene = shared.applied(gpufractal.load(source, entry, skip_unknown=skip_unknown), options)
    say_unused(given, scene, Path(path), "sheet" if sheet else "zoom")
    if sheet:
        how.pop("cluster", None)
    (gpufractal.contact_sheet if sheet else gpufractal.zoom)(scene, path, video, **how)
    say(path)


@click.command()
@click.argument("source", metavar="[SCENE]", required=False)
@taking(
    [option("-o --output PATH", "Write the scene (.toml, .kfr, .f3.toml) or its picture.")],
    [option("--max-period N", "Give up past this period. [2e6]")],
    *(shared.ENTRY, shared.RECENTRE, shared.VIEW, shared.FORMULA, shared.JSON, shared.MACHINE, shared.QUIET),
)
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
