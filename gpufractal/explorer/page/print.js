// What only a poster has: its profile, a look at its own pixels, and the time that it will take.
import { button, complaint, h, paintFile, row, section } from "./dom.js";

const PROFILES = { "": "sRGB", "adobe-rgb": "Adobe RGB", "display-p3": "Display P3" };
const DETAIL = { width: 320, height: 200 };
const PAUSE = 400; // milliseconds of rest before slow questions are asked

function inWords(seconds) {
  const [length, unit] = [
    [3600, "hours"],
    [60, "minutes"],
    [1, "seconds"],
  ].find(([length]) => length === 1 || seconds >= 2 * length);
  return seconds < 2 ? "a second or two" : `about ${Number((seconds / length).toPrecision(2))} ${unit}`;
}

// `frameFields` gives the size and orientation.
export function printControls(wire, editor, frameFields) {
  const profile = h(
    "select",
    { onchange: refresh },
    Object.entries(PROFILES).map(([value, name]) => h("option", { value }, name)),
  );
  const uploaded = h("option", { value: "file" });
  const chooser = h("input", { type: "file", hidden: true, accept: ".icc,.icm", onchange: upload });
  const trouble = complaint(profile);
  const marks = h("input", { type: "checkbox" });
  const marksRow = row("Crop marks", marks);
  const slider = () => h("input", { type: "range", min: 0, max: 1, step: 0.01, value: 0.5, onchange: refresh });
  const [across, down] = [slider(), slider()];
  const canvas = h("canvas.detail", { role: "img", "aria-label": "Detail at 100%" });
  const summary = h("summary", {}, "Look at 100%");
  const detail = h("details", { ontoggle: refresh }, summary, canvas, row("Across", across), row("Down", down));
  const time = h("p.hint", { role: "status" });
  const choose = button("The shop's profile…", () => chooser.click());
  const colours = section("Colours", row("Profile", profile), choose, chooser, trouble.element);
  const element = h("div", {}, marksRow, colours, detail, time);
  const fields = () => ({ profile: profile.value, marks: marks.checked && !marksRow.hidden });

  async function upload() {
    const [file] = chooser.files;
    try {
      if (file.size > wire.mostBytes) throw new Error(`${file.name}: a page takes ${wire.mostBytes >> 20} MB at most`);
      const bytes = new Uint8Array(await file.arrayBuffer());
      uploaded.textContent = (await wire.ask("export_profile", { names: [file.name], sizes: [file.size] }, bytes)).value;
      profile.append(uploaded);
      profile.value = uploaded.value;
      trouble.show();
      refresh();
    } catch (error) {
      trouble.show(error.message);
    }
    chooser.value = "";
  }

  let [timer, latest] = [0, 0];
  function refresh() {
    clearTimeout(timer);
    time.textContent = "";
    latest++;
    timer = setTimeout(() => ask(latest).catch(() => {}), PAUSE); // an edit calls it off, and then asks again
  }

  async function ask(turn) {
    if (!element.checkVisibility() || editor.isBusy) return;
    if (detail.open) {
      const ratio = Math.min(devicePixelRatio, 3);
      const size = { width: Math.round(DETAIL.width * ratio), height: Math.round(DETAIL.height * ratio) };
      const place = { across: across.value, down: down.value };
      await paintFile(canvas, (await wire.ask("export_detail", { ...frameFields(), ...fields(), ...size, ...place })).payload);
      canvas.style.width = `${canvas.width / devicePixelRatio}px`;
    }
    if (turn !== latest) return;
    const { value } = await wire.ask("export_seconds", frameFields());
    if (turn === latest) time.textContent = `It will take ${inWords(value)}.`;
  }

  editor.on("done", refresh);
  return { element, fields, refresh, showFor: (format) => (marksRow.hidden = format !== "pdf") };
}
