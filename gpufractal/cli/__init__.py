"""The command line. Commands import what they need when they run, so that help comes at once."""

import gc
import logging
import os
import signal
import sys

import click

from gpufractal.cli import about, explore, measures, pictures, videos
from gpufractal.cli.reporting import Notices, report
from gpufractal.errors import log
from gpufractal.inputs import one_job
from gpufractal.version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="gpufractal")
def commands() -> None:
    """Fast, exact fractal posters, zoom videos and measurements, on a GPU or a CPU."""


for module in (explore, pictures, videos, measures, about):
    for command in module.COMMANDS:
        commands.add_command(command)


def run(arguments: list[str] | None = None) -> int:
    """Returns the exit status: 0 done, 1 a failure at run time, 2 bad input, 130 interrupted."""
    notices = Notices(logging.WARNING)
    log.addHandler(notices)
    try:
        with one_job():
            return commands.main(arguments, "gpufractal", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (click.Abort, KeyboardInterrupt):
        click.echo("gpufractal: interrupted", err=True)
        return 130
    except Exception as error:
        return report(error)
    finally:
        log.removeHandler(notices)


def _interrupt_on_signals() -> list[int]:
    """So that a job ends its compilers and removes its files, as after Ctrl-C. Returns the signals that come."""
    heard = []

    def interrupt(number: int, _: object) -> None:
        heard.append(number)
        if len(heard) == 1:  # `timeout` sends it twice, and the second would cut the cleaning short
            raise KeyboardInterrupt

    for number in (getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, interrupt)
    return heard


def main() -> None:
    # Our own threads use every core. A second pool under NumPy would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    heard = _interrupt_on_signals()
    status = run()
    gc.freeze()  # or leaving would search them all
    sys.exit(128 + heard[0] if heard else status)
