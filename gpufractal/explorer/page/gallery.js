// The presets, as places to start from.
import { button, h, paintFile, section, spoken } from "./dom.js";

const SHELVES = {
  looks: "In full dress",
  escape: "The Mandelbrot set and its kin",
  julia: "Julia sets",
  typed: "Other formulas",
  flame: "Flames",
  ifs: "Iterated function systems",
  attractor: "Attractors",
  bifurcation: "Bifurcation diagrams",
};

export function tile(name, onclick, attributes = {}) {
  const canvas = h("canvas", { width: 3, height: 2, "aria-hidden": "true" });
  return { canvas, element: button([canvas, h("span", {}, name)], onclick, { class: "tile", ...attributes }) };
}

export function galleryPanel({ wire, editor, catalog, chosen }) {
  const element = h("div");
  let filled;
  async function fill() {
    const { presets } = await catalog;
    for (const shelf of new Set([...Object.keys(SHELVES), ...presets.map((preset) => preset.shelf)])) {
      const tiles = presets
        .filter((preset) => preset.shelf === shelf)
        .map(({ name, title }) => {
          const open = () => (editor.apply("open", { preset: name }), chosen());
          const { canvas, element } = tile(spoken(name), open, { title });
          wire.ask("preset_picture", { name }).then(({ payload }) => paintFile(canvas, payload));
          return element;
        });
      element.append(section(SHELVES[shelf] ?? spoken(shelf), h("div.tiles.large", {}, tiles)));
    }
  }
  return { element, shown: () => (filled ??= fill()) };
}
