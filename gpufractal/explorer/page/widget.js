// The way in for a notebook. anywidget loads this one module, and the kernel sends the others as text.

function moduleLoader(files) {
  const addresses = {};
  const addressOf = (name) =>
    (addresses[name] ??= URL.createObjectURL(
      new Blob([files[name].replace(/from "\.\/([\w.]+)"/g, (_, other) => `from "${addressOf(other)}"`)], {
        type: "text/javascript",
      }),
    ));
  return (name) => import(addressOf(name));
}

const SHORTEST_WAIT = 4; // between polls, in milliseconds
const LONGEST_WAIT = 200;

// The kernel only ever answers a poll: see widget.py. One is due after each message, and while the session is busy.
function kernelLine(model, page) {
  let listener;
  let timer;
  let wait = SHORTEST_WAIT;
  let isPolling = false;
  let isDue = false;
  let isClosed = false;

  function poll() {
    clearTimeout(timer);
    isDue = isPolling;
    if (isPolling || isClosed) return;
    isPolling = true;
    model.send({ page, poll: true });
  }

  function answered(isBusy, hasMessages) {
    isPolling = false;
    wait = hasMessages ? SHORTEST_WAIT : Math.min(1.25 * wait, LONGEST_WAIT);
    if (isDue) poll();
    else if (isBusy) timer = setTimeout(poll, wait);
  }

  return {
    mostBytes: 8 << 20, // Jupyter's own limit is 10
    send(bytes) {
      if (isClosed) return;
      model.send({ page }, undefined, [bytes.buffer]);
      wait = SHORTEST_WAIT;
      poll();
    },
    open({ opened, received }) {
      listener = (content, views = []) => {
        if (content.page !== page) return;
        if (content.wake) return poll();
        answered(content.busy, views.length > 0);
        for (const view of views) received(new Uint8Array(view.buffer, view.byteOffset, view.byteLength));
      };
      model.on("msg:custom", listener);
      opened();
    },
    close() {
      isClosed = true;
      model.off("msg:custom", listener);
      model.send({ page });
    },
  };
}

async function render({ model, el }) {
  const files = model.get("_files");
  const load = moduleLoader(files);
  const [{ mount }, { MemoryHistory }, { h, randomName }] = await Promise.all(["app.js", "history.js", "dom.js"].map(load));
  // The two attributes keep JupyterLab's shortcuts and menu out of the picture.
  const host = h("div", { "data-lm-suppress-shortcuts": "true", "data-jp-suppress-context-menu": "true" });
  host.style.height = `${model.get("_height")}px`;
  const shadow = host.attachShadow({ mode: "open" });
  shadow.append(h("style", {}, files["layout.css"], files["controls.css"]));
  el.append(host);
  const line = kernelLine(model, randomName());
  mount(shadow, line, new MemoryHistory(), shadow);
  host.addEventListener("keydown", (event) => event.stopPropagation());
  return line.close;
}

export default { render };
