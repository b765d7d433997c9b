// Posters and zoom videos: the frame is shown first, and the file arrives as a download.
import { button, complaint, download, h, row, section, spoken } from "./dom.js";
import { form } from "./fields.js";
import { printControls } from "./print.js";
import { progressText } from "./status.js";

const KINDS = {
  poster: {
    sizes: ["4k", "8k", "A4", "A3", "A2", "A1", "A0", "50x70cm"],
    size: "A3",
    formats: ["png", "tif", "pdf", "jpg", "webp", "exr"],
  },
  video: { sizes: ["360p", "720p", "1080p", "4k"], size: "1080p", formats: ["mp4", "mov", "gif"] },
};
KINDS.film = KINDS.video;
const LABELS = { poster: "Poster", video: "Zoom video", film: "Film" };

// `filmFields` gives the keys of the Film panel.
export function exportPanel({ wire, editor, picture, status }, filmFields) {
  let kind;
  const frame = h("div.frame", { hidden: true });
  const [size, seconds] = [h("input", { spellcheck: "false" }), h("input", { placeholder: "auto" })];
  const [format, chips, measure] = [h("select"), h("div.chips"), h("p.hint")];
  const orientation = h(
    "select",
    { onchange: showFrame },
    ["", "landscape", "portrait"].map((value) => h("option", { value }, spoken(value || "auto"))),
  );
  const frameFields = () => ({ size: size.value, orientation: orientation.value });
  const print = printControls(wire, editor, frameFields);
  const [sizeTrouble, trouble] = [complaint(size), complaint()];
  const [forPosters, forVideos] = [h("div", {}, form(editor, "export"), print.element), row("Seconds", seconds)];
  const start = button("", begin, { class: "primary" });
  const [bar, words] = [h("progress", { "aria-label": "Export progress" }), h("p.hint", { role: "status" })];
  const running = h(
    "div",
    { hidden: true },
    h(
      "div.pair",
      {},
      bar,
      button("Cancel", () => wire.ask("export_finish")),
    ),
    words,
  );
  const kinds = Object.keys(KINDS).map((name) =>
    button(LABELS[name], () => choose(name), { value: name }),
  );
  const element = h(
    "div",
    {},
    h("div.segments", {}, kinds),
    section("Frame", chips, row("Size", size), sizeTrouble.element, row("Orientation", orientation), measure),
    section("File", row("Format", format), forVideos, forPosters),
    start,
    running,
    trouble.element,
  );

  function choose(name) {
    kind = name;
    for (const each of kinds) each.ariaPressed = each.value === name;
    chips.replaceChildren(...KINDS[name].sizes.map((text) => button(text, () => ((size.value = text), showFrame()))));
    format.replaceChildren(
      ...KINDS[name].formats.map((suffix) => h("option", { value: suffix }, suffix.toUpperCase())),
    );
    [forPosters.hidden, forVideos.hidden] = [name !== "poster", name !== "video"];
    [size.value, start.textContent] = [KINDS[name].size, `Export ${name}`];
    print.showFor(format.value);
    showFrame();
  }

  // The largest rectangle of the export's shape that the window holds, as in exports.py.
  async function showFrame() {
    if (!element.checkVisibility()) return;
    for (const chip of chips.children) chip.ariaPressed = chip.textContent === size.value;
    try {
      const [width, height] = (await wire.ask("export_size", frameFields())).value;
      const wider = width / height / picture.shape;
      Object.assign(frame.style, { width: `${100 * Math.min(wider, 1)}%`, height: `${100 / Math.max(wider, 1)}%` });
      frame.hidden = !element.checkVisibility();
      makeRoom();
      measure.textContent = `${width.toLocaleString("en")} × ${height.toLocaleString("en")} pixels`;
      sizeTrouble.show();
      print.refresh();
    } catch (error) {
      [frame.hidden, measure.textContent] = [true, ""];
      sizeTrouble.show(error.message);
    }
  }

  // Shrinks the picture until the drawer hides none of it.
  function makeRoom() {
    const stage = frame.parentElement;
    const [whole, drawer] = [stage.parentElement, element.closest(".drawer")].map((each) =>
      each.getBoundingClientRect(),
    );
    const beside = (drawer.left - whole.left - 24) / whole.width;
    const above = (drawer.top - whole.top - 76) / whole.height;
    const style =
      beside > above ? { scale: beside, transformOrigin: "24px 50%" } : { scale: above, transformOrigin: "50% 96px" };
    Object.assign(stage.style, frame.hidden ? { scale: 1 } : style);
  }

  async function begin() {
    trouble.show();
    await editor.caughtUp();
    const own = { poster: print.fields, video: () => ({ seconds: seconds.value.trim() }), film: filmFields }[kind]();
    const fields = { ...frameFields(), format: format.value, ...own };
    await wire.ask("export", fields).catch((error) => trouble.show(error.message));
  }

  let fetching = false;
  async function fetchFile(name, bytes) {
    const pieces = [];
    try {
      for (let offset = 0; offset < bytes; offset += pieces.at(-1).size) {
        pieces.push(new Blob([(await wire.ask("export_piece", { offset })).payload]));
        showProgress({ label: "fetching", done: offset, total: bytes });
      }
      download(pieces, name);
      status.say(`Exported ${name}`);
      await wire.ask("export_finish");
    } catch (error) {
      trouble.show(error.message);
    }
  }

  function showProgress(progress) {
    words.textContent = progressText(progress);
    if (progress.total) Object.assign(bar, { max: progress.total, value: progress.done });
    else bar.removeAttribute("value");
  }

  wire.on(
    "progress",
    (progress) =>
      progress.task_queue === "export" &&
      showProgress(progress.label.includes(".") ? { ...progress, label: "drawing" } : progress),
  );
  wire.on("export", async ({ stage, name, bytes, error }) => {
    [start.hidden, running.hidden] = [stage !== "idle", stage === "idle"];
    if (stage === "running") (bar.removeAttribute("value"), (words.textContent = "Starting…"));
    if (error) element.checkVisibility() ? trouble.show(error) : status.say(`The export failed: ${error}`, true);
    if (stage !== "ready" || fetching) return;
    fetching = true;
    await fetchFile(name, bytes);
    fetching = false;
  });
  size.addEventListener("change", showFrame);
  format.addEventListener("change", () => print.showFor(format.value));
  editor.on("state", showFrame);
  choose("poster");
  return { element, frame, choose, shown: showFrame, hidden: () => ((frame.hidden = true), makeRoom()) };
}
