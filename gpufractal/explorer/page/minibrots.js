// The Minibrot button, the point that a click aims it at, and the Julia morphs on the way to what it found.
import { button, h, iconButton, toolButton } from "./dom.js";

const STOPS = ["2-fold", "4-fold", "8-fold", "Minibrot"];

export class Minibrots {
  marker = h("div.aim", { hidden: true });
  offer = h("div.note.glass", { hidden: true, role: "group", "aria-label": "On the way" });
  button = toolButton("minibrot", "Minibrot", () => this.editor.apply("locate", this.#aim ?? {}), {
    title: "Go to the minibrot nearest your last click, or the centre (M)",
  });
  #aim = null;

  constructor(wire, editor, picture) {
    [this.editor, this.picture] = [editor, picture];
    editor.on("state", ({ has_minibrots }) => (this.button.hidden = !has_minibrots));
    editor.on("edit", ({ type, isStop }) => {
      if (type === "set" || isStop) return;
      this.#aim = null;
      this.marker.hidden = this.offer.hidden = true;
    });
    wire.on("morphs", ({ links }) => {
      const stops = links.map((link, k) =>
        button(STOPS[k], () => editor.apply("open", { link }, { isStop: true }), { "aria-label": `${STOPS[k]} view` }),
      );
      const dismiss = iconButton("close", "Dismiss", () => (this.offer.hidden = true));
      this.offer.replaceChildren(h("span", {}, "On the way"), ...stops, dismiss);
      this.offer.hidden = false;
    });
  }

  aimAt(place) {
    if (this.button.hidden) return;
    this.#aim = place;
    Object.assign(this.marker.style, { left: `${50 + (100 * place.x) / this.picture.shape}%`, top: `${50 + 100 * place.y}%` });
    this.marker.hidden = false;
  }
}
