// Turns the wheel, drags, pinches and keys into moves. Places are in heights of the picture, from its centre.
import { h } from "./dom.js";

const CLICK_REACH = 0.008;
const PINCH_TURN = 12; // degrees before a pinch starts to turn the view
const WHEEL_OCTAVE = 300; // pixels of scrolling that double the zoom
const CENTRE = { x: 0, y: 0 };

const shift = (x, y) => new DOMMatrix().translate(x, y);
const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
const bearing = (from, to) => (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI;
const middle = (a, b) => ({ x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 });
const shortest = (degrees) => ((degrees + 540) % 360) - 180;

// Magnifies and turns about one place, which ends up at another.
export const about = (from, factor, degrees = 0, to = from) =>
  shift(to.x, to.y).rotate(degrees).scale(factor).translate(-from.x, -from.y);

const KEYS = {
  ArrowLeft: shift(0.1, 0),
  ArrowRight: shift(-0.1, 0),
  ArrowUp: shift(0, 0.1),
  ArrowDown: shift(0, -0.1),
  "+": about(CENTRE, Math.SQRT2),
  "=": about(CENTRE, Math.SQRT2),
  "-": about(CENTRE, Math.SQRT1_2),
  "[": about(CENTRE, 1, -15),
  "]": about(CENTRE, 1, 15),
};

export class Gestures {
  box = h("div.box", { hidden: true });
  #picture;
  #editor;
  #pointers = new Map();
  #drag;

  // `clicked` gets the place and the event of a press that did not move.
  constructor(picture, editor, clicked) {
    [this.#picture, this.#editor] = [picture, editor];
    const listen = (type, listener) => picture.element.addEventListener(type, listener, { passive: false });
    listen("wheel", (event) => this.#wheel(event));
    listen("dblclick", (event) => editor.move(about(picture.placeOf(event), event.shiftKey ? 1 / 3 : 3, 0, CENTRE)));
    listen("contextmenu", (event) => event.preventDefault());
    listen("pointerdown", (event) => this.#press(event));
    listen("pointermove", (event) => this.#slide(event));
    listen("pointercancel", (event) => this.#release(event, null));
    listen("pointerup", (event) => this.#release(event, clicked));
  }

  // Returns whether the key is one of its own.
  key(name) {
    const matrix = KEYS[name];
    if (matrix && (!matrix.b || this.#editor.state?.can_turn)) this.#editor.move(matrix);
    return Boolean(matrix);
  }

  #wheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * [1, 40, 400][event.deltaMode];
    const pinched = event.ctrlKey && Math.abs(pixels) < 50; // a touchpad's pinch comes in small steps
    const octaves = Math.max(-2, Math.min(2, (-pixels * (pinched ? 5 : 1)) / WHEEL_OCTAVE));
    if (octaves) this.#editor.move(about(this.#picture.placeOf(event), 2 ** octaves));
  }

  #press(event) {
    if (event.button > 2) return; // a mouse's own Back and Forward
    const start = this.#picture.placeOf(event);
    const kind = event.shiftKey ? "box" : event.button === 2 || event.altKey ? "turn" : "pan";
    this.#pointers.set(event.pointerId, start);
    this.#drag = { kind: this.#pointers.size > 1 ? "pan" : kind, start, moved: this.#pointers.size > 1, twist: 0 };
    this.#picture.element.setPointerCapture(event.pointerId);
  }

  #slide(event) {
    const [from, to, drag] = [this.#pointers.get(event.pointerId), this.#picture.placeOf(event), this.#drag];
    if (!from || !apart(from, to) || !(drag.moved ||= apart(drag.start, to) > CLICK_REACH)) return;
    this.#pointers.set(event.pointerId, to);
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) this.#pinch(other, from, to);
    else if (drag.kind === "box") this.#showBox(this.#boxed(drag.start, to));
    else if (drag.kind === "pan") this.#editor.move(shift(to.x - from.x, to.y - from.y));
    else if (this.#editor.state?.can_turn)
      this.#editor.move(about(CENTRE, 1, bearing(CENTRE, to) - bearing(CENTRE, from)));
  }

  #pinch(still, from, to) {
    if (Math.min(apart(still, from), apart(still, to)) < CLICK_REACH) return;
    const degrees = shortest(bearing(still, to) - bearing(still, from));
    this.#drag.turning ||= Math.abs((this.#drag.twist += degrees)) > PINCH_TURN && this.#editor.state?.can_turn;
    const factor = apart(still, to) / apart(still, from);
    this.#editor.move(about(middle(still, from), factor, this.#drag.turning ? degrees : 0, middle(still, to)));
  }

  #release(event, clicked) {
    const [end, drag] = [this.#pointers.get(event.pointerId), this.#drag];
    if (!this.#pointers.delete(event.pointerId)) return;
    this.box.hidden = true;
    if (!drag.moved && event.button === 0) clicked?.(end, event);
    if (drag.moved && drag.kind === "box" && clicked) {
      const { x, y, wide, tall } = this.#boxed(drag.start, end);
      this.#editor.move(new DOMMatrix().scale(1 / wide, 1 / tall).translate(-x, -y));
    }
  }

  // Its centre, and its sides as shares of the picture's. Where the axes share their units, those are equal.
  #boxed(a, b) {
    const wide = Math.max(Math.abs(a.x - b.x) / this.#picture.shape, 0.005);
    const tall = Math.max(Math.abs(a.y - b.y), 0.005);
    const both = Math.max(wide, tall);
    return { ...middle(a, b), ...(this.#editor.state?.can_stretch ? { wide, tall } : { wide: both, tall: both }) };
  }

  #showBox({ x, y, wide, tall }) {
    const shares = {
      left: 0.5 + x / this.#picture.shape - wide / 2,
      top: 0.5 + y - tall / 2,
      width: wide,
      height: tall,
    };
    for (const [side, share] of Object.entries(shares)) this.box.style[side] = `${100 * share}%`;
    this.box.hidden = false;
  }
}
