// Messages to and from the session, over either kind of line. See messages.py.
import { Events } from "./dom.js";

function pack(head, payload = new Uint8Array()) {
  const text = new TextEncoder().encode(JSON.stringify(head));
  const bytes = new Uint8Array(4 + text.length + payload.length);
  new DataView(bytes.buffer).setUint32(0, text.length);
  bytes.set(text, 4);
  bytes.set(payload, 4 + text.length);
  return bytes;
}

function unpack(bytes) {
  const end = 4 + new DataView(bytes.buffer, bytes.byteOffset).getUint32(0);
  return { ...JSON.parse(new TextDecoder().decode(bytes.subarray(4, end))), payload: bytes.subarray(end) };
}

export class Wire extends Events {
  isOpen = false;
  #line;
  #questions = new Map();
  #asked = 0;
  #handled = Promise.resolve();

  constructor(line) {
    super();
    this.#line = line;
    this.mostBytes = line.mostBytes;
    this.on("answer", (answer) => {
      const question = this.#questions.get(answer.id);
      this.#questions.delete(answer.id);
      if (answer.cause) question?.reject(new Error(answer.cause));
      else question?.resolve(answer);
    });
  }

  open() {
    this.#line.open({
      opened: () => {
        this.isOpen = true;
        this.emit("opened");
        for (const { head, payload } of this.#questions.values()) this.send(head, payload);
      },
      lost: (reason) => {
        this.isOpen = false;
        this.emit("lost", reason);
      },
      received: (bytes) => this.#receive(unpack(bytes)),
    });
  }

  // Bands are decoded side by side, but every message is handled in its turn.
  #receive(message) {
    const bitmap =
      message.type === "pixels" && createImageBitmap(new Blob([message.payload]), { colorSpaceConversion: "none" });
    this.#handled = this.#handled
      .then(async () => this.emit(message.type, message, await bitmap))
      .catch(reportError)
      .then(() => bitmap && this.send({ type: "landed", id: 0 }));
  }

  send(head, payload) {
    if (this.isOpen) this.#line.send(pack(head, payload));
  }

  // Resolves to the answer's `value` and `payload`. It is asked again after a lost connection.
  ask(type, fields = {}, payload = undefined) {
    const head = { ...fields, type, id: ++this.#asked };
    this.send(head, payload);
    return new Promise((resolve, reject) => this.#questions.set(head.id, { head, payload, resolve, reject }));
  }
}
