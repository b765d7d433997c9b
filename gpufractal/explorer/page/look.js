// Looks and palettes, each shown on the view itself; the gradient; and the layers.
import { button, complaint, h, paintFile, section, spoken } from "./dom.js";
import { changesSubject } from "./editor.js";
import { form } from "./fields.js";
import { tile } from "./gallery.js";
import { gradientEditor } from "./gradient.js";

export function lookPanel({ wire, editor, catalog, files }) {
  const [looks, palettes] = [h("div.tiles"), h("div.tiles.small")];
  const lookSection = section("Looks", looks);
  const gradient = gradientEditor(wire, editor);
  const refit = button("Fit the colours to this view", () => editor.set(["fit"], ""), { hidden: true });
  const byName = h("input", { "aria-label": "Palette by name", placeholder: "any name, such as hot" });
  const trouble = complaint(byName);
  byName.addEventListener("change", () => editor.set(["palette"], byName.value.trim(), { refused: trouble.show }));
  const element = h(
    "div",
    {},
    lookSection,
    section(
      "Palettes",
      palettes,
      h("div.pair", {}, byName, files.chooser("From a file…", trouble.show, true)),
      trouble.element,
    ),
    section("Gradient", gradient.element),
    section("Layers and colour", form(editor, "look"), refit),
  );

  const tiles = [];
  const ready = catalog.then(({ looks: lookNames, palettes: paletteNames }) => {
    for (const [key, names, parent] of [
      ["palette", paletteNames, palettes],
      ["look", lookNames, looks],
    ]) {
      for (const name of names) {
        const label = name === "none" ? "Plain" : spoken(name);
        tiles.push({ key, name, ...tile(label, () => editor.set([key], name), { "aria-label": `${label} ${key}` }) });
        parent.append(tiles.at(-1).element);
      }
    }
    mark();
  });

  function mark() {
    const { state } = editor;
    if (!state) return;
    lookSection.hidden = state.kind !== "escape";
    refit.hidden = !state.holds_colours;
    for (const { key, name, element } of tiles) element.ariaPressed = (state[key] ?? "none") === name;
  }

  // One at a time, and only while the panel is open. An edit ends the round, and its first draft starts another.
  let round = 0;
  async function drawTiles() {
    const mine = ++round;
    await ready;
    for (const each of tiles) {
      const { link, kind } = editor.state;
      if (mine !== round || !element.checkVisibility()) return;
      if (each.link === link || (each.key === "look" && kind !== "escape")) continue;
      const width = Math.round((each.key === "look" ? 104 : 78) * Math.min(devicePixelRatio, 2));
      const size = { width, height: Math.round(width / 1.5) };
      const answer = await wire.ask("thumbnail", { [each.key]: each.name, ...size }).catch(() => null);
      if (answer && mine === round) (await paintFile(each.canvas, answer.payload), (each.link = link));
    }
  }
  const shown = () => editor.state && element.checkVisibility() && (gradient.load(), drawTiles());
  let timer;
  editor.on("state", mark);
  editor.on("edit", ({ type }) => {
    round++;
    clearTimeout(timer);
    for (const each of changesSubject(type) ? tiles : []) {
      each.canvas.getContext("2d").reset();
      each.link = null;
    }
  });
  wire.on("pixels", ({ serial, share }) => {
    if (share < 1 || !editor.isLatest(serial)) return;
    clearTimeout(timer);
    timer = setTimeout(shown, 300);
  });
  return { element, shown };
}
