// Puts the page together. `line` carries its messages, `viewHistory` is its history, and `keys` is where it hears keys.
import { h, iconButton } from "./dom.js";
import { Drawer } from "./drawer.js";
import { Editor } from "./editor.js";
import { exportPanel } from "./export.js";
import { Files } from "./files.js";
import { filmPanel } from "./film.js";
import { galleryPanel } from "./gallery.js";
import { Gestures } from "./gestures.js";
import { helpPanel } from "./help.js";
import { keepPanel } from "./keep.js";
import { lookPanel } from "./look.js";
import { Minibrots } from "./minibrots.js";
import { Picture } from "./picture.js";
import { placeBar } from "./place.js";
import { Pointer } from "./pointer.js";
import { shapePanel } from "./shape.js";
import { Status } from "./status.js";
import { follow } from "./history.js";
import { Wire } from "./wire.js";

const isTyping = (event) => event.composedPath()[0].matches?.("input, select, textarea, .stop");

function travelBar(viewHistory, editor, status) {
  const back = iconButton("back", "Back", () => viewHistory.go(-1));
  const forward = iconButton("forward", "Forward", () => viewHistory.go(1));
  const title = h("h1");
  const show = () => ([back.disabled, forward.disabled] = [!viewHistory.canGo(-1), !viewHistory.canGo(1)]);
  viewHistory.on("changed", show);
  editor.on("state", (state) => (title.textContent = title.title = state.title || "gpufractal"));
  show();
  const whole = iconButton("whole", "Whole subject", () => editor.apply("home"));
  return h("header.travel.glass", {}, back, forward, whole, h("div", {}, title, status.facts));
}

export function mount(parent, line, viewHistory, keys) {
  const root = h("div.explorer");
  const wire = new Wire(line);
  const editor = new Editor(wire, viewHistory.link);
  const picture = new Picture(wire, editor);
  const status = new Status(wire, editor);
  const pointer = new Pointer(wire, editor, picture);
  const minibrots = new Minibrots(wire, editor, picture);
  const gestures = new Gestures(picture, editor, (place, event) => (minibrots.aimAt(place), pointer.clicked(place, event)));
  status.element.append(h("div", {}, minibrots.offer));
  const files = new Files(root, wire, editor, status);
  const drawer = new Drawer();
  follow(viewHistory, wire, editor);
  wire.on("open", ({ link }) => editor.apply("open", { link }));

  const catalog = wire.ask("catalog").then(({ value }) => value);
  const chosen = () => root.clientWidth < 760 && drawer.close(); // on a phone, it would hide what was chosen
  const parts = { wire, editor, picture, status, viewHistory, files, catalog, chosen };
  const film = filmPanel(parts, () => (drawer.toggle("export"), exporter.choose("film")));
  const [keep, exporter] = [keepPanel(parts), exportPanel(parts, film.fields)];
  drawer.add("gallery", galleryPanel(parts));
  drawer.add("look", lookPanel(parts));
  drawer.add("shape", shapePanel(parts));
  drawer.add("keep", keep);
  drawer.add("film", film);
  drawer.add("export", exporter);
  drawer.add("help", helpPanel());

  const tools = h(
    "div.tools.glass",
    { role: "group", "aria-label": "Finding" },
    iconButton("plus", "Closer", () => gestures.key("+")),
    iconButton("minus", "Further", () => gestures.key("-")),
    minibrots.button,
    pointer.juliaButton,
    pointer.orbitButton,
  );

  const shortcuts = {
    ...Object.fromEntries(
      ["gallery", "look", "shape", "keep", "film", "export"].map((name) => [name[0], () => drawer.toggle(name)]),
    ),
    "?": () => drawer.toggle("help"),
    home: () => editor.apply("home"),
    z: () => viewHistory.go(-1),
    y: () => viewHistory.go(1),
    m: () => minibrots.button.hidden || minibrots.button.click(),
    j: () => pointer.juliaButton.click(),
    o: () => pointer.orbitButton.click(),
    b: keep.bookmark,
    h: () => root.classList.toggle("bare"),
    escape() {
      if (root.classList.contains("bare")) root.classList.remove("bare");
      else if (drawer.isOpen) drawer.close();
      else if (editor.isBusy) editor.stop();
    },
  };
  keys.addEventListener("keydown", (event) => {
    const isBrowsers = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    if (isBrowsers || files.dialog.open || (isTyping(event) && event.key !== "Escape")) return;
    const shortcut = shortcuts[event.key.toLowerCase()];
    shortcut?.();
    if (shortcut || gestures.key(event.key)) event.preventDefault();
  });
  keys.addEventListener("paste", (event) => isTyping(event) || files.take(event, event.clipboardData));

  const controls = [
    travelBar(viewHistory, editor, status),
    drawer.tabs,
    drawer.element,
    pointer.inset,
    tools,
    placeBar(wire, editor),
  ];
  const stage = h("div.stage", {}, picture.element, pointer.overlay, minibrots.marker, gestures.box, exporter.frame);
  root.append(stage, h("div.controls", {}, controls), status.element, files.dialog);
  parent.append(root);
  wire.open();
  return { editor };
}
