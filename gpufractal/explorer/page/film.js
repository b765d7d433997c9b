// A film's strip of keys. Each is a whole scene; the session works out what changes between them. See films.py.
import { button, complaint, download, h, iconButton, paintFile, row, section } from "./dom.js";

const PREVIEW = { width: 320, height: 180 };
const THUMBNAIL = { width: 160, height: 90 };
const OCTAVES_A_SECOND = 1.25;
const SHORTEST = 4; // seconds from one key to the next, unless they are retimed

function octavesOf(zoom) {
  const [digits, exponent = 0] = String(zoom ?? 1).split("e");
  return Math.log2(Number(digits)) + Number(exponent) * Math.log2(10);
}

export function filmPanel({ wire, editor }, exportFilm) {
  let keys = [];
  const strip = h("div.strip");
  const trouble = complaint();
  const canvas = h("canvas.preview", { role: "img", "aria-label": "Preview", ...PREVIEW });
  const scrubber = h("input", { type: "range", min: 0, step: "any", value: 0, oninput: preview });
  const clock = h("span", { "aria-hidden": "true" });
  const chooser = h("input", { type: "file", hidden: true, accept: ".toml", onchange: open });
  const rest = h(
    "div",
    { hidden: true },
    section("Preview", canvas, h("label.row.slider", {}, h("span", {}, "Time"), scrubber, clock)),
    h("div.pair", {}, button("Save film file", () => save().catch(complain)), button("Export film…", exportFilm)),
  );
  const element = h(
    "div",
    {},
    h("p.hint", {}, "The film passes through each view that you add, with its turn, colours and light."),
    h("div.pair", {}, button("Add this view", add), button("Open a film…", () => chooser.click()), chooser),
    strip,
    trouble.element,
    rest,
  );

  const fields = () => ({ keys: keys.map(({ link, time, hold, ease, caption }) => ({ link, time, hold, ease, caption })) });
  const end = () => (keys.length ? keys.at(-1).time + keys.at(-1).hold : 0);
  const complain = (error) => error.message === "it was called off" || trouble.show(error.message);

  function entry(key, k) {
    const number = (name) => {
      const onchange = ({ target }) => ((key[name] = Math.max(0, Number(target.value) || 0)), show());
      return h("input", { value: key[name], inputmode: "decimal", "aria-label": `Key ${k + 1}'s ${name}`, onchange });
    };
    const go = button(key.canvas, () => editor.apply("open", { link: key.link }), {
      class: "tile",
      "aria-label": `Go to key ${k + 1}`,
    });
    const remove = iconButton("close", `Remove key ${k + 1}`, () => (keys.splice(k, 1), show()));
    return h("div.key", {}, go, h("div", {}, row("At", number("time")), row("Hold", number("hold"))), remove);
  }

  function show() {
    keys.sort((a, b) => a.time - b.time);
    strip.replaceChildren(...keys.map(entry));
    rest.hidden = !keys.length;
    scrubber.max = end();
    preview();
  }

  async function withThumbnail(key) {
    const canvas = h("canvas", THUMBNAIL);
    const alone = { keys: [{ link: key.link, time: 0 }], time: 0, ...THUMBNAIL };
    wire.ask("film_frame", alone).then(({ payload }) => paintFile(canvas, payload), complain);
    return { ...key, canvas };
  }

  async function add() {
    const { link, zoom } = await editor.caughtUp();
    const way = Math.abs(octavesOf(zoom) - octavesOf(keys.at(-1)?.zoom)) / OCTAVES_A_SECOND;
    const time = keys.length ? Math.round(end() + Math.max(SHORTEST, way)) : 0;
    keys.push(await withThumbnail({ link, zoom, time, hold: 1 }));
    show();
  }

  async function open() {
    const [file] = chooser.files;
    try {
      if (file.size > wire.mostBytes) throw new Error(`${file.name}: it is too large for a film file`);
      const bytes = new Uint8Array(await file.arrayBuffer());
      const { value } = await wire.ask("film_keys", { names: [file.name], sizes: [file.size] }, bytes);
      keys = await Promise.all(value.map(withThumbnail));
      show();
    } catch (error) {
      complain(error);
    }
    chooser.value = "";
  }

  async function save() {
    const { value, payload } = await wire.ask("film_file", fields());
    download([payload], value);
  }

  // Only one question is out at a time, so the preview is never behind by more than one picture.
  let [wanted, asking] = [false, false];
  async function preview() {
    clock.textContent = `${Number(scrubber.value).toFixed(1)} s`;
    trouble.show();
    wanted = keys.length > 0;
    if (asking) return;
    for (asking = true; wanted; ) {
      wanted = false;
      const question = wire.ask("film_frame", { ...fields(), time: scrubber.value, ...PREVIEW });
      await question.then(({ payload }) => paintFile(canvas, payload), complain);
    }
    asking = false;
  }

  return { element, fields };
}
