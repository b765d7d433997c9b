// The gradient editor. A scene holds evenly spaced colours, so stops are found in those, and turned back into them.
import { button, h } from "./dom.js";

const SHADES = 128;
const MOST_STOPS = 12;
const TOLERANCE = 20; // levels

const levelsOf = (colour) => [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));
const colourOf = (levels) => `#${levels.map((level) => Math.round(level).toString(16).padStart(2, "0")).join("")}`;

// A cycle runs on from its last stop to its first. A ramp keeps their colours to its ends.
function levelsAt(stops, place, cyclic) {
  const sorted = stops.toSorted((a, b) => a.place - b.place);
  const [first, last] = [sorted[0], sorted.at(-1)];
  const all = [
    { ...(cyclic ? last : first), place: last.place - 1 },
    ...sorted,
    { ...(cyclic ? first : last), place: first.place + 1 },
  ];
  const next = Math.max(
    1,
    all.findIndex((stop) => stop.place >= place),
  );
  const [a, b] = [all[next - 1], all[next]];
  const share = (place - a.place) / (b.place - a.place || 1);
  return a.levels.map((level, k) => level + share * (b.levels[k] - level));
}

// Adds a stop where the gradient is furthest from the shades, until it is near them all.
function stopsIn(shades, cyclic) {
  const all = shades.map((shade, k) => ({ place: k / (shades.length - 1), levels: levelsOf(shade) }));
  const stops = cyclic ? [all[0]] : [all[0], all.at(-1)];
  const miss = ({ place, levels }) =>
    Math.hypot(...levelsAt(stops, place, cyclic).map((level, k) => level - levels[k]));
  while (stops.length < MOST_STOPS) {
    const worst = all.reduce((a, b) => (miss(b) > miss(a) ? b : a));
    if (miss(worst) < TOLERANCE) break;
    stops.push(worst);
  }
  return stops.sort((a, b) => a.place - b.place);
}

export function gradientEditor(wire, editor) {
  let [stops, cyclic, chosen, isOwn, loaded] = [[], true, null, false, null];
  const bar = h("div.gradient", {
    title: "Click to add a stop",
    onpointerdown: (event) => event.target === bar && add(placeOf(event)),
  });
  const picker = h("input", { type: "color", "aria-label": "Colour of the stop" });
  const remove = button("Remove stop", () => drop());
  const placeOf = ({ clientX }) => (clientX - bar.getBoundingClientRect().left) / bar.clientWidth;
  const shades = () =>
    Array.from({ length: SHADES }, (_, k) => colourOf(levelsAt(stops, k / (SHADES - !cyclic), cyclic)));

  function show() {
    bar.style.backgroundImage = `linear-gradient(to right, ${shades()})`;
    for (const stop of stops) {
      stop.handle ??= bar.appendChild(handleFor(stop));
      Object.assign(stop.handle.style, { left: `${100 * stop.place}%`, background: colourOf(stop.levels) });
      stop.handle.ariaValueNow = Math.round(100 * stop.place);
      stop.handle.classList.toggle("chosen", stop === chosen);
    }
    picker.value = colourOf(chosen.levels);
    remove.disabled = stops.length < 2;
  }

  function change(stop, changes) {
    chosen = Object.assign(stop, changes);
    stop.place = Math.max(0, Math.min(1, stop.place));
    show();
    editor.set(["palette"], shades(), { stream: "gradient" });
  }

  function add(place) {
    if (!stops.length) return;
    stops.push({ place, levels: levelsAt(stops, place, cyclic) });
    change(stops.at(-1), {});
  }

  function addInWidestGap() {
    const places = [0, ...stops.map((stop) => stop.place).sort((a, b) => a - b), 1];
    const gaps = places.slice(1).map((end, k) => end - places[k]);
    const widest = gaps.indexOf(Math.max(...gaps));
    add(places[widest] + gaps[widest] / 2);
  }

  function drop() {
    if (stops.length < 2) return;
    chosen.handle.remove();
    stops = stops.filter((stop) => stop !== chosen);
    change(stops[0], {});
    chosen.handle.focus();
  }

  function handleFor(stop) {
    const handle = h("div.stop", { role: "slider", tabindex: 0, "aria-label": "Gradient stop" });
    handle.onfocus = () => ((chosen = stop), show());
    handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
    handle.onpointermove = (event) =>
      handle.hasPointerCapture(event.pointerId) && change(stop, { place: placeOf(event) });
    handle.ondblclick = () => picker.click();
    handle.onkeydown = (event) => {
      const step = { ArrowLeft: -0.01, ArrowRight: 0.01 }[event.key];
      if (step) change(stop, { place: stop.place + step });
      else if (event.key === "Delete" || event.key === "Backspace") drop();
      else return;
      event.preventDefault();
    };
    return handle;
  }

  // Stops that were placed by hand stay, until something else sets the palette.
  editor.on("edit", ({ type, stream, fields }) => {
    const setsPalette =
      ["open", "drop"].includes(type) || fields?.changes?.some(([[key]]) => key === "palette" || key === "look");
    if (setsPalette) [isOwn, loaded] = [stream === "gradient", null];
  });
  async function load() {
    if (isOwn || loaded) return;
    const asked = (loaded = wire.ask("shades").catch(() => (loaded = null)));
    const answer = await asked;
    if (!answer || asked !== loaded) return;
    cyclic = answer.value.cyclic;
    [chosen] = stops = stopsIn(answer.value.shades, cyclic);
    bar.replaceChildren();
    show();
  }

  picker.addEventListener("input", () => chosen && change(chosen, { levels: levelsOf(picker.value) }));
  return { element: h("div", {}, bar, h("div.pair", {}, picker, button("Add stop", addInWidestGap), remove)), load };
}
