// A form for the fields that the session describes. See panel.py.
import { complaint, h, spoken } from "./dom.js";
import { formulaControl } from "./formula.js";

// A number with no stated range gets one around its value, which holds still until the value leaves it.
function spanAround(value, isPositive) {
  const reach = Math.abs(value) <= 1 ? 1 : 2 ** Math.ceil(Math.log2(Math.abs(value) * 1.25));
  return [isPositive ? 0 : -reach, reach];
}

function textInput(field, set) {
  const placeholder = field.path.length > 1 ? "" : ["c", "bleed"].includes(field.path[0]) ? "none" : "auto";
  const input = h("input", { "aria-label": field.name, placeholder, spellcheck: "false", autocapitalize: "off" });
  let isEdited = false;
  input.addEventListener("input", () => (isEdited = true));
  input.addEventListener("change", () => {
    isEdited = false;
    set(input.value.trim());
  });
  const show = (value) => {
    if (!isEdited && input.ariaInvalid !== "true") input.value = value ?? "";
  };
  return [input, show];
}

// Each gives its inputs, and a function that shows a field's value in them. One may also point to a fault.
const CONTROLS = {
  formula: formulaControl,

  text(field, set) {
    const [input, show] = textInput(field, set);
    return [[input], ({ value }) => show(value)];
  },

  flag(field, set) {
    const input = h("input", { type: "checkbox", "aria-label": field.name, onchange: () => set(input.checked) });
    return [[input], ({ value }) => (input.checked = value)];
  },

  choice(field, set) {
    const names = field.optional ? ["", ...field.names] : field.names;
    const options = names.map((name) => h("option", { value: name }, name ? spoken(name) : "Default"));
    const select = h("select", { "aria-label": field.name, onchange: () => set(select.value) }, options);
    return [[select], ({ value }) => (select.value = value ?? "")];
  },

  slider(field, set) {
    const [input, show] = textInput(field, set);
    const slider = h("input", { type: "range", "aria-label": `${field.name} slider`, min: 0, max: 0 });
    slider.addEventListener("input", () => {
      input.value = slider.value;
      set(slider.value, true);
    });
    const update = ({ value, span, whole, is_positive }) => {
      if (span || slider.min === slider.max || +value < +slider.min || +value > +slider.max) {
        const [min, max] = span ?? spanAround(+value, is_positive);
        Object.assign(slider, { min, max, step: whole ? 1 : 10 ** Math.floor(Math.log10((max - min) / 200)) });
      }
      slider.value = value ?? slider.min;
      show(value);
    };
    return [[slider, input], update];
  },

  colour(field, set) {
    const [input, show] = textInput(field, set);
    const picker = h("input", { type: "color", "aria-label": `${field.name} picker` });
    picker.addEventListener("input", () => set(picker.value, true));
    const update = ({ value }) => {
      picker.value = value?.startsWith("#") ? value : "#000000";
      show(value);
    };
    return [[picker, input], update];
  },
};

function rowFor(field, editor) {
  const name = [field.group, field.label].filter(Boolean).join(" ");
  const set = (value, streams) =>
    editor.set(field.path, value, {
      stream: streams && name,
      refused: (cause) => (trouble.show(cause), pointTo?.(cause)),
    });
  const [inputs, update, pointTo] = CONTROLS[field.control]({ ...field, name }, set);
  const trouble = complaint(...inputs);
  const label = h(
    "span",
    { onclick: () => inputs.at(-1)[field.control === "flag" ? "click" : "focus"]() },
    field.label,
  );
  return { element: h(`div.row.${field.control}`, {}, label, inputs, trouble.element), update, trouble };
}

// Puts these children in place without moving any that are there, since one may be in the middle of a drag.
function arrange(parent, children) {
  for (const child of [...parent.children]) if (!children.includes(child)) child.remove();
  children.forEach(
    (child, k) => parent.children[k] !== child && parent.insertBefore(child, parent.children[k] ?? null),
  );
}

export function form(editor, tab) {
  const element = h("div.fields");
  let parts = new Map();
  editor.on("edit", ({ type }) => {
    if (type === "open" || type === "drop") for (const part of parts.values()) part.trouble?.show();
  });
  editor.on("state", ({ fields, serial }) => {
    const [before, top, groups] = [parts, [], new Map()];
    const isCurrent = editor.isLatest(serial); // or a slider would jump back under the hand
    parts = new Map();
    const kept = (key, make) => parts.set(key, parts.get(key) ?? before.get(key) ?? make()).get(key);
    for (const field of fields.filter((field) => field.tab === tab)) {
      const key = JSON.stringify([field.path, field.control, field.names]);
      const row = kept(key, () => rowFor(field, editor));
      if (isCurrent || !before.has(key)) row.update(field);
      if (!field.group) {
        top.push(row.element);
        continue;
      }
      const group = kept(field.group, () => h("details", { open: !groups.size }, h("summary", {}, field.group)));
      if (!groups.has(group)) (top.push(group), groups.set(group, [group.firstChild]));
      groups.get(group).push(row.element);
    }
    arrange(element, top);
    for (const [group, children] of groups) arrange(group, children);
  });
  return element;
}
