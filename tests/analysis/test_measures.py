import json
import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.ndimage import distance_transform_edt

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
        and found["period"] is None  # 0 repels, so it is not the long run
        and np.asarray(Image.open("a.png")).std() > 5
    )


@pytest.mark.parametrize(("name", "first"), [
    ("logistic", [3, 1 + 6**0.5, 3.5440903596, 3.5644072661, 3.5687594195, 3.5696916098, 3.5698912594, 3.5699340184]),
    ("quadratic", [-0.75, -1.25]),
    ("sine", []),
    ("henon", [3 * 0.7**2 / 4, 0.9125]),
])  # fmt: skip
@pytest.mark.slow
def test_every_cascade_has_feigenbaums_constants(name, first):
    found = g.cascade(name)
    assert found.doublings[: len(first)] == pytest.approx(first, abs=1e-9)
    assert (found.delta, found.alpha) == pytest.approx((4.669201609, 2.502907875), abs=1e-4)
    assert name != "logistic" or found.accumulation == pytest.approx(3.569945671871, abs=1e-9)


@pytest.mark.parametrize("b", [-0.9, 0, 0.9])
@pytest.mark.slow
def test_henons_first_doublings_for_any_b(b):
    found = g.cascade("henon", {"b": b})
    assert found.doublings[:2] == pytest.approx(
        [0.75 * (1 - b) ** 2, (1 - b) ** 2 + (1 + b) ** 2 / 4], abs=1e-9
    )
    assert found.delta == pytest.approx(4.6692, abs=0.05)


def test_a_cascade_that_cannot_be_trusted_says_so(caplog):
    assert g.cascade("henon", {"b": -0.99}).delta > 5 and "rough" in caplog.text
    with pytest.raises(g.InputError, match="no attracting cycle"):
        g.cascade("henon", {"b": 1})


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
@pytest.mark.slow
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
    ("a.csv", "x,y\noops,2\n3.5,4\n5.5,6\n", "line 2"),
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


def gasket_points(count=20_000):
    corners, rng = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]]), np.random.default_rng(0)
    return sum(corners[rng.integers(3, size=count)] / 2**k for k in range(1, 40))


POINTS, ROWS = gasket_points(), np.arange(20_000)
JITTER = np.random.default_rng(1).random(20_000)


@pytest.mark.parametrize(("header", "table", "used"), [
    ("step,x,y", np.c_[ROWS, POINTS], ["x", "y"]),
    ("", np.c_[ROWS + 1, POINTS], ["2", "3"]),
    ("x,y,Time (s)", np.c_[POINTS, np.cumsum(JITTER)], ["x", "y"]),
    ("id,t,u,v", np.c_[ROWS, ROWS * 0.01, POINTS], ["u", "v"]),
    ("iteration,x,y", np.c_[ROWS % 1000, POINTS], ["x", "y"]),
    ("", POINTS[POINTS[:, 0].argsort()], ["1", "2"]),
], ids=lambda value: value if isinstance(value, str) else "")  # fmt: skip
def test_counters_and_times_are_not_coordinates(header, table, used):
    np.savetxt("a.csv", table, "%.9g", ",", header=header, comments="")
    found = g.dimension("a.csv")
    assert found.dimension == pytest.approx(math.log2(3), abs=0.06) and not found.warnings
    assert found.columns == used and ", ".join(used) in found.measured


def test_named_coordinates_come_in_their_own_order():
    Path("a.csv").write_text("Y,X\n1,5\n2,7\n")
    assert g.hausdorff("a.csv", [[5, 1], [7, 2]]) == 0


def test_columns_can_be_chosen(run):
    np.savetxt("a.csv", np.c_[JITTER, POINTS], "%.9g", ",", header="mass,X,Y", comments="")
    for columns in ("x,y", "2, 3"):
        found = json.loads(run("dimension", "a.csv", "--columns", columns, "--json")[1])
        assert found["dimension"] == pytest.approx(math.log2(3), abs=0.06) and found["columns"] == ["X", "Y"]
    status, _, err = run("dimension", "a.csv", "--columns", "x,mas")
    assert status == 2 and "did you mean mass" in err


@pytest.mark.parametrize("method", ["box", "correlation"])
@pytest.mark.parametrize(("points", "cause"), [
    (np.r_[POINTS, [[-9999, -9999]]], "outliers"),
    (np.where(JITTER[:, None] < [0.05, 0], -9999, POINTS), "outliers"),
    (np.r_[POINTS, POINTS[::2] + 1000], "outliers"),
    (np.rint(POINTS * 200), "rounded"),
    (np.repeat(POINTS, 5, 0), "repeated"),
    (POINTS * (1, 1e6), "units"),
    (POINTS * 1.7e308, None),
    ((POINTS - 0.5) * 1.7e308 * 2, None),
    (POINTS * 1e-300, None),
], ids=lambda value: value if isinstance(value, str) else "")  # fmt: skip
@pytest.mark.slow
def test_flawed_points_give_the_right_figure_and_name_the_flaw(points, cause, method):
    found = g.dimension(points, method)
    assert found.dimension == pytest.approx(math.log2(3), abs=0.08)
    assert cause in found.warnings[0] if cause else not found.warnings


def test_a_doubtful_column_and_a_bent_line_give_warnings():
    walk = np.cumsum(JITTER - 0.5)
    assert "one way" in g.dimension(np.c_[ROWS * 0.002, walk]).warnings[0]
    noisy = np.c_[np.cos(ROWS), np.sin(ROWS)] * (1 + 0.05 * JITTER[:, None])
    assert "no one dimension" in g.dimension(noisy, "correlation", (0.01, 0.3)).warnings[0]


@pytest.mark.parametrize("cell", ["", "n/a", "NA", "#N/A", "-"])
@pytest.mark.parametrize("row", [0, 2])
def test_a_row_with_a_missing_cell_is_left_out_and_said(cell, row, caplog):
    rows = ["1.5,2", "3.5,4", "5.5,7"]
    rows.insert(row, f"{cell},99")
    Path("a.csv").write_text("x,y\n" + "\n".join(rows))
    assert g.hausdorff("a.csv", [[1.5, 2], [3.5, 4], [5.5, 7]]) == 0 and "1 of 4 rows" in caplog.text


def koch_curve(level=6):
    points = np.array([0, 1], complex)
    for _ in range(level):
        corners = points[:-1, None] + np.diff(points)[:, None] * [0, 1 / 3, 0.5 - 3**0.5 / 6 * 1j, 2 / 3]
        points = np.append(corners, 1)
    return points


@pytest.mark.parametrize("pen", [3, 7, 11])
@pytest.mark.parametrize(("line", "exact"), [
    (np.array([0, 1, 1 - 0.4j, -0.4j, 0]), 1),
    (0.5 - 0.2j + 0.45 * np.exp(1j * np.linspace(0, 2 * np.pi, 300)), 1),
    (koch_curve(), 1.26186),
], ids=["rectangle", "circle", "koch"])  # fmt: skip
@pytest.mark.slow
def test_the_width_of_a_pen_is_not_measured(line, exact, pen):
    image, corners = Image.new("L", (1600, 1600), 255), line * 1500 + 50 + 1100j
    ImageDraw.Draw(image).line(np.c_[corners.real, corners.imag].ravel().tolist(), 0)
    Image.fromarray(distance_transform_edt(np.asarray(image)) > pen / 2).save("a.png")
    assert g.dimension("a.png").dimension == pytest.approx(exact, abs=0.06)


@pytest.mark.parametrize("margin", [0, 1])
@pytest.mark.parametrize("dark", [True, False])
def test_a_carpet_with_no_margin(margin, dark):
    carpet = np.ones((1, 1), bool)
    for _ in range(6):
        carpet = np.kron(carpet, np.arange(9).reshape(3, 3) != 4)
    Image.fromarray(np.pad(carpet, margin) != dark).save("a.png")
    found = g.dimension("a.png")
    assert found.dimension == pytest.approx(math.log(8, 3), abs=0.04)
    assert bool(margin) != any("no clear margin" in warning for warning in found.warnings)


def test_ink_chooses_among_the_opaque_pixels():
    ink = np.pad(GASKET, 300)
    disc = np.hypot(*np.indices(ink.shape) - 812) < 800
    Image.fromarray((255 * np.dstack([~ink, disc])).astype(np.uint8)).save("a.png")
    assert g.dimension("a.png", ink="dark").dimension == pytest.approx(math.log2(3), abs=0.03)
    assert g.dimension("a.png").dimension == pytest.approx(2, abs=0.06)


@pytest.mark.parametrize("method", [None, "box"])
def test_a_map_of_weight_zero_is_no_part_of_the_set(method):
    maps = [g.scale(0.5, about).weighted(int(about != (1, 1))) for about in ((0, 0), (1, 0), (0, 1), (1, 1))]
    found = g.dimension(g.IFS(maps=maps), method)
    assert found.dimension == pytest.approx(math.log2(3), abs=0.02) and "map 4" in found.warnings[0]


@pytest.mark.parametrize(("first", "second", "degrees"), [
    ([[[0, 0], [0, 1]]], [[[1, 0], [1, 1]]], 1),
    ([[[0, 0], [0, 1]]], [[[0, 1], [0, 0.3], [0, 0]]], 0),
    ([[[179.5, 0], [-179.5, 0]]], [[[180, 2], [180, 0]]], 2),
    ([[[0, 0], [5, 0]], [[0, 30], [0, 29.9]]], [[[0, 0], [5, 0]]], 30),
    ([[[0, 0], [0, 2]], [[2, 0], [2, 2]]], [[[0, 0], [0, 2]], [[2, 0], [2, 2]], [[0, 0], [2, 0]]], 1),
])  # fmt: skip
@pytest.mark.slow
def test_coasts_are_compared_whole_and_on_the_globe(first, second, degrees):
    for name, lines in (("a", first), ("b", second)):
        Path(f"{name}.geojson").write_text(json.dumps({"type": "MultiLineString", "coordinates": lines}))
    assert g.hausdorff("a.geojson", "b.geojson") == pytest.approx(degrees * 111.195, abs=0.02)
    with pytest.raises(g.InputError, match="only with other GeoJSON"):
        g.hausdorff("a.geojson", POINTS)


def test_distances_of_any_size_and_behind_a_clear_margin():
    assert g.hausdorff([[0, 0]], [[3e300, 4e300]]) == pytest.approx(5e300)
    for name, margin in (("a.png", (0, 9)), ("b.png", (9, 0))):
        page = np.dstack([~np.pad(GASKET[:64, :64], 5), np.ones((74, 74), bool)])
        Image.fromarray(255 * np.pad(page, (margin, (0, 0), (0, 0))).astype(np.uint8)).save(name)
    assert g.hausdorff("a.png", "b.png") == 9


@pytest.mark.parametrize(
    ("step", "slope"),
    [("2*min(x, 1 - x)", 2), ("mod(2*x, 1)", 2), ("1 - 2*abs(x)", 2), ("mod(4*x + 0.3, 1)", 4), ("mod(10*x, 1)", 10),
     ("mod(2*x, 1), y/2 + floor(2*x)/2", 2)],
)  # fmt: skip
@pytest.mark.slow
def test_maps_that_shift_bits_out_are_chaotic(step, slope):
    found = g.orbit(step, x0=0.1234567891)
    assert found.period is None and found.lyapunov[0] == pytest.approx(math.log(slope), abs=1e-4)


def test_the_doubling_maps_orbit_is_listed_exactly():
    found = g.orbit("mod(2*x, 1)", x0=0.1234567891, steps=200)
    assert found.orbit == [1234567891 * 2**n % 10**10 / 10**10 for n in range(201)]


def test_an_unstable_cycle_is_not_the_long_run(caplog):
    found = g.orbit("logistic", {"r": 3.2}, x0=0)
    assert found.orbit[-1] == 0 and found.period == 2 and "unstable cycle of period 1" in caplog.text
    assert g.orbit("quadratic", {"c": -2}, x0=0).lyapunov == pytest.approx([math.log(2)], abs=0.01)


def test_maps_that_shift_bits_out_fill_their_pictures(backend):
    baker = g.Scene(g.Attractor(map="mod(2*x, 1), y/2 + floor(2*x)/2", points=1e5))
    sweep = g.Scene(g.Bifurcation(map="mod(2*x + a, 1)", keep=2000))
    for scene in (baker, sweep):
        hits = g.compute(scene.replace(size="16x16", bounds="0,1,0,1"), backend=backend)
        assert hits.min() > 0.6 * hits.mean()
