// Every gesture and key.
import { h, section } from "./dom.js";

const HELP = {
  Moving: [
    ["Wheel, pinch, + −", "Zoom"],
    ["Drag, arrows", "Move"],
    ["Double-click", "Zoom in there; with Shift, out"],
    ["Shift and drag", "Zoom to a box"],
    ["Right-drag, twist, [ ]", "Turn"],
    ["Home", "The whole subject"],
    ["Z, Y", "Back, forward"],
    ["Esc", "Close a panel, or stop drawing"],
  ],
  Finding: [
    ["M", "Go to the minibrot nearest your last click"],
    ["J", "The Julia set under the pointer"],
    ["O", "The orbit under the pointer"],
    ["B", "Bookmark this view"],
  ],
  Panels: [
    ["G, L, S, K, F, E", "Gallery, Look, Shape, Keep, Film, Export"],
    ["H", "Hide all the controls, or show them"],
  ],
};

export function helpPanel() {
  const list = (rows) =>
    h(
      "dl",
      {},
      rows.flatMap(([how, what]) => [h("dt", {}, how), h("dd", {}, what)]),
    );
  return {
    element: h(
      "div",
      {},
      Object.entries(HELP).map(([title, rows]) => section(title, list(rows))),
    ),
  };
}
