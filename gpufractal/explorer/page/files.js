// Opens files that are dropped or chosen, and links that are pasted. Only a file's name and bytes are sent.
import { button, h } from "./dom.js";

const PNG_HEAD = 6 << 20; // a poster's scene comes before its pixels

export class Files {
  #entries = h("div.entries");
  #question = h("h2", { id: "which-entry" });
  dialog = h("dialog.glass", { "aria-labelledby": "which-entry" }, this.#question, this.#entries);
  #wire;
  #editor;
  #complain;

  constructor(root, wire, editor, status) {
    [this.#wire, this.#editor] = [wire, editor];
    this.#complain = (cause) => cause && status.say(cause, true);
    this.dialog.append(button("Cancel", () => this.dialog.close()));
    root.addEventListener("dragover", (event) => {
      event.preventDefault();
      event.stopPropagation();
      root.classList.add("dropping");
    });
    root.addEventListener("dragleave", () => root.classList.remove("dropping"));
    root.addEventListener("drop", (event) => {
      root.classList.remove("dropping");
      this.take(event, event.dataTransfer);
    });
  }

  take(event, transfer) {
    const link = transfer.getData("text/plain");
    if (transfer.files.length) this.#open([...transfer.files], this.#complain, false);
    else if (link.includes("scene=")) this.#editor.apply("open", { link });
    else return;
    event.preventDefault();
    event.stopPropagation();
  }

  chooser(label, complain, asPalette = false) {
    const input = h("input", { type: "file", hidden: true, multiple: !asPalette });
    input.addEventListener("change", async () => {
      await this.#open([...input.files], complain, asPalette);
      input.value = "";
    });
    return h(
      "span",
      {},
      button(label, () => input.click()),
      input,
    );
  }

  async #open(files, complain, asPalette) {
    if (!files.length) return;
    const parts = files.map((file) => (/\.png$/i.test(file.name) && !asPalette ? file.slice(0, PNG_HEAD) : file));
    const whole = new Blob(parts);
    const names = files.map((file) => file.name);
    if (whole.size > this.#wire.mostBytes) {
      return complain(
        `${names[0]}: a page takes ${this.#wire.mostBytes >> 20} MB at most; give it to gpufractal explore`,
      );
    }
    const bytes = await whole.arrayBuffer().catch(() => null);
    if (!bytes) return complain(`${names[0]}: it is a folder, or cannot be read`);
    const fields = { names, sizes: parts.map((part) => part.size), as_palette: asPalette };
    const refused = (cause, entries) => (entries ? this.#ask(entries, send) : complain(cause));
    const send = (entry) =>
      this.#editor.apply("drop", { ...fields, entry }, { payload: new Uint8Array(bytes), refused });
    send();
  }

  #ask(entries, send) {
    this.#question.textContent = `Choose one of ${entries.length.toLocaleString("en")} entries`;
    this.#entries.replaceChildren(...entries.map((entry) => button(entry, () => (this.dialog.close(), send(entry)))));
    this.dialog.showModal();
  }
}
