// What is going on: progress with a way to stop it, notices, and a lost connection.
import { button, h, iconButton, spoken } from "./dom.js";
import { changesSubject } from "./editor.js";

const SLOW = 900; // milliseconds before work is worth showing
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export function progressText({ label, done, total }) {
  return `${spoken(label)}: ${total ? `${Math.floor((100 * done) / total)}%` : `${done.toLocaleString("en")} steps`}`;
}

export class Status {
  #lost = h("p.note.glass.bad", { role: "alert", hidden: true });
  #notes = h("div", { role: "log" });
  #words = h("span");
  #work = h("p.note.glass.work", { hidden: true }, this.#words);
  element = h("div.status", {}, this.#lost, this.#work, this.#notes);
  facts = h("span.facts");

  constructor(wire, editor) {
    let timer;
    this.#work.append(button("Stop", () => editor.stop()));
    editor.on("edit", ({ type }) => {
      clearTimeout(timer);
      this.#work.hidden = true;
      if (changesSubject(type)) this.facts.textContent = "";
      this.#words.textContent = type === "locate" ? "Looking for a minibrot…" : "Drawing…";
      timer = setTimeout(() => (this.#work.hidden = !wire.isOpen), SLOW);
    });
    wire.on(
      "progress",
      (progress) => progress.task_queue === "picture" && (this.#words.textContent = progressText(progress)),
    );
    wire.on("pixels", ({ blur, share }) => {
      const words = blur ? "Drawing…" : progressText({ label: "refining", done: Math.floor(10 * share), total: 10 });
      if (words !== this.#words.textContent) this.#words.textContent = words;
    });
    editor.on("done", ({ stopped, cause, seconds, limit, points }) => {
      clearTimeout(timer);
      this.#work.hidden = true;
      const amount = limit
        ? `${limit.toLocaleString("en")} iterations · `
        : points
          ? `${compact.format(points)} points · `
          : "";
      this.facts.textContent = stopped ? "Stopped" : `${amount}${seconds.toFixed(seconds < 1 ? 2 : 1)} s`;
      if (cause) this.say(cause, true);
    });
    editor.on("trouble", (cause) => this.say(cause, true));
    wire.on("notice", ({ text }) => this.say(text));
    wire.on("lost", (reason) => Object.assign(this.#lost, { textContent: reason, hidden: false }));
    wire.on("state", () => (this.#lost.hidden = true));
  }

  say(text, isBad = false) {
    const notes = [...this.#notes.children];
    (notes.find((note) => note.textContent === text) ?? (notes.length >= 3 ? notes[0] : null))?.remove();
    const note = h(`p.note.glass${isBad ? ".bad" : ""}`, { role: isBad && "alert" }, h("span", {}, text));
    note.append(iconButton("close", "Dismiss", () => note.remove()));
    this.#notes.append(note);
    setTimeout(() => note.remove(), (isBad ? 10_000 : 2500) + 60 * text.length);
  }
}
