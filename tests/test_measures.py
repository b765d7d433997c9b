import json
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import gpufractal as g

GASKET = (np.arange(1024)[:, None] & np.arange(1024)) == 0


@pytest.mark.parametrize(("r", "cycle"), [
    (0.5, [0]),
    (3, [2 / 3]),
    (3.2, [0.51304451, 0.79945549]),
    (3.5, [0.38281968, 0.50088421, 0.82694071, 0.87499726]),
    (3.7, []),
])  # fmt: skip
def test_the_logistic_maps_long_run(r, cycle):
    found = g.orbit("logistic", {"r": r})
    assert found.period == (len(cycle) or None) and sorted(found.cycle) == pytest.approx(cycle, abs=1e-7)


@pytest.mark.parametrize(("name", "params", "exponents"), [
    ("logistic", {"r": 2.5}, [math.log(0.5)]),
    ("logistic", {"r": 3.7}, [0.354]),
    ("logistic", {"r": 4}, [math.log(2)]),
    ("quadratic", {"c": -2}, [math.log(2)]),
    ("henon", {}, [0.41922, -1.62319]),
])  # fmt: skip
def test_lyapunov_exponents(name, params, exponents):
    assert g.orbit(name, params).lyapunov == pytest.approx(exponents, abs=0.005)


def test_an_orbit_as_json_with_its_figure(run):
    found = json.loads(
        run("orbit", "logistic", "--param", "r=4", "--x0", 0.5, "--steps", 3, "--json", "--plot", "a.png")[1]
    )
    assert (
        found["orbit"] == [0.5, 1, 0, 0]
        and found["period"] == 1
        and np.asarray(Image.open("a.png")).std() > 5
    )


@pytest.mark.parametrize(("name", "first"), [
    ("logistic", [3, 1 + 6**0.5, 3.5440903596, 3.5644072661, 3.5687594195, 3.5696916098, 3.5698912594, 3.5699340184]),
    ("quadratic", [-0.75, -1.25]),
    ("sine", []),
    ("henon", [3 * 0.7**2 / 4, 0.9125]),
])  # fmt: skip
def test_every_cascade_has_feigenbaums_constants(name, first):
    found = g.cascade(name)
    assert found.doublings[: len(first)] == pytest.approx(first, abs=1e-9)
    assert (found.delta, found.alpha) == pytest.approx((4.669201609, 2.502907875), abs=1e-4)
    assert name != "logistic" or found.accumulation == pytest.approx(3.569945671871, abs=1e-9)


@pytest.mark.parametrize(("name", "exact"), [
    ("cantor", 0.6309297536), ("cantor-halves", 0.5), ("koch", 1.2618595071), ("sierpinski", 1.5849625007),
    ("carpet", 1.8927892607), ("menger", 2.7268330279), ("tree3", 1.1989778467), ("fern7", 1.6162409500),
    ("fern3", 1.3276609565), ("dragon", 2),
])  # fmt: skip
def test_similarity_dimensions(name, exact):
    assert g.dimension(name, "similarity").dimension == pytest.approx(exact, abs=1e-9)


def test_overlapping_pieces_have_no_similarity_dimension():
    corners = (0, 0), (1, 0), (0, 1)
    for ratio, extra in ((0.7, []), (0.4, [g.scale(0.4, (0, 0))])):
        with pytest.raises(g.InputError, match="overlap"):
            g.dimension(g.IFS(maps=[g.scale(ratio, corner) for corner in corners] + extra), "similarity")


@pytest.mark.parametrize(("target", "method", "exact", "within"), [
    ("cantor", "box", 0.63093, 0.02),
    ("fern3", "box", 1.32766, 0.02),
    ("carpet", "box", 1.89279, 0.02),
    ("menger", "box", 2.72683, 0.02),
    ("koch", "ruler", 1.26186, 0.02),
    ("henon", None, 1.21, 0.05),
    (g.Scene(g.Escape(c="0,0")).replace(size="1500x1500"), None, 1, 0.02),
])  # fmt: skip
def test_estimates(target, method, exact, within):
    found = g.dimension(target, method, backend="cpu")
    assert found.dimension == pytest.approx(exact, abs=within) and not found.warnings


@pytest.mark.parametrize("form", ["dark", "light", "clear", "16-bit", "jpeg", "palette", "no margin"])
def test_an_image_reads_the_same_however_it_was_saved(form):
    ink = np.pad(GASKET, 0 if form == "no margin" else ((31, 77), (9, 140)))
    grey, path = ink.astype(np.uint8) * 255, "a.jpg" if form == "jpeg" else "a.png"
    image = {
        "light": lambda: Image.fromarray(grey),
        "clear": lambda: Image.fromarray(np.dstack([0 * grey] * 3 + [grey])),
        "16-bit": lambda: Image.fromarray(np.where(ink, 9000, 51_000).astype(np.uint16)),
        "palette": lambda: Image.fromarray(np.dstack([grey, 255 - grey, 0 * grey])).quantize(2),
    }.get(form, lambda: Image.fromarray(255 - grey))()
    image.save(path)
    found = g.dimension(path)
    assert found.dimension == pytest.approx(math.log2(3), abs=0.03) and "pixels" in found.measured


@pytest.mark.parametrize("form", [
    "{x},{y}", "title\n\nx,y\n|{x},{y}", "Data, 2nd try\nx;y\n|{x};{y}\n;", "{x}\t{y}\n", "name,x,y\n|p,{x},{y}", '"{x}","{y}"', "{x} {y}",
])  # fmt: skip
@pytest.mark.parametrize("mark", [".", ","])
def test_a_csv_reads_the_same_however_it_was_saved(form, mark):
    head, _, row = form.rpartition("|")
    points = np.random.default_rng(0).random((300, 2)).round(6) * (1, -3)
    mark = "." if "}," in row else mark
    rows = (row.format(x=str(x).replace(".", mark), y=str(y).replace(".", mark)) for x, y in points)
    Path("a.csv").write_text(head + "\n".join(rows), encoding="utf-16")
    assert g.hausdorff("a.csv", points) == 0


def test_a_coast_is_measured_in_km():
    turn = np.linspace(0, 2 * np.pi, 3000)
    ring = np.c_[179 + 4 * np.cos(turn), 60 + 2 * np.sin(turn)]  # a circle of 222 km, across the date line
    ring[:, 0] = (ring[:, 0] + 180) % 360 - 180
    Path("a.geojson").write_text(
        json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]}})
    )
    found = g.dimension("a.geojson", range=(2, 40))
    assert found.dimension == pytest.approx(1, abs=0.003) and found.counts[0] * 2 == pytest.approx(
        2 * np.pi * 222.4, rel=0.005
    )
    assert g.plot(found, "a.svg").read_text().count("ruler (km)")


def test_too_few_points_give_a_warning(caplog):
    assert g.dimension(np.random.default_rng(0).random((200, 2))).warnings and "few" in caplog.text


@pytest.mark.parametrize(("name", "content", "words"), [
    ("a.geojson", '{"type": "Point", "coordinates": [1, 2]}', "no line"),
    ("a.geojson", "[" * 100_000, "nests"),
    ("a.csv", "x,y\n1.5,2\n3.5,4\n5.5,oops\n", "line 4"),
    ("a.csv", "x,y\nn/a,2\n3.5,4\n5.5,6\n", "line 2"),
    ("a.csv", "x,y\n1.5,(2.5)\n3.5,(4.5)\n", "line 2.*2.5"),
    ("a.csv", "x,y\n", "no rows"),
    ("a.npy", "text", "not a .npy"),
    ("a.png", None, "blank"),
], ids=lambda value: str(value)[:20])  # fmt: skip
def test_bad_data_names_its_cause(name, content, words):
    Path(name).write_text(content) if content else Image.new("RGB", (50, 50), "grey").save(name)
    with pytest.raises(g.InputError, match=f"{name}.*{words}"):
        g.dimension(name)


def test_facts_of_a_system(run):
    assert [(facts.contraction, *facts.fixed_point) for facts in g.describe_maps("cantor")] == [
        pytest.approx((1 / 3, k)) for k in (0, 1)
    ]
    assert np.ravel(g.word_cycle("cantor", [1, 2, 2])) == pytest.approx([4 / 13, 10 / 13, 12 / 13])
    assert (g.level_size("koch", 20).count, g.level_size("koch", 20).length) == (
        4**20,
        pytest.approx((4 / 3) ** 20),
    )
    assert g.level_size("cantor", 5).length == pytest.approx((2 / 3) ** 5)
    assert g.level_size("menger", 2).volume == pytest.approx((20 / 27) ** 2)
    assert g.level_size("snowflake", 3).area == pytest.approx((1 + 0.6 * (1 - (4 / 9) ** 3)) * 3**0.5 / 4)
    facts = json.loads(run("system", "carpet", "--level", 2, "--json")[1])
    assert (facts["area"], facts["distance"]) == pytest.approx(((8 / 9) ** 2, 1 / 54), rel=0.03)


def test_hausdorff_distances():
    assert g.hausdorff(np.array([[0, 0], [1, 0]]), np.array([[0, 0], [4, 4]])) == 5
    assert g.hausdorff(np.pad(GASKET, (0, 3)), np.pad(GASKET, (3, 0))) == pytest.approx(18**0.5)
    assert g.level_distance("cantor", 3) == pytest.approx(1 / 6 / 27, rel=0.01)
