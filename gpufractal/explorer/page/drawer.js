// The row of tabs, and the drawer that shows one panel at a time.
import { h, iconButton, spoken, toolButton } from "./dom.js";

export class Drawer {
  tabs = h("nav.tabs.glass", { "aria-label": "Panels" });
  #title = h("h2");
  #body = h("div.body");
  element = h("aside.drawer.glass", { hidden: true }, h("header", {}, this.#title), this.#body);
  #panels = new Map();
  #open = null;

  constructor() {
    this.#title.after(iconButton("close", "Close the panel", () => this.close()));
  }

  get isOpen() {
    return this.#open !== null;
  }

  // A panel has an `element`, and may want to know when it is `shown` and `hidden`.
  add(name, panel) {
    const tab = toolButton(name, spoken(name), () => this.toggle(name), { "aria-expanded": "false" });
    this.#panels.set(name, { ...panel, tab });
    panel.element.hidden = true;
    this.tabs.append(tab);
    this.#body.append(panel.element);
  }

  toggle(name) {
    const [before, panel] = [this.#open, this.#panels.get(name)];
    this.close();
    if (panel === before) return;
    this.#open = panel;
    this.#title.textContent = this.element.ariaLabel = spoken(name);
    this.element.hidden = panel.element.hidden = false;
    this.#body.scrollTop = 0;
    panel.tab.ariaExpanded = "true";
    panel.shown?.();
  }

  close() {
    const panel = this.#open;
    if (!panel) return;
    if (this.element.matches(":focus-within")) panel.tab.focus();
    this.#open = null;
    this.element.hidden = panel.element.hidden = true;
    panel.tab.ariaExpanded = "false";
    panel.hidden?.();
  }
}
