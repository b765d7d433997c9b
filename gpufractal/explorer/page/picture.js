// The canvas. It shows the pixels that have arrived where the hand has moved them since, the sharpest on top.
import { h } from "./dom.js";

const MOST_SIDE = 8192;
const MOST_PIXELS = 2 ** 24 - 2 * MOST_SIDE; // with room for rounding
const MOST_LAYERS = 5;
const BETWEEN_BANDS = 250; // milliseconds

export class Picture {
  element = h("canvas.picture", { "aria-label": "Fractal", "aria-busy": "true", role: "application", tabindex: 0 });
  #editor;
  #layers = [];
  #frame = 0;
  #timer = 0;

  constructor(wire, editor) {
    this.#editor = editor;
    wire.on("pixels", (band, bitmap) => this.#add(band, bitmap));
    editor.on("refused", () => this.#drawSoon());
    editor.on("edit", () => {
      this.element.ariaBusy = "true";
      this.#drawSoon();
    });
    editor.on("done", () => {
      this.#draw();
      this.element.ariaBusy = "false";
    });
    new ResizeObserver(() => this.#fit()).observe(this.element);
    this.#followDensity();
  }

  // A pointer's place, in heights of the picture from its centre.
  placeOf({ clientX, clientY }) {
    const { left, top, width, height } = this.element.getBoundingClientRect();
    return { x: (clientX - left - width / 2) / height, y: (clientY - top) / height - 0.5 };
  }

  get shape() {
    return this.element.width / this.element.height;
  }

  // A window may be moved to a screen of another density.
  #followDensity() {
    const changed = () => (this.#fit(), this.#followDensity());
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", changed, { once: true });
  }

  #fit() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (width < 8 || height < 8) return;
    const most = Math.min(MOST_SIDE / Math.max(width, height), Math.sqrt(MOST_PIXELS / width / height));
    const size = [width, height].map((side) => Math.round(side * Math.min(devicePixelRatio, most)));
    if (String(size) === this.element.dataset.size) return;
    [this.element.width, this.element.height] = this.element.dataset.size = size;
    this.#draw();
    this.#editor.resize(...size);
  }

  #add({ serial, blur, width, height, shape, top, share }, bitmap) {
    let layer = this.#layers.at(-1);
    if (layer?.serial !== serial || layer.blur !== blur || layer.share >= share) {
      layer = { serial, blur, shape, canvas: new OffscreenCanvas(width, height), bands: [] };
      this.#layers.push(layer);
    }
    layer.canvas.getContext("2d").drawImage(bitmap, 0, top);
    layer.bands.push([top, bitmap.height]);
    layer.share = share;
    bitmap.close();
    this.#prune(layer);
    // Where the browser has no GPU, drawing for every band would take a core from the work itself.
    if (share === 1 || layer.bands.length === 1) this.#drawSoon();
    else this.#timer ||= setTimeout(() => this.#drawSoon(), BETWEEN_BANDS);
  }

  // From the bottom up. A layer is outdated by any edit but a move.
  #stacked() {
    const placed = this.#layers.map((layer) => {
      const { motion, restyles } = this.#editor.since(layer.serial);
      const isLatestFinal = !layer.blur && layer === this.#layers.at(-1);
      const blur = isLatestFinal ? 0 : Math.max(layer.blur, 0.5) * Math.hypot(motion.a, motion.b);
      return { layer, motion, restyles, blur };
    });
    return placed.sort((a, b) => b.restyles - a.restyles || b.blur - a.blur);
  }

  #prune(newest) {
    const stack = this.#stacked().map(({ layer }) => layer);
    const hidden = newest.share === 1 ? stack.slice(0, stack.indexOf(newest)) : [];
    const kept = this.#layers.filter((layer) => !hidden.includes(layer));
    // The oldest is the last finished picture, and is worth more than the drafts that followed it.
    if (kept.length > MOST_LAYERS) kept.splice(kept[0].blur ? 0 : 1, 1);
    this.#layers = kept;
    this.#editor.forgetUpTo(kept[0].serial);
  }

  #drawSoon() {
    this.#frame ||= requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    cancelAnimationFrame(this.#frame);
    clearTimeout(this.#timer);
    this.#frame = this.#timer = 0;
    const { width, height } = this.element;
    const context = this.element.getContext("2d");
    context.reset();
    for (const { layer, motion } of this.#stacked()) {
      const { canvas, shape, share, bands } = layer;
      const fits = motion.isIdentity && canvas.width === width && canvas.height === height;
      const onScreen = new DOMMatrix([height, 0, 0, height, width / 2, height / 2]).multiply(motion);
      const inHeights = new DOMMatrix([shape / canvas.width, 0, 0, 1 / canvas.height, -shape / 2, -0.5]);
      context.setTransform(fits ? new DOMMatrix() : onScreen.multiply(inHeights));
      // A picture with a clear background must not show the layers under it.
      if (fits) for (const [top, rows] of share === 1 ? [[0, height]] : bands) context.clearRect(0, top, width, rows);
      context.drawImage(canvas, 0, 0);
    }
  }
}
