// The way in for a browser's own tab.
import { mount } from "./app.js";
import { socketLine } from "./socket.js";
import { BrowserTrail } from "./trail.js";

const { editor } = mount(document.body, socketLine(), new BrowserTrail(), window);
editor.on("state", ({ title }) => (document.title = title ? `${title} · gpufractal` : "gpufractal"));
