"""The resampling kernel, against means that are worked out from running sums."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import gpufractal as g
from gpufractal.backends import open_backend
from gpufractal.backends.base import padded
from gpufractal.backends.shared.colour import packed, roots
from gpufractal.output.video import PixelFormat
from gpufractal.pipeline.framing import widened
from gpufractal.pipeline.workers import Workers
from gpufractal.srgb import srgb
from gpufractal.subjects import planner_for
from gpufractal.video.resampling import Composite, Layer, resample


def box_means(light, pixels, density):
    """Along the first axis, about its middle."""
    sums = np.cumsum(np.concatenate([light[:1] * 0, light]), 0)
    edges = len(light) / 2 + (np.arange(pixels + 1) - pixels / 2) * density
    at_edges = np.apply_along_axis(lambda line: np.interp(edges, np.arange(len(sums)), line), 0, sums)
    return np.diff(at_edges, axis=0) / density


def bt709(signal, level):
    luma = signal @ [0.2126, 0.7152, 0.0722]
    differences = (signal[..., 2] - luma) / 1.8556, (signal[..., 0] - luma) / 1.5748
    chroma = [(d[::2, ::2] + d[1::2, ::2] + d[::2, 1::2] + d[1::2, 1::2]) / 4 for d in differences]
    return level * np.concatenate([16 + 219 * luma, *(128 + 224 * plane for plane in chroma)], axis=None)


@pytest.mark.parametrize("upright", [True, False])
@pytest.mark.parametrize(("size", "pixels", "tolerance"), [
    ((71, 37), PixelFormat(8), 0.6),
    ((5, 3), PixelFormat(16), 8),
    ((134, 38), PixelFormat(8, yuv=True), 0.6),
    ((70, 2), PixelFormat(16, yuv=True), 0.6),
])  # fmt: skip
def test_a_pixel_is_the_mean_of_the_samples_under_it(backend, upright, size, pixels, tolerance, monkeypatch):
    monkeypatch.setattr(Layer, "is_upright", upright)
    (width, height), device = size, open_backend(backend)
    view = planner_for(g.Scene().replace(rotate=30)).frame(size)
    key = widened(view, Decimal(2)).sampled(3)
    keys = packed(np.random.default_rng(1).random((2, key.height, padded(key.width), 3)) ** 3)
    scales = {
        2: 0.0,
        1.7: 0.3,
        1.01: 0.9,
        0.6667: 0.5,
    }  # and how far each frame is toward the second colouring
    layers = [Layer(widened(view, Decimal(scale)), key) for scale in scales]
    shots = [
        [Composite(layer, layer, toward_second=fade)]
        for layer, fade in zip(layers, scales.values(), strict=True)
    ]
    pair = device.put(keys[0]), device.put(keys[1])
    drawn = resample(Workers(device), shots, pair, pair, size, pixels)
    for frame, (scale, fade) in zip(drawn, scales.items(), strict=True):
        light = np.tensordot([1 - fade, fade], roots(keys[:, :, : key.width]), 1) ** 2
        down = box_means(light, height, 1.5 * scale)
        signal = srgb(box_means(down.swapaxes(0, 1), width, 1.5 * scale).swapaxes(0, 1))
        true = bt709(signal, 2 ** (pixels.bits // 4 - 2)) if pixels.yuv else signal * (2**pixels.bits - 1)
        np.testing.assert_allclose(frame.ravel(), true.ravel(), atol=tolerance)


def test_every_way_of_laying_one_key_over_another_agrees(backend):
    size, device = (330, 150), open_backend(backend)
    view = planner_for(g.Scene()).frame(size)
    inner, outer = view.sampled(2), widened(view, Decimal(2)).sampled(2)
    frame = replace(widened(view, Decimal("1.6")), x=view.x + 20 * view.pixel)
    shot = Composite(Layer(frame, outer), Layer(frame, inner), opacity=1, feather=20)
    red, blue = ((device.put(np.full((300, padded(660)), packed(np.eye(3)[k]))),) * 2 for k in (0, 2))
    upright, turned = (
        resample(Workers(device), [[shot] * instants], red, blue, size, PixelFormat())[0].astype(int)
        for instants in (1, 2)
    )
    assert abs(upright - turned).max() <= 1
    # The inner key is 330 / 1.6 pixels wide, less a pixel, and its middle is 12.5 to the left.
    shown = np.flatnonzero(upright[75, :, 2])
    assert (shown[0], shown[-1]) == (50, 254) and (upright[75, 57:248] == (0, 0, 255)).all()
