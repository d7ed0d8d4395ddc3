// The health of outputs and MIDI inputs: tags in the header, and a row for each.

import { byId, make, write } from "./dom.js";

// The words of the server's `port_health`, the worst first.
const HEALTHS = ["down", "opening", "muted", "up"];

/** A port's row. `show(status)` brings it up to date, and leaves the fields in it alone. */
export function portRow(...fields) {
  const state = make("span", { className: "health" });
  const [name, note] = [make("b"), make("span", { className: "note" })];
  const element = make("li", {}, state, make("div", { className: "about" }, name, note));
  if (fields.length) element.append(make("div", { className: "row" }, ...fields));
  return {
    element,
    show(status) {
      state.dataset.health = status.health;
      write(state, status.health);
      write(name, status.name);
      write(note, status.problem ?? status.detail);
      note.classList.toggle("bad", Boolean(status.problem));
      return element;
    },
  };
}

/** The header lists the ports on one line, as fully as fits. A press opens the whole list. */
export function showPorts({ ports, input }) {
  const { overruns } = input;
  const lost = overruns ? [["muted", overruns]] : [];
  const [full, short] = [(name) => name, shortName].map((nameOf) => named(ports, nameOf));
  const counts = counted(ports);
  const line = byId("ports");
  line.hidden = !ports.length && !lost.length;
  for (const tags of [[...lost, ...full], [...lost, ...short], [...lost, ...counts], counts]) {
    line.replaceChildren(...tags.map(tag));
    if (line.scrollWidth <= line.clientWidth) break;
  }
  byId("port-rows").replaceChildren(...ports.map((port) => portRow().show(port)));
  write(byId("overruns"), overruns ? `${overruns}: the driver has lost some audio.` : "");
}

function named(ports, nameOf) {
  return ports.map((port) => {
    const [state, name] = [port.health, nameOf(port.name)];
    return [state, state === "up" ? name : `${state.toUpperCase()} ${name}`];
  });
}

function counted(ports) {
  return HEALTHS.flatMap((state) => {
    const count = ports.filter((port) => port.health === state).length;
    return count ? [[state, `${count} ${state.toUpperCase()}`]] : [];
  });
}

/** An OSC output's preset, or else the kind of port. */
const shortName = (name) => name.match(/^OSC (\S+)@/)?.[1] ?? name.match(/^MIDI in\b|^\S+/)[0];

function tag([state, words]) {
  const element = make("span", {}, words);
  element.dataset.health = state;
  return element;
}
