"""Reading and writing .flame files."""

from pathlib import Path

import pytest
from flam3 import assert_as_flam3
from hypothesis import given
from hypothesis import strategies as st

import gpufractal as g

XFORM = '<xform weight="1" linear="1" coefs=".5 0 0 .5 1 0"/>'
GREY = '<color index="0" rgb="9 9 9"/>'
THEIRS = """<?xml version="1.0"?>
<Flames name="mine"><!-- <flame> -->
<flame name="Caf&#233; &amp; &lt;b&gt;" size="64 48" center="0.2 -0.1" scale="8" zoom="1" rotate="20" quality="30"
  oversample="2.0" brightness="40" background="0 0.1 0.2" soloxform="1" {}>
  <xform weight="0.5" symmetry="0.4" var1="2" coefs=".8 .3 -.3 .7 .4 -.2" chaos="1 2"/>
  <xform weight="1" color="0.8 0" oscilloscope="0.7" oscope_amplitude="0.2" julian_power="3" coefs=".5 .3 -.3 .5 -.6 .4"/>
  <symmetry kind="-2"/>
  {}
  <edit><edit action="cross"><flame/></edit></edit>
</flame></Flames>
"""
RAMP = [f"{k:02x}{255 - k:02x}{k * 7 % 256:02x}" for k in range(256)]


def read(text, entry=None, **how):
    Path("a.flame").write_text(text, encoding="utf-8")
    return g.load("a.flame", entry, **how)


@pytest.mark.parametrize(
    ("attributes", "palette"),
    [
        ('palette="15" hue="0.3"', GREY),
        ("", '<palette index0="3" hue0="0.1" index1="40" hue1="0" blend="0.3"/>'),
        ("", '<color index="10" rgb="250.5 20 0"/><color index="200" rgb="0 90 255"/>'),
        ("", f'<colors count="256" data="{" ".join("00" + colour for colour in RAMP)}"/>'),
        ("", f'<palette count="256" format="RGB">{chr(10).join(RAMP)}</palette>'),
    ],
    ids=["numbered", "two", "sparse", "colors", "hex"],
)
def test_old_forms_and_every_palette_draw_as_in_flam3(attributes, palette):
    text = THEIRS.format(attributes, palette).replace("<flame/>", "").replace("2.0", "2")
    assert_as_flam3("a.flame", g.draw(read(text), backend="cpu").pixels)


def test_what_is_written_reads_back():
    scene = read(
        THEIRS.format('cam_pitch="0.5" version="Apophysis 2.08"', '<color index="3" rgba="200 0 0 51"/>')
    )
    assert (
        scene.title == "Caf\u00e9 & <b>"
        and scene.subject.flat_linear
        and scene.colors.palette[9] == "#280000"
    )
    assert g.load(g.save(scene, "b.flam3")) == scene == g.load(g.save(scene, "b.toml"))
    assert g.load_palette("b.flam3") == list(scene.colors.palette)


def test_flames_are_chosen_by_name_or_number():
    text = "".join(
        f'<flame name="{name}" gamma="{k + 1}">{XFORM}{GREY}</flame>'
        for k, name in enumerate(["a", "", "a", "1"])
    )
    assert [read(text, entry).subject.gamma for entry in ("A", "2", "3", "1")] == [1, 2, 3, 4]
    with pytest.raises(g.InputError, match="4 entries"):
        read(text)


def test_other_programs_spellings():
    attributes = 'bubble="1" bubble#1#="0,5" Mobius="1" Mobius_Re_B="2" bwraps7="1" bwraps7_gain="3" Spherical3D="1" crackle="0"'
    amounts = (
        read(f'<flame><xform weight="1" {attributes} name="x" var_color="1"/>{GREY}</flame>')
        .subject.transforms[0]
        .amounts
    )
    wanted = {
        "bubble#1#": 0.5,
        "mobius_re_a": 1,
        "mobius_re_b": 2,
        "mobius_re_d": 1,
        "bwraps_gain": 3,
        "spherical3D": 1,
    }
    assert amounts.items() >= wanted.items()


def test_an_unknown_variation_is_refused_or_left_out(caplog, run):
    text = f'<flame><xform weight="1" blur="1" crackle="1" crackle_z="2" blur_pixelize="1"/>{GREY}</flame>'
    with pytest.raises(g.InputError, match=r"have: crackle, blur_pixelize; --skip-unknown"):
        read(text)
    assert (
        read(text, skip_unknown=True).subject.transforms[0].amounts == {"blur": 1}
        and "without" in caplog.text
    )
    assert run("flame", "a.flame", "--skip-unknown", "-o", "a.toml")[0] == 0


def test_what_changes_only_the_look_gets_one_notice(caplog):
    read(f'<flame version="EMBER" overall_curve="0 0 1 1" curves="0 0 1 1 1 1">{XFORM}{GREY}</flame>')
    assert not caplog.text
    read(
        f'<flame version="EMBER" red_curve="0 0.5" filter_shape="sinc"><xform weight="1" waves2="1" waves2_scalez="1" opacity=".5"/>{GREY}</flame>'
    )
    assert len(caplog.records) == 1 and all(
        word in caplog.text for word in ("red_curve", "sinc", "scalez", "opacity")
    )


def test_without_flam3_a_numbered_palette_is_one_of_ours(monkeypatch, caplog):
    monkeypatch.setenv("flam3_palettes", "nowhere.xml")
    assert (
        read(f'<flame palette="15">{XFORM}</flame>').colors.palette is None and "not installed" in caplog.text
    )


def test_entities_stay_text():
    Path("secret").write_text("hidden")
    head = '<!DOCTYPE f [<!ENTITY a "<flame/>"> <!ENTITY b SYSTEM "secret">]>'
    assert read(f'{head}<flame name="&a;&b;">{XFORM}{GREY}</flame>').title == "&a;&b;"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<svg/>", "no <flame>"),
        (f"<flame>{XFORM}", "cut short"),
        ('<flame>\n<xform weight="1 linear="1"/></flame>', "line 2"),
        ('<flame>\n<xform weight="-1"/></flame>', "line 2: weight"),
        ('<flame><xform weight="1" coefs="1 0 0"/></flame>', "coefs"),
        ('<flame><xform weight="1" linear="nan"/></flame>', "linear"),
        ('<flame><xform weight="1" chaos="0"/></flame>', "xaos"),
        ("<flame/>", "at least one"),
        (f'<flame scale="0">{XFORM}</flame>', "scale"),
        (f"<flame>{XFORM}<palette>12345</palette></flame>", "hex digits"),
        (f"<flame>{XFORM * 256}</flame>", "at most 255"),
        ("<flame>" + "<edit>" * 20_000, "nests deeper"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals_name_the_cause(text, words):
    with pytest.raises(g.InputError, match=f"a.flame.*{words}"):
        read(text)


@given(st.integers(0, 600), st.integers(0, 30), st.text('<>/"= -.0e&![x\n', max_size=4))
def test_damage_gives_our_own_error_and_no_other(start, length, other):
    text = THEIRS.format("", GREY)
    try:
        assert read(text[:start] + other + text[start + length :]).kind == "flame"
    except g.InputError as error:
        assert "a.flame" in str(error)


def test_jwildfires_cam_zoom_multiplies_the_scale():
    zoomed, scaled = (
        read(f"<flame {keys}>{XFORM}</flame>") for keys in ('scale="20" cam_zoom="3"', 'scale="60"')
    )
    assert zoomed.subject == scaled.subject


@pytest.mark.slow
def test_log_base_divides_the_real_part_of_log():
    xform = '<xform weight="1" log="1" log_base="2" coefs="0 0 0 0 0 8"/>'
    scene = read(f'<flame size="100 100" scale="10" center="0.05 0">{xform}</flame>')
    hits = g.compute(scene, backend="numpy")
    assert g.coordinates(scene).flat[hits.argmax()] == pytest.approx(3 + 1.57j, abs=0.06)
    g.save(read('<flame><xform weight="1" log="1"/></flame>'), "b.flame")
    assert "log_base" not in Path("b.flame").read_text()


def test_symmetries_are_counted_before_they_are_built(monkeypatch):
    monkeypatch.delattr("gpufractal.formats.flame.symmetry")
    with pytest.raises(g.InputError, match="at most 255 transforms"):
        read(f"<flame>{XFORM}" + '<symmetry kind="-255"/>' * 250 + "</flame>")
