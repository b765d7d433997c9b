"""Sound, titles, fades and ProRes."""

import wave
from decimal import Decimal
from pathlib import Path

import av
import numpy as np
import pytest
from helpers import error, frames

import gpufractal as g
from gpufractal.video.overlays import _counter_text

SCENE = g.Scene().replace(center="-0.75,0.2", zoom=10, size="192x108", iterations=100)
REST = [{"time": 0, "hold": 2}]


def write_tone(name, seconds, rate=22050):
    with wave.open(name, "wb") as file:
        file.setparams((1, 2, rate, 0, "NONE", ""))
        file.writeframes((16384 * np.sin(2 * np.pi * 440 * np.arange(seconds * rate) / rate)).astype("<i2"))
    return name


def played(name, **video):
    g.film(SCENE, name, g.Video(fps=10, **video), keys=REST, backend="cpu")
    with av.open(name) as file:
        sound = np.hstack([frame.to_ndarray() for frame in file.decode(audio=0)])
        is_planar = file.streams.audio[0].format.is_planar
        count = file.streams.video[0].frames
    return count, sound[0] if is_planar else sound[0, ::2] / np.iinfo(sound.dtype).max


def loudness(sound, second):
    return abs(sound[round(second * 48000) :][:480]).max()


@pytest.mark.parametrize("name", ["a.mp4", "a.mov"])
@pytest.mark.parametrize("seconds", [1, 5])
def test_sound_is_cut_or_padded_and_keeps_its_pitch(name, seconds):
    count, sound = played(name, audio=write_tone("tone.wav", seconds))
    assert count == 21 and len(sound) / 48000 == pytest.approx(2.1, abs=0.03)
    assert abs(np.fft.rfft(sound[:48000])).argmax() == 440
    assert loudness(sound, 1.5) == pytest.approx(loudness(sound, 0.5) * (seconds > 1), abs=0.02)


def test_a_film_as_long_as_its_music_fades_with_it():
    count, sound = played("a.mp4", audio=write_tone("tone.wav", 4), match_audio=True, fade=1)
    levels = [loudness(sound, second) for second in (0, 0.5, 2, 3.5, 3.98)]
    assert count == 40 and levels[1] == pytest.approx(levels[3], rel=0.15)
    assert max(levels[0], levels[4]) < 0.01 < levels[1] < levels[2] / 2


def test_a_stretch_has_its_own_part_of_the_sound():
    count, sound = played("a.mov", audio=write_tone("tone.wav", 1), only="5-14")
    assert (count, len(sound)) == (10, 48000) and loudness(sound, 0.48) > 0.3 > 0.001 > loudness(sound, 0.51)


@pytest.mark.parametrize(
    "content", [None, b"", b"RIFF....WAVE", b"#EXTM3U\ntone.wav\n", b"ffconcat version 1.0\nfile tone.wav\n"]
)
def test_sound_that_cannot_be_read_is_refused_before_any_work(content, run):
    write_tone("tone.wav", 1)
    if content is not None:
        Path("music.mp3").write_bytes(content)
    status, _, err = run("zoom", "spiral", "--audio", "music.mp3", "-o", "a.mp4")
    assert status == 2 and "music.mp3" in err and err.count("\n") == 1 and not list(Path().glob("*a.mp4*"))


def test_prores_holds_the_frames_colours():
    wanted = frames(SCENE, keys=REST, frames=2)
    with av.open(str(g.film(SCENE, "a.mov", g.Video(frames=2), keys=REST, backend="cpu"))) as file:
        context = file.streams.video[0].codec_context
        decoded = [
            frame.to_ndarray(format="rgb24", src_colorspace="ITU709") for frame in file.decode(video=0)
        ]
        assert (context.name, context.pix_fmt, context.colorspace) == ("prores", "yuv422p10le", 1)
    assert np.median(abs(decoded - wanted)) <= 1 and abs((decoded - wanted).mean((0, 1, 2))).max() < 1.5


def test_a_fade_runs_from_black_and_to_it():
    plain = frames(SCENE, keys=REST, fps=4)
    faded = frames(SCENE, keys=REST, fps=4, fade=0.5)
    gains = np.array([0, 0.5, 1, 1, 1, 1, 1, 0.5, 0])
    np.testing.assert_allclose(faded, plain * gains[:, None, None, None], atol=1)


def test_a_caption_shows_at_its_key_and_the_counter_in_its_corner():
    keys = [{"time": 0}, {"time": 3, "caption": "{0} $x^2$ <b>é</b> 100%"}, {"time": 10}]
    plain = frames(SCENE, keys=[{"time": 0, "hold": 10}], fps=1)
    changed = abs(frames(SCENE, keys=keys, fps=1, counter=True) - plain).max(3) > 40
    assert np.flatnonzero(changed[:, 70:].any((1, 2))).tolist() == [3, 4, 5, 6, 7]
    assert changed[:, :30, :60].any((1, 2)).all() and not changed[:, :70, 60:].any()


def test_titles_are_the_same_in_an_mp4():
    video = {"frames": 1, "caption": "Valley", "counter": True}
    luma = 16 + frames(SCENE, keys=REST, **video)[0] @ [0.2126, 0.7152, 0.0722] * 219 / 255
    path = g.film(SCENE, "a.mp4", g.Video(**video, quality="master"), keys=REST, backend="cpu")
    with av.open(str(path)) as file:
        assert error(next(file.decode(video=0)).to_ndarray(format="yuv420p")[:108], luma) < 2


def test_a_letter_that_the_font_lacks_is_named(caplog):
    frames(SCENE, keys=REST, frames=1, caption="Ωμέγα 海")
    assert "the font has no '海'" in caplog.text


@pytest.mark.parametrize(
    ("zoom", "text"), [("1.25", "\u00d71.2"), ("4321", "\u00d74,321"), ("9.99e999", "1.0\u00d710¹⁰⁰⁰")]
)
def test_the_counter_reads_at_any_depth(zoom, text):
    assert _counter_text(Decimal(zoom)) == text
