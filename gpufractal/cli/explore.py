"""The command that opens the explorer."""

from typing import Any

import click

import gpufractal
from gpufractal.cli import options as shared
from gpufractal.cli.declaring import command, option, options_of
from gpufractal.cli.reporting import say

_SERVING = [
    option("--port N", "0 is any that is free. [8642, or the next that is free]"),
    option("--no-browser", "Only print the address."),
]


@command(
    _SERVING, shared.ENTRY, shared.UNKNOWN, shared.MACHINE, shared.PICTURE, options_of(*shared.ANY_SUBJECT)
)
@click.argument("source", metavar="[SCENE]", default="mandelbrot")
def explore(
    source: str, entry: str | None, port: str | None, no_browser: bool, skip_unknown: bool, **options: Any
) -> None:
    """Find a place, tune its look and export it, in a browser. Ctrl-C ends it."""
    from gpufractal.explorer.server import serve
    from gpufractal.explorer.viewport import Viewport
    from gpufractal.pipeline.workers import Machine
    from gpufractal.scene import values

    machine = Machine(**shared.popped(options, "backend", "threads", "device")).started()
    number = None if port is None else values.named("port", values.whole(0, 65535), port)
    scene = Viewport.of(
        shared.applied(gpufractal.load(source, entry, skip_unknown=skip_unknown), options), (640, 360)
    ).scene
    with machine.workers():  # a back end that cannot run is refused here, and not on the page
        pass
    serve(scene, machine, number, not no_browser, say)


COMMANDS = (explore,)
