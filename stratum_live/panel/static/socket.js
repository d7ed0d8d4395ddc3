// The connection to the show. It asks for frames, notices when none come, and connects again.

import { pageTime, ShowClock } from "./clock.js";

const FRAME_MS = 80;
// Enough to fill a slow network's round trip. More would only pile up while it hangs.
const MAX_UNANSWERED = 12;
// In seconds with no frame: the page says that it is cut off, and then tries a new connection.
const CUT_OFF_AFTER = 1.5;
const GIVE_UP_AFTER = 4;
// A longer gap between ticks means that the page was hidden or busy, and not the network.
const MAX_TICK = 0.2;
const RETRY_SECONDS = 0.7;
// By the code with which the show closes the connection.
const STATES_ON_CLOSE = { 1001: "ended", 4003: "refused" };

export class Socket {
  clock = new ShowClock();
  /** "connecting", "up", "cut-off", "ended" or "refused". */
  state = "connecting";
  #listener;
  #webSocket = null;
  #silence = 0;
  #tickedAt = pageTime();
  #retryAt = 0;
  #unanswered = 0;
  #requests = new Map();
  #lastId = 0;

  /** The listener has `hello(message)`, `frame(message)` and `stateChanged(state)`. */
  constructor(listener) {
    this.#listener = listener;
    setInterval(() => this.#tick(), FRAME_MS);
    document.addEventListener("visibilitychange", () => this.#tick());
    this.#connect();
  }

  /**
   * The one way to ask the show for anything. The promise has the result, or an error in words for
   * the operator. `moment` is the press's, in page time, and the show refuses a request that is
   * over 2 s old. A request is never kept to be sent later.
   */
  request(type, details = {}, moment = pageTime()) {
    return new Promise((resolve, reject) => {
      const id = ++this.#lastId;
      const message = { ...details, type, id, at: this.clock.timeOfPress(moment) };
      if (this.state === "up" && this.#send(message)) this.#requests.set(id, { resolve, reject });
      else reject(new Error("The page is cut off from the show."));
    });
  }

  #connect() {
    const url = new URL("socket", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    this.#webSocket = new WebSocket(url);
    this.#webSocket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    this.#webSocket.onclose = (event) => this.#drop(STATES_ON_CLOSE[event.code]);
    this.#silence = this.#unanswered = 0;
  }

  #drop(state) {
    this.#webSocket.onmessage = this.#webSocket.onclose = null;
    this.#webSocket.close();
    this.#webSocket = null;
    this.#retryAt = pageTime() + RETRY_SECONDS;
    for (const { reject } of this.#requests.values()) {
      reject(new Error("The page was cut off before the show answered."));
    }
    this.#requests.clear();
    if (state) this.#setState(state);
    else if (["up", "connecting"].includes(this.state)) this.#setState("cut-off");
  }

  /**
   * A WebSocket is tried only once a plain request has succeeded. After failed WebSockets, Firefox
   * delays the next by up to a minute. Nor does a WebSocket tell a page why it was refused.
   */
  async #reconnect() {
    this.#retryAt = pageTime() + RETRY_SECONDS;
    const options = { cache: "no-store", signal: AbortSignal.timeout?.(1000 * GIVE_UP_AFTER) };
    const response = await fetch("icon.svg", options).catch(() => null);
    if (this.#webSocket) return;
    if (response?.ok) this.#connect();
    else if (response?.status === 403) this.#setState("refused");
  }

  #tick() {
    const now = pageTime();
    if (document.hidden && this.#webSocket) return;
    this.#silence += Math.min(now - this.#tickedAt, MAX_TICK);
    this.#tickedAt = now;
    if (!this.#webSocket) {
      if (now > this.#retryAt) this.#reconnect();
    } else if (this.#silence > GIVE_UP_AFTER) {
      this.#drop();
    } else {
      if (this.#silence > CUT_OFF_AFTER && this.state === "up") this.#setState("cut-off");
      this.#askForFrame();
    }
  }

  #askForFrame() {
    if (this.#unanswered < MAX_UNANSWERED && this.#send({ type: "frame", asked: pageTime() })) {
      this.#unanswered++;
    }
  }

  #send(message) {
    const isOpen = this.#webSocket?.readyState === WebSocket.OPEN;
    if (isOpen) this.#webSocket.send(JSON.stringify(message));
    return isOpen;
  }

  #receive(message) {
    this.#silence = 0;
    if (message.type === "hello") {
      this.clock = new ShowClock();
      this.#listener.hello(message);
      this.#askForFrame();
    } else if (message.type === "frame") {
      this.#unanswered--;
      this.clock.addRoundTrip(message.asked, message.now, pageTime());
      this.#setState("up");
      this.#listener.frame(message);
    } else {
      const request = this.#requests.get(message.id);
      this.#requests.delete(message.id);
      if (message.error) request?.reject(new Error(message.error));
      else request?.resolve(message.result);
      this.#askForFrame();
    }
  }

  #setState(state) {
    if (state === this.state) return;
    this.state = state;
    this.#listener.stateChanged(state);
  }
}
