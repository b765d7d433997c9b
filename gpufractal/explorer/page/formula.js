// The field for a formula or a map: a list of those with names, above the text itself.
import { h, spoken } from "./dom.js";

// Selects the word that a refusal's line and column point to.
function pointTo(area, cause) {
  const [, line = 1, column] = cause?.match(/(?:line (\d+), )?column (\d+)/) ?? [];
  if (!column || !area.matches(":focus")) return;
  const before = area.value
    .trim()
    .split("\n")
    .slice(0, line - 1);
  const start = area.value.search(/\S/) + before.reduce((sum, text) => sum + text.length + 1, 0) + (column - 1);
  area.setSelectionRange(start, start + (area.value.slice(start).match(/^\w+/)?.[0].length ?? 1));
}

export function formulaControl(field, set) {
  const options = field.names.map((name) => h("option", { value: name }, spoken(name)));
  const own = h("option", { value: "" }, "Your own");
  const select = h("select", { "aria-label": `${field.name} by name` }, options, own);
  const area = h("textarea", { "aria-label": field.name, spellcheck: "false", autocapitalize: "off" });
  let isEdited = false;
  const fit = () => (area.rows = Math.min(12, area.value.split("\n").length + Math.floor(area.value.length / 120) + 1));
  const apply = () => {
    if (isEdited) set(area.value);
    isEdited = false;
  };
  select.addEventListener("change", () => (select.value ? set(select.value) : area.focus()));
  area.addEventListener("input", () => ((isEdited = true), fit()));
  area.addEventListener("blur", apply);
  area.addEventListener("keydown", (event) => {
    // Fractint's language has lines of its own.
    const isNewLine = event.shiftKey || (area.value.includes("{") && !event.ctrlKey && !event.metaKey);
    if (event.key === "Enter" && !isNewLine) (event.preventDefault(), apply());
  });
  const update = ({ value, text }) => {
    select.value = field.names.includes(value) ? value : "";
    if (!isEdited && area.ariaInvalid !== "true") area.value = text || value;
    fit();
  };
  return [[select, area], update, (cause) => pointTo(area, cause)];
}
