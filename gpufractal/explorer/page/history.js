// Back and forward. A tab uses the browser's own history, whose address also carries the view over a reload.
import { Events } from "./dom.js";

const PAUSE = 700; // milliseconds of rest that end a stream of edits

export class BrowserHistory extends Events {
  #last = history.state?.last ?? 0;

  constructor() {
    super();
    addEventListener("popstate", () => this.emit("arrived", this.link));
  }

  get link() {
    return location.hash.slice(1) || null;
  }

  get #index() {
    return history.state?.index ?? 0;
  }

  canGo(steps) {
    return 0 <= this.#index + steps && this.#index + steps <= this.#last;
  }

  go(steps) {
    if (this.canGo(steps)) history.go(steps);
  }

  record(link, isNew) {
    const index = this.#index + Number(isNew);
    if (isNew) this.#last = index;
    history[isNew ? "pushState" : "replaceState"]({ index, last: this.#last }, "", `#${link}`);
  }

  addressOf(link) {
    return new URL(`#${link}`, location.href).href;
  }
}

export class MemoryHistory extends Events {
  #links = [null];
  #index = 0;

  get link() {
    return this.#links[this.#index];
  }

  canGo(steps) {
    return this.#index + steps in this.#links;
  }

  go(steps) {
    if (this.canGo(steps)) this.emit("arrived", this.#links[(this.#index += steps)]);
  }

  record(link, isNew) {
    if (isNew) this.#links.splice(++this.#index);
    this.#links[this.#index] = link;
  }

  addressOf(link) {
    return link;
  }
}

// Records each scene that has been drawn. One stream of edits, such as a drag, makes one step.
export function follow(viewHistory, wire, editor) {
  let [isNew, stream, editedAt, drawn, timer] = [false, null, 0, null, 0];
  const record = () => {
    clearTimeout(timer);
    if (drawn && drawn !== viewHistory.link) {
      viewHistory.record(drawn, isNew && viewHistory.link !== null);
      isNew = false;
    }
    drawn = null;
    viewHistory.emit("changed");
  };
  editor.on("edit", (edit) => {
    if (edit.travels === false) return;
    if (!edit.stream || edit.stream !== stream || performance.now() - editedAt > PAUSE) {
      record();
      isNew = true;
    }
    [stream, editedAt] = [edit.stream, performance.now()];
  });
  wire.on("pixels", () => {
    if (drawn === editor.state.link) return;
    drawn = editor.state.link;
    clearTimeout(timer);
    timer = setTimeout(record, 150); // browsers limit how often the address may change
  });
  editor.on("done", record);
  viewHistory.on("arrived", (link) => {
    [isNew, stream, drawn] = [false, null, null];
    if (link) editor.apply("open", { link }, { travels: false });
    viewHistory.emit("changed");
  });
}
