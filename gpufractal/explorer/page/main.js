// The way in for a browser's own tab.
import { mount } from "./app.js";
import { socketLine } from "./socket.js";
import { BrowserHistory } from "./history.js";

const { editor } = mount(document.body, socketLine(), new BrowserHistory(), window);
editor.on("state", ({ title }) => (document.title = title ? `${title} · gpufractal` : "gpufractal"));
