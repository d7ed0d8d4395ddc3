// The health of outputs and MIDI inputs: tags in the header, and a row for each.

import { byId, make, write } from "./dom.js";
import { button, Card } from "./set-up/card.js";

// The words of the server's `port_health`, the worst first.
const HEALTHS = ["down", "opening", "muted", "unconfirmed", "confirmed", "up"];

/** A port's row. `show(status)` brings it up to date, and leaves the fields in it alone. */
export function portRow(...fields) {
  const state = make("span", { className: "health" });
  const [name, note] = [make("b"), make("span", { className: "note" })];
  const sent = make("span", { className: "note sent" });
  const about = make("div", { className: "about" }, name, note);
  const element = make("li", {}, make("div", { className: "state" }, state, sent), about);
  if (fields.length) element.append(make("div", { className: "row" }, ...fields));
  return {
    element,
    show(status) {
      state.dataset.health = status.health;
      write(state, status.health);
      write(name, status.name);
      write(sent, status.number ? `${status.sent.toLocaleString("en")} sent` : "");
      const where = status.destination && status.destination !== status.name;
      const problem = where ? `${status.destination}: ${status.problem}` : status.problem;
      write(note, status.problem ? problem : status.detail);
      note.classList.toggle("bad", Boolean(status.problem));
      return element;
    },
  };
}

/** An output's Test and Mute buttons. `card` sends the requests, and shows a refusal. */
export function outputButtons(card, number) {
  const test = button("Test", () => card.request("test_output", { number }));
  test.title = "Send two bars of beats at 120 BPM";
  const mute = button("Mute", () => {
    card.request("mute_output", { number, on: mute.getAttribute("aria-pressed") !== "true" });
  });
  return {
    buttons: [test, mute],
    show: (port) => mute.setAttribute("aria-pressed", port.is_muted),
  };
}

/** The whole list, which a press on the header opens. Phones have it too. */
export class PortList extends Card {
  #rows = [];
  #summary = "";

  constructor(socket) {
    super(socket, "port-list");
    byId("port-list").onclose = () => this.showError("");
  }

  update(show) {
    const { ports, input, answer } = show;
    // The counts change in every frame. Nothing is rebuilt for that, or a press could be lost.
    const healths = ports.map((port) => [port.name, port.health]);
    const summary = JSON.stringify([input.overruns, healths, Boolean(answer)]);
    if (summary !== this.#summary) showPortTags(show);
    this.#summary = summary;
    const numbers = (list) => list.map((each) => each.number ?? 0).join();
    if (numbers(ports) !== numbers(this.#rows)) {
      this.#rows = ports.map(({ number }) => this.#row(number));
      byId("port-rows").replaceChildren(...this.#rows.map((row) => row.element));
    }
    for (const [index, port] of ports.entries()) this.#rows[index].show(port);
    const { overruns } = input;
    write(byId("overruns"), overruns ? `${overruns}: the driver has lost some audio.` : "");
  }

  /** MIDI inputs and the speakers have no number, and no buttons. */
  #row(number) {
    const controls = number ? outputButtons(this, number) : null;
    const row = portRow(...(controls?.buttons ?? []));
    const show = (port) => {
      row.show(port);
      controls?.show(port);
    };
    return { number, element: row.element, show };
  }
}

/** The header lists the ports on one line, as fully as fits. */
export function showPortTags({ ports, input, answer }) {
  const lost = input.overruns ? [["muted", input.overruns]] : [];
  const [full, short] = [(port) => port.name, shortName].map((nameOf) => named(ports, nameOf));
  const counts = counted(ports);
  const line = byId("ports");
  line.hidden = !ports.length && !lost.length;
  const worst = counts.slice(0, 1);
  const isAnyDown = worst[0]?.[0] === "down";
  document.body.classList.toggle("port-down", isAnyDown);
  // On a small screen the answer covers the header, but for the room that one tag needs.
  const isCovered = answer && getComputedStyle(byId("answer")).position === "fixed";
  const fullestFirst = [[...lost, ...full], [...lost, ...short], [...lost, ...counts], counts];
  for (const tags of isAnyDown && isCovered ? [worst] : [...fullestFirst, worst]) {
    line.replaceChildren(...tags.map(tag));
    if (line.scrollWidth <= line.clientWidth) break;
  }
}

function named(ports, nameOf) {
  return ports.map((port) => {
    const [state, name] = [port.health, nameOf(port)];
    return [state, ["up", "confirmed"].includes(state) ? name : `${state.toUpperCase()} ${name}`];
  });
}

function counted(ports) {
  return HEALTHS.flatMap((state) => {
    const count = ports.filter((port) => port.health === state).length;
    return count ? [[state, `${count} ${state.toUpperCase()}`]] : [];
  });
}

/** The user's name for it, or an OSC output's preset, or else the kind of port. */
function shortName({ name, destination }) {
  if (destination && destination !== name) return name;
  return name.match(/^OSC (\S+)@/)?.[1] ?? name.match(/^MIDI in\b|^\S+/)[0];
}

function tag([state, words]) {
  const element = make("span", {}, words);
  element.dataset.health = state;
  return element;
}
