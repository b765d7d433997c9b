// The centre and the zoom, as text of any length.
import { button, complaint, download, h } from "./dom.js";

export function placeBar(wire, editor) {
  const input = () =>
    h("input", { spellcheck: "false", autocomplete: "off", autocapitalize: "off", enterkeyhint: "go" });
  const inputs = { center: input(), zoom: input() };
  const edited = new Set();
  const trouble = complaint(inputs.center, inputs.zoom);

  const show = () => {
    for (const [name, field] of Object.entries(inputs)) {
      const text = editor.state?.[name] ?? "";
      if (!edited.has(name) && field.value !== text) field.value = text;
    }
  };
  const apply = () => {
    const typed = Object.entries(inputs).map(([name, field]) => [name, field.value.trim()]);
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
