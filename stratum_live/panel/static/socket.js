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
const GOING_AWAY = 1001;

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

  /** The listener has `hello(message)`, `frame(message)`, `refusal(words)` and `stateChanged(state)`. */
  constructor(listener) {
    this.#listener = listener;
    setInterval(() => this.#tick(), FRAME_MS);
    document.addEventListener("visibilitychange", () => this.#tick());
    this.#connect();
  }

  /** `moment` is the press's, in page time. A press is never kept to be sent later. */
  control(name, values, moment) {
    if (this.state !== "up") return;
    this.#send({ type: "control", name, values, at: this.clock.timeOfPress(moment) });
    this.#askForFrame();
  }

  /** A change to the set-up. The promise has its result, or an error in words for the operator. */
  request(type, details = {}) {
    return new Promise((resolve, reject) => {
      const id = ++this.#lastId;
      if (this.#send({ type, id, ...details })) this.#requests.set(id, { resolve, reject });
      else reject(new Error("The page is cut off from the show."));
    });
  }

  #connect() {
    const url = new URL("socket", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    this.#webSocket = new WebSocket(url);
    this.#webSocket.onmessage = (event) => this.#receive(JSON.parse(event.data));
    this.#webSocket.onclose = (event) => this.#drop(event.code === GOING_AWAY);
    this.#silence = this.#unanswered = 0;
  }

  #drop(hasEnded) {
    this.#webSocket.onmessage = this.#webSocket.onclose = null;
    this.#webSocket.close();
    this.#webSocket = null;
    this.#retryAt = pageTime() + RETRY_SECONDS;
    for (const { reject } of this.#requests.values()) {
      reject(new Error("The page was cut off before the show answered."));
    }
    this.#requests.clear();
    if (hasEnded) this.#setState("ended");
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
      this.#drop(false);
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
      this.#listener.frame(message);
      this.#setState("up");
    } else {
      const request = this.#requests.get(message.id);
      this.#requests.delete(message.id);
      if (!request) this.#listener.refusal(message.error);
      else if (message.error) request.reject(new Error(message.error));
      else request.resolve(message.result);
    }
  }

  #setState(state) {
    if (state === this.state) return;
    this.state = state;
    this.#listener.stateChanged(state);
  }
}
