// The point under the pointer: its Julia set in an inset, and its orbit.
import { button, h, paintFile, toolButton } from "./dom.js";

function drawOrbit(canvas, places, ratio) {
  const { width, height } = canvas;
  const context = canvas.getContext("2d");
  const points = places.map(([x, y]) => [width / 2 + x * height, height / 2 + y * height]);
  const path = new Path2D();
  for (const point of points) path.lineTo(...point);
  context.lineJoin = "round";
  for (const [strokeStyle, lineWidth] of [
    ["#0007", 3 * ratio],
    ["#fffc", ratio],
  ]) {
    Object.assign(context, { strokeStyle, lineWidth }).stroke(path);
  }
  context.fillStyle = "#ffd479";
  for (const point of points) {
    context.beginPath();
    context.arc(...point, 2.2 * ratio, 0, 2 * Math.PI);
    context.fill();
  }
}

export class Pointer {
  overlay = h("canvas.overlay", { "aria-hidden": "true" });
  #canvas = h("canvas", { width: 4, height: 3 });
  #caption = h("span");
  inset = button([this.#canvas, this.#caption], () => this.#open(), { class: "inset glass", hidden: true });
  juliaButton = toolButton("julia", "Julia", () => this.toggle(this.juliaButton), {
    title: "The Julia set under the pointer (J)",
  });
  orbitButton = toolButton("orbit", "Orbit", () => this.toggle(this.orbitButton), {
    title: "The orbit under the pointer (O)",
  });
  #place = { x: 0, y: 0 };
  #wanted = false;
  #asking = false;
  #wire;
  #editor;
  #picture;

  constructor(wire, editor, picture) {
    [this.#wire, this.#editor, this.#picture] = [wire, editor, picture];
    this.juliaButton.ariaPressed = this.orbitButton.ariaPressed = "false";
    picture.element.addEventListener("pointermove", (event) => event.buttons || this.#point(picture.placeOf(event)));
    editor.on("edit", () => (this.overlay.hidden = true));
    editor.on("state", ({ has_julia, has_orbits }) => {
      [this.juliaButton.hidden, this.orbitButton.hidden] = [!has_julia, !has_orbits];
      this.#point(this.#place);
    });
  }

  #isOn(toggle) {
    return !toggle.hidden && toggle.ariaPressed === "true";
  }

  toggle(toggle) {
    toggle.ariaPressed = toggle.ariaPressed !== "true";
    this.#point(this.#place);
  }

  // A finger cannot hover, so its tap only moves the point, and a tap on the inset opens it.
  clicked(place, { pointerType }) {
    this.#point(place);
    if (pointerType !== "touch" && this.#isOn(this.juliaButton)) this.#open();
  }

  #open() {
    if (this.#editor.state.has_julia) this.#editor.apply("julia", this.#place);
  }

  // Only one question is out at a time, so the inset is never behind by more than one picture.
  async #point(place) {
    this.#place = place;
    this.#wanted = this.#isOn(this.juliaButton) || this.#isOn(this.orbitButton);
    if (!this.#wanted) this.inset.hidden = this.overlay.hidden = true;
    if (this.#asking) return;
    for (this.#asking = true; this.#wanted; ) {
      this.#wanted = false;
      await this.#show().catch(() => (this.inset.hidden = true));
    }
    this.#asking = false;
  }

  async #show() {
    const ratio = Math.min(devicePixelRatio, 2);
    const size = { width: Math.round(256 * ratio), height: Math.round(192 * ratio) };
    const question = { ...this.#place, ...size, orbit: this.#isOn(this.orbitButton) };
    const { value: orbit, payload } = await this.#wire.ask("pointer", question);
    await paintFile(this.#canvas, payload);
    this.inset.hidden = !this.#isOn(this.juliaButton) && !this.#isOn(this.orbitButton);
    this.overlay.hidden = !orbit || !this.#isOn(this.orbitButton);
    const opens = this.#editor.state.has_julia ? "Click to open this Julia set" : "";
    const fate =
      orbit && (orbit.escape ? `Escapes at step ${orbit.escape}` : `Stays for ${orbit.inset.length - 1} steps or more`);
    this.#caption.textContent = fate ?? opens;
    if (!orbit) return;
    const { width, height, clientHeight } = this.#picture.element;
    Object.assign(this.overlay, { width, height });
    drawOrbit(this.#canvas, orbit.inset, ratio * 0.7);
    // In a close view, lines to points that are far outside it would only hide the picture.
    if (Number(this.#editor.state.zoom) < 30) drawOrbit(this.overlay, orbit.picture, height / clientHeight);
  }
}
