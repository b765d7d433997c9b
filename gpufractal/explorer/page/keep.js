// Ways to keep a scene: bookmarks in this browser, a link, and a command line.
import { button, complaint, h, iconButton, section } from "./dom.js";
import { tile } from "./gallery.js";

const KEY = "gpufractal bookmarks";

function stored() {
  try {
    return JSON.parse(localStorage.getItem(KEY)).filter((mark) => typeof mark.link === "string");
  } catch {
    return [];
  }
}

function thumbnailOf(picture) {
  const canvas = h("canvas", { width: 240, height: 160 });
  const scale = Math.max(canvas.width / picture.width, canvas.height / picture.height);
  const [width, height] = [picture.width * scale, picture.height * scale];
  const context = Object.assign(canvas.getContext("2d"), { imageSmoothingQuality: "high" });
  context.drawImage(picture, (canvas.width - width) / 2, (canvas.height - height) / 2, width, height);
  return canvas.toDataURL("image/jpeg", 0.8);
}

export function keepPanel({ wire, editor, picture, viewHistory, status, files, chosen }) {
  const list = h("div.tiles.large");
  const name = h("input", { "aria-label": "Name of the bookmark", placeholder: "Name", maxlength: 200 });
  const copied = h("textarea", { readonly: true, hidden: true, rows: 4, "aria-label": "Copied text" });
  const [trouble, fileTrouble] = [complaint(name), complaint()];

  // Another tab may have added some, so they are read again for each change.
  function store(change) {
    try {
      localStorage.setItem(KEY, JSON.stringify(change(stored())));
      trouble.show();
      show();
      return true;
    } catch {
      trouble.show("This browser has no room for another bookmark. Remove one, or save the scene.");
      return false;
    }
  }

  function show() {
    const marks = stored().map((mark) => {
      const { canvas, element } = tile(String(mark.name), () => (editor.apply("open", { link: mark.link }), chosen()));
      if (String(mark.image).startsWith("data:image/")) canvas.replaceWith(h("img", { src: mark.image, alt: "" }));
      const remove = () => store((all) => all.filter((other) => other.time !== mark.time));
      return h("div.bookmark", {}, element, iconButton("close", `Remove ${mark.name}`, remove));
    });
    list.replaceChildren(...marks);
  }

  async function bookmark() {
    const { link, zoom, kind } = await editor.caughtUp();
    const usual = `${kind === "escape" ? "Zoom" : `${kind}, zoom`} ${zoom.replace(/(\.\d)\d+/, "$1")}`;
    const mark = { link, name: name.value.trim() || usual, image: thumbnailOf(picture.element), time: Date.now() };
    name.value = "";
    status.say(store((all) => [mark, ...all]) ? "Bookmarked" : trouble.element.textContent);
  }

  // The text is shown too, since a browser may withhold its clipboard.
  async function copy(what, text) {
    Object.assign(copied, { value: text, hidden: false }).select();
    try {
      await navigator.clipboard.writeText(text);
      status.say(`Copied the ${what}`);
    } catch {
      status.say(`The ${what} is selected, and ready to copy`);
    }
  }
  const copyLink = async () => copy("link", viewHistory.addressOf((await editor.caughtUp()).link));
  const copyCommand = async () => (await editor.caughtUp(), copy("command", (await wire.ask("command")).value));

  name.addEventListener("keydown", ({ key }) => key === "Enter" && bookmark());
  const element = h(
    "div",
    {},
    section(
      "This scene",
      h("div.pair", {}, button("Copy link", copyLink), button("Copy command", copyCommand)),
      copied,
    ),
    section(
      "Open",
      h("p.hint", {}, "Drop a scene, a poster, a palette or another program's file on the picture, or paste a link."),
      files.chooser("Open a file…", fileTrouble.show),
      fileTrouble.element,
    ),
    section("Bookmarks", h("div.pair", {}, name, button("Add bookmark", bookmark)), trouble.element, list),
  );
  return { element, shown: show, bookmark };
}
