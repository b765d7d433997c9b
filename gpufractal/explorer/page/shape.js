// The subject's own fields, and above a flame's, its mutations.
import { button, h, paintFile, section } from "./dom.js";
import { form } from "./fields.js";
import { tile } from "./gallery.js";

const KINDS = ["Stirred", "Nudged", "Pushed", "Rebalanced", "Varied", "Folded"]; // see breeding.py

export function shapePanel({ wire, editor }) {
  const newSeed = () => KINDS.length * Math.floor(Math.random() * 1e6);
  let [seed, round, timer] = [newSeed(), 0];
  const tiles = KINDS.map((kind, k) => {
    const open = () => ((seed = newSeed()), editor.apply("open", { link: tiles[k].link }));
    return tile(kind, open, { "aria-label": `${kind} mutation`, disabled: true });
  });
  const others = button("Other mutations", () => ((seed = newSeed()), drawTiles()));
  const fresh = button("New flame", () => editor.apply("random", { seed: Math.floor(Math.random() * 1e6) }));
  const mutations = section(
    "Mutations",
    h(
      "div.tiles",
      {},
      tiles.map((each) => each.element),
    ),
    h("div.pair", {}, others, fresh),
  );
  mutations.hidden = true;

  // One at a time, and only while they can be seen. An edit ends the round.
  async function drawTiles() {
    const mine = ++round;
    const width = Math.round(104 * Math.min(devicePixelRatio, 2));
    for (const [k, each] of tiles.entries()) {
      if (mine !== round || !mutations.checkVisibility()) return;
      const source = `${seed} ${editor.state.link}`;
      if (each.source === source) continue;
      const request = { seed: seed + k, width, height: Math.round(width / 1.5) };
      const answer = await wire.ask("mutation", request).catch(() => null);
      if (!answer || mine !== round) continue;
      await paintFile(each.canvas, answer.payload);
      Object.assign(each, { source, link: answer.value });
      each.element.disabled = false;
    }
  }
  editor.on("state", ({ kind }) => (mutations.hidden = kind !== "flame"));
  editor.on("edit", () => (round++, clearTimeout(timer)));
  wire.on("pixels", ({ serial, share }) => {
    if (share < 1 || !editor.isLatest(serial)) return;
    clearTimeout(timer);
    timer = setTimeout(drawTiles, 300);
  });
  return { element: h("div", {}, mutations, form(editor, "shape")), shown: drawTiles };
}
