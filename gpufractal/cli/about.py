"""The commands that describe the product and the machine."""

from typing import Any

import click

import gpufractal
from gpufractal.bench.catalog import WORKLOADS
from gpufractal.cli import options as shared
from gpufractal.cli.declaring import command, option
from gpufractal.cli.reporting import say, say_json
from gpufractal.errors import InputError, notice


@command(shared.JSON)
def info(as_json: bool) -> None:
    """The back ends, and why each is or is not in use."""
    backends = gpufractal.backend_info()
    default = next(name for name, facts in backends.items() if facts["automatic"])
    if as_json:
        say_json({"version": gpufractal.__version__, "default_backend": default, "backends": backends})
        return
    say(f"gpufractal {gpufractal.__version__}")
    for name, facts in backends.items():
        state = "in use" if name == default else "available" if facts["available"] else "not available"
        say(f"{name:<7}{state:<15}{facts['detail']}")


@command(shared.JSON)
def presets(as_json: bool) -> None:
    """The built-in scenes, looks and palettes. `render NAME -o NAME.toml` writes one out to edit."""
    from gpufractal.scene.colors import CYCLES, RAMPS
    from gpufractal.scene.looks import LOOKS
    from gpufractal.scene.subjects import SUBJECTS

    scenes = {name: gpufractal.load(name) for name in gpufractal.preset_names()}
    if as_json:
        listed = {name: {"kind": scene.kind, "title": scene.title} for name, scene in scenes.items()}
        say_json({"presets": listed, "looks": [*LOOKS], "palettes": [*CYCLES, *RAMPS]})
        return
    for kind in SUBJECTS:
        say(
            "\n".join(
                [
                    kind,
                    *(f"  {name:<18}{scene.title}" for name, scene in scenes.items() if scene.kind == kind),
                ]
            )
        )
    say(f"looks\n  {', '.join(LOOKS)}")
    say(f"palettes\n  {'cyclic':<18}{', '.join(CYCLES)}\n  {'ramps':<18}{', '.join(RAMPS)}")
    say(f"  {'and by name':<18}viridis, hot, rainbow, twilight and the rest of the cmap catalogue")


def _say_of_kernels(record: dict[str, Any]) -> None:
    for name, cause in record["causes"].items():
        say(f"FAILED {name}: {cause}")
    skipped = f", {len(record['skipped'])} skipped since they need FP64" if record["skipped"] else ""
    say(f"{record['passed']} passed, {len(record['failed'])} failed{skipped}")


def _say_of_pixels(record: dict[str, Any]) -> None:
    for pixel in record["wrong_pixels"]:
        drawn, direct = (pixel[name] or "inside" for name in ("drawn", "direct"))
        say(f"WRONG at {pixel['column']},{pixel['row']}: drawn as {drawn}, and directly {direct}")
    steady = record["steady"]
    say(f"{steady - record['wrong']} of {steady} steady pixels agree with direct iteration")
    if others := record["pixels"] - steady:
        say(f"{others} more have no one count: a nudge of a thousandth of a pixel changes it")


@command(
    [
        click.argument("scene", required=False),
        option("--pixels N", "How many of the scene's to check. [50]"),
    ],
    *(shared.ENTRY, shared.MACHINE, shared.JSON, shared.QUIET),
)
def verify(scene: str | None, entry: str | None, as_json: bool, **options: Any) -> int:
    """Check this machine: draw small pictures that run every kernel, and compare them with NumPy's.

    With a SCENE, check that picture: iterate random pixels directly in big numbers, and compare their counts.
    """
    if scene is None and (entry or options["pixels"]):
        raise InputError("scene: --pixels and --entry need one, such as a picture of ours or a preset")
    source = gpufractal.load(scene, entry) if scene is not None else None
    record = gpufractal.verify(source, **shared.popped(options, "pixels"), **shared.how_to_run(options))
    if as_json:
        say_json(record)
    else:
        say(f"{record['backend']}: {record['detail']}")
        (_say_of_pixels if source else _say_of_kernels)(record)
    return 1 if record["wrong" if source else "failed"] else 0


_WORKLOADS = "\n".join(f"  {name:<13}{workload.about}" for name, workload in WORKLOADS.items())


@command(
    [
        option("--backend NAME", "cuda, opencl, cpu or numpy. [each that is available]", "Machine"),
        *shared.MACHINE[1:],
        option("--workload NAME", "Run only this one. May be repeated.", multiple=True),
        option("--markdown", "Print Markdown, to post."),
        option("--chart FILE", "Also draw a chart, as .png, .svg or .pdf."),
        click.option(
            "--compare", nargs=2, metavar="OLD.json NEW.json", help="Compare two records made with --json."
        ),
    ],
    *(shared.JSON, shared.QUIET),
    epilog=f"\b\nWorkloads:\n{_WORKLOADS}",
)
def bench(
    backend: str | None,
    threads: Any,
    device: Any,
    workload: tuple[str, ...],
    markdown: bool,
    chart: str | None,
    compare: Any,
    as_json: bool,
    quiet: bool,
) -> None:
    """Throughput on this machine, and one overall score, in about two minutes for each back end."""
    from gpufractal.bench import records
    from gpufractal.bench.chart import chart_path, write_chart

    if markdown and as_json:
        raise InputError("markdown: choose one of --markdown and --json")
    if compare:
        if backend or threads or device or workload or chart:
            notice(
                "--backend, --threads, --device, --workload and --chart have no effect: "
                "--compare only reads its two records"
            )
        rows = records.compared(*map(records.read, compare))
        (say_json if as_json else say)(
            {"ratios": rows} if as_json else records.comparison_table(rows, markdown)
        )
        return
    path = chart_path(chart) if chart else None
    record = gpufractal.benchmark(
        backend, threads=threads, workloads=workload, progress=not quiet, device=device
    )
    (say_json if as_json else say)(record if as_json else records.table(record, markdown))
    if path:
        write_chart(record, path)


COMMANDS = bench, info, presets, verify
