"""Settles what a scene leaves open, for another program's file."""

from dataclasses import replace

import numpy as np

from gpufractal.errors import InputError
from gpufractal.formats.flame_writer import dumps
from gpufractal.formats.location import Location
from gpufractal.pipeline.workers import Machine
from gpufractal.scene.colors import CLEAR
from gpufractal.scene.hexes import as_hex
from gpufractal.scene.model import Scene
from gpufractal.scene.subjects import Escape, Flame
from gpufractal.subjects import planner_for
from gpufractal.subjects.escape.picture import EscapePicture
from gpufractal.subjects.flame.picture import shades_for


def location_of(scene: Scene, suffix: str, machine: Machine) -> Location:
    """Other programs have no automatic limit or fitted colours, so ours are settled first."""
    planner = planner_for(scene)
    Location.check(scene.subject, suffix)
    frame = planner.frame()
    with machine.workers() as workers:
        picture = planner.picture(frame, workers.backend)
    assert isinstance(picture, EscapePicture)
    colors = scene.colors
    fit = picture.fit
    if not isinstance(colors.palette, tuple) or colors.reverse:
        shades = picture.shading.palette.srgb_at(np.arange(128) / 128)
        colors = replace(colors, palette=as_hex(shades), reverse=False)
    if colors.cycle is None:
        cycle = 2 * fit.spread / fit.rate
        colors = replace(colors, cycle=cycle, scale="linear", offset=(colors.offset - fit.origin / cycle) % 1)
    assert isinstance(scene.subject, Escape)
    subject = replace(scene.subject, kf=picture.shading.subject.kf)
    return Location(
        subject, frame, fit.limit, replace(colors, background=None) if colors.background == CLEAR else colors
    )


def flame_file(scene: Scene) -> str:
    if not isinstance(scene.subject, Flame):
        raise InputError("output: only a flame can be written as .flame or .flam3")
    return dumps(scene, planner_for(scene).frame(), shades_for(scene.colors, scene.subject))
