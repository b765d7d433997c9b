// Makes elements. Text only ever becomes a text node, so a title from a file cannot be markup.

export function h(tag, attributes = {}, ...children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...children.flat().filter((child) => child != null && child !== false));
  return element;
}

const ICONS = {
  back: "M14.5 5.5 8 12l6.5 6.5",
  forward: "M9.5 5.5 16 12l-6.5 6.5",
  whole: "M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5",
  plus: "M12 5v14M5 12h14",
  minus: "M5 12h14",
  close: "M6 6l12 12M18 6 6 18",
  gallery: "M4 4h6.5v6.5H4zM13.5 4H20v6.5h-6.5zM4 13.5h6.5V20H4zM13.5 13.5H20V20h-6.5z",
  look: "M12 3.5s6.5 6.5 6.5 10.5a6.5 6.5 0 0 1-13 0C5.5 10 12 3.5 12 3.5M9 14.5a3 3 0 0 0 3 3",
  shape: "M4 7h9M17 7h3M4 17h3M11 17h9M15 5a2 2 0 1 0 0 4 2 2 0 0 0 0-4M9 15a2 2 0 1 0 0 4 2 2 0 0 0 0-4",
  keep: "M7 4h10v16l-5-4-5 4z",
  film: "M4 5h16v14H4zM8 5v14M16 5v14M4 9.5h4M4 14.5h4M16 9.5h4M16 14.5h4",
  export: "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 19.5h14",
  help: "M9 9a3 3 0 1 1 4.5 2.6c-1 .6-1.5 1.2-1.5 2.4M12 18v.1",
  minibrot: "M12 3v4M12 17v4M3 12h4M17 12h4M12 6a6 6 0 1 0 0 12 6 6 0 0 0 0-12M12 12v.1",
  julia: "M12 12c0-6-8-6-8-1 0 3 4 3 4 .5M12 12c0 6 8 6 8 1 0-3-4-3-4-.5",
  orbit: "M5 18 9 5l10 7-11 1 7 6",
};

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}

export const button = (label, onclick, attributes = {}) =>
  h("button", { type: "button", onclick, ...attributes }, label);

export const iconButton = (name, label, onclick) =>
  button(icon(name), onclick, { "aria-label": label, title: label, class: "icon" });

export const toolButton = (name, label, onclick, attributes = {}) =>
  button([icon(name), h("span", {}, label)], onclick, { class: "tool", ...attributes });

export const row = (label, ...inputs) => h("label.row", {}, h("span", {}, label), inputs);

export const section = (title, ...children) => h("section", {}, h("h3", {}, title), ...children);

export const randomName = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

export const spoken = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("-", " ");

// A place beside some inputs for the reason why they were refused. `show()` clears it.
export function complaint(...inputs) {
  const element = h("p.complaint", { role: "alert", id: `complaint-${randomName()}` });
  for (const input of inputs) input.setAttribute("aria-describedby", element.id);
  const show = (cause, culprits = inputs) => {
    element.textContent = cause ?? "";
    for (const input of inputs) input.ariaInvalid = cause && culprits.includes(input) ? "true" : null;
  };
  return { element, show };
}

export function download(parts, name) {
  const address = URL.createObjectURL(new Blob(parts));
  h("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}

export async function paintFile(canvas, bytes) {
  const bitmap = await createImageBitmap(new Blob([bytes]));
  [canvas.width, canvas.height] = [bitmap.width, bitmap.height];
  canvas.getContext("2d").drawImage(bitmap, 0, 0);
  bitmap.close();
}

export class Events {
  #listeners = {};

  on(type, listener) {
    (this.#listeners[type] ??= []).push(listener);
  }

  emit(type, ...values) {
    for (const listener of this.#listeners[type] ?? []) listener(...values);
  }
}
