// The centre and the zoom, as text of any length.
import { button, complaint, download, h } from "./dom.js";

// A long zoom is cut in the middle, since its exponent matters most.
function shortened(zoom) {
  const [, whole, fraction, exponent] = /^(\d+)\.?(\d*)(?:e([-+]?\d+))?$/i.exec(zoom) ?? [];
  if (!whole || zoom.length <= 13) return zoom;
  const digits = (whole + fraction).replace(/^0+/, "");
  return `${digits[0]}.${digits.slice(1, 4)}…e${Number(exponent ?? 0) + digits.length - fraction.length - 1}`;
}

export function placeBar(wire, editor) {
  const input = () =>
    h("input", { spellcheck: "false", autocomplete: "off", autocapitalize: "off", enterkeyhint: "go" });
  const inputs = { center: input(), zoom: input() };
  const edited = new Set();
  const trouble = complaint(inputs.center, inputs.zoom);

  const show = () => {
    for (const [name, field] of Object.entries(inputs)) {
      const whole = editor.state?.[name] ?? "";
      const text = name === "zoom" && !field.matches(":focus") ? shortened(whole) : whole;
      if (!edited.has(name) && field.value !== text) field.value = text;
    }
  };
  const apply = () => {
    const typed = Object.entries(inputs).map(([name, field]) => [
      name,
      edited.has(name) ? field.value.trim() : editor.state[name],
    ]);
    const refused = (cause) => {
      trouble.show(cause, [cause?.startsWith("center") ? inputs.center : inputs.zoom]);
      for (const [name, text] of cause ? typed : []) ((inputs[name].value = text), edited.add(name));
    };
    edited.clear();
    editor.apply("set", { changes: typed.map(([name, text]) => [[name], text]) }, { refused });
  };
  const forget = () => (edited.clear(), trouble.show(), show());
  const save = async () => {
    await editor.caughtUp();
    const { value, payload } = await wire.ask("scene_file");
    download([payload], value);
  };

  for (const [name, field] of Object.entries(inputs)) {
    field.addEventListener("input", () => edited.add(name));
    field.addEventListener("keydown", ({ key }) => (key === "Enter" ? apply() : key === "Escape" && forget()));
  }
  inputs.zoom.addEventListener("blur", show);
  inputs.zoom.addEventListener("focus", () => {
    const before = inputs.zoom.value;
    show();
    if (inputs.zoom.value !== before) inputs.zoom.select();
  });
  editor.on("state", show);
  editor.on("edit", ({ type }) => ["move", "open", "drop", "home", "locate", "julia"].includes(type) && forget());
  editor.on("move refused", (cause) => trouble.show(cause, [inputs.zoom]));
  return h(
    "div.place.glass",
    { role: "group", "aria-label": "Place" },
    h("label.centre", {}, h("span", {}, "Centre"), inputs.center),
    h("label.zoom", {}, h("span", {}, "Zoom"), inputs.zoom),
    button("Save scene", save),
    trouble.element,
  );
}
