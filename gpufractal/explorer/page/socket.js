// A line to the server, which is opened again whenever it is lost.
import { randomName } from "./dom.js";

const TRY_AGAIN_LATER = 1013;

export function socketLine() {
  const address = new URL("socket", location.href.replace(/^http/, "ws"));
  address.search = new URLSearchParams({
    token: new URLSearchParams(location.search).get("token") ?? "",
    page: randomName(),
  });
  let socket;
  return {
    mostBytes: 63 << 20,
    send: (bytes) => socket.readyState === WebSocket.OPEN && socket.send(bytes),
    open({ opened, received, lost }) {
      let wait = 250;
      const connect = () => {
        socket = new WebSocket(address);
        socket.binaryType = "arraybuffer";
        socket.onopen = opened;
        socket.onmessage = ({ data }) => {
          wait = 250;
          received(new Uint8Array(data));
        };
        socket.onclose = ({ code, reason }) => {
          lost(
            code === TRY_AGAIN_LATER
              ? `${reason}, which is the limit. Close one, and this one will start.`
              : "Connection lost. Trying again… If gpufractal was restarted, open its new address.",
          );
          setTimeout(connect, (wait = Math.min(1.5 * wait, 2000)));
        };
      };
      connect();
    },
  };
}
