// The page's edits to its scene. The session holds the scene itself, with all its digits. Here a move is only
// a matrix, in heights of the picture from its centre, so no depth is too great.
import { Events } from "./dom.js";

const PATIENCE = 250; // milliseconds that a stream of edits waits for a draft, before it interrupts that draft

export const changesSubject = (type) => ["open", "drop", "random", "julia"].includes(type);

export class Editor extends Events {
  state = null; // the session's latest description of the scene
  #wire;
  #edits = [];
  #serial = 1; // of the latest edit; the first is the greeting
  #sent = 0;
  #sentAt = 0;
  #answered = 0; // the latest edit that has a whole draft, or was refused
  #done = 0;
  #size;
  #timer;
  #link;

  constructor(wire, link) {
    super();
    this.#wire = wire;
    this.#link = link;
    wire.on("opened", () => this.#greet());
    wire.on("state", (state) => {
      this.state = state;
      this.#link = state.link;
      this.emit("state", state);
    });
    wire.on("pixels", ({ serial, share }) => share === 1 && this.#answer(serial));
    wire.on("refused", (refusal) => this.#refuse(refusal));
    wire.on("done", (done) => {
      this.#done = done.serial;
      this.#answer(done.serial);
      if (!this.isBusy) this.emit("done", done);
    });
  }

  get isBusy() {
    return this.#done < this.#serial;
  }

  isLatest(serial) {
    return serial === this.#serial;
  }

  // Options: `stream` names edits of which only the latest matters; `refused` hears why one was, and
  // is called with nothing first; `travels` is false if Back should pass over it.
  apply(type, fields = {}, options = {}) {
    options.refused?.();
    const last = this.#edits.at(-1);
    const merges = options.stream && last?.stream === options.stream && last.serial > this.#sent;
    const edit = { type, fields, restyles: !options.matrix, ...options };
    if (merges && edit.matrix) edit.matrix = edit.matrix.multiply(last.matrix);
    if (merges) Object.assign(last, edit);
    else this.#edits.push({ ...edit, serial: ++this.#serial });
    this.emit("edit", edit);
    this.#flush();
  }

  move(matrix) {
    const refused = (cause) => this.emit("move refused", cause);
    this.apply("move", {}, { matrix, stream: "move", refused });
  }

  set(path, value, options = {}) {
    this.apply("set", { changes: [[path, value]] }, options);
  }

  resize(width, height) {
    this.#size = { width, height };
    if (!this.#sent) this.#greet();
    else this.apply("size", this.#size, { stream: "size", restyles: false, travels: false });
  }

  stop() {
    this.apply("stop", {}, { restyles: false, travels: false });
  }

  // Resolves once the session has described the scene with every edit so far in it.
  async caughtUp() {
    const serial = this.#serial;
    while (this.#answered < serial) await new Promise((resolve) => setTimeout(resolve, 15));
    return this.state;
  }

  // How pixels that were drawn for an earlier edit have moved since, and how often they were outdated otherwise.
  since(serial) {
    const later = this.#edits.filter((edit) => edit.serial > serial);
    return {
      motion: later.reduce((motion, { matrix }) => matrix?.multiply(motion) ?? motion, new DOMMatrix()),
      restyles: later.filter((edit) => edit.restyles).length,
    };
  }

  forgetUpTo(serial) {
    this.#edits = this.#edits.filter((edit) => edit.serial > Math.min(serial, this.state?.serial ?? 0));
  }

  // After a lost connection, the edits that the session had not described are sent again.
  #greet() {
    if (!this.#size || !this.#wire.isOpen) return;
    this.#sent = this.state?.serial ?? 1;
    this.#done = this.#sentAt = 0;
    this.#wire.send({ type: "hello", id: this.#sent, link: this.#link, ...this.#size });
    this.emit("edit", { travels: false });
    this.#flush();
  }

  #answer(serial) {
    this.#answered = Math.max(this.#answered, serial);
    this.#flush();
  }

  #flush() {
    clearTimeout(this.#timer);
    if (!this.#sent || !this.#wire.isOpen) return;
    const waiting = this.#edits.filter((edit) => edit.serial > this.#sent);
    const early = this.#answered < this.#sent ? this.#sentAt + PATIENCE - performance.now() : 0;
    if (early > 0 && waiting.every((edit) => edit.stream)) {
      this.#timer = setTimeout(() => this.#flush(), early);
      return;
    }
    for (const { type, serial, fields, matrix, payload } of waiting) {
      const numbers = matrix && [..."abcdef"].map((name) => matrix[name]);
      this.#wire.send({ ...fields, type, id: serial, matrix: numbers }, payload);
      [this.#sent, this.#sentAt] = [serial, performance.now()];
    }
  }

  #refuse({ since, serial, cause, entries }) {
    const refused = this.#edits.filter((edit) => since <= edit.serial && edit.serial <= serial);
    for (const edit of refused) Object.assign(edit, { matrix: null, restyles: false });
    const hear = refused.findLast((edit) => edit.refused)?.refused;
    if (cause && hear) hear(cause, entries);
    else if (cause) this.emit("trouble", cause);
    this.emit("refused");
  }
}
