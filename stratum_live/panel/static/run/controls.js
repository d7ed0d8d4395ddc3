// A button for each of the show's controls, and the terminal's keys for them.

import { byId, capitalize, make, write } from "../dom.js";

const LABELS = { next_range: "Next range" };
const KEY_NAMES = { " ": "space", arrowleft: "left", arrowright: "right" };
const KEY_SIGNS = { left: "←", right: "→" };
// The dialogs that ask for values. A control that is not here gets one made from its parameters.
const DIALOGS = {
  tempo: { title: "Run at this tempo", fields: ({ bpm }) => [["BPM", bpm?.toFixed(1) ?? ""]] },
  range: {
    title: "Keep the tempo in this range",
    fields: ({ range }) => [
      ["Slowest BPM", range[0]],
      ["Fastest BPM", range[1]],
    ],
  },
  nudge: {
    title: "Nudge the beats",
    fields: (music) => [["Milliseconds; below 0 is earlier", -music.nudge_ms || ""]],
  },
};

export function labelOf({ name, label }) {
  return LABELS[name] ?? capitalize(label);
}

export class Controls {
  #socket;
  #controls = [];
  #music = null;

  constructor(socket) {
    this.#socket = socket;
    document.addEventListener("keydown", (event) => this.#onKey(event));
    // A pointer leaves no button with the focus, so that the space bar and Enter stay controls.
    document.addEventListener("mousedown", (event) => {
      if (!event.target.closest("header button, #controls")) return;
      event.preventDefault();
      document.activeElement.blur();
    });
    byId("ask-cancel").onclick = () => byId("ask").close();
  }

  build(controls) {
    this.#controls = controls;
    byId("controls").replaceChildren(...controls.map((each) => this.#button(each)));
  }

  show(music) {
    this.#music = music;
    for (const { name } of this.#controls.filter((each) => each.is_switch)) {
      byId(`control-${name}`).setAttribute("aria-pressed", name in music.overrides);
    }
  }

  #button(control) {
    const { name, keys, parameters } = control;
    const button = make("button", { type: "button", id: `control-${name}` });
    button.append(make("span", {}, labelOf(control) + (parameters.length ? "…" : "")));
    if (keys.length) button.append(make("kbd", {}, KEY_SIGNS[keys[0]] ?? keys[0]));
    // A control that the style sheet does not place goes in an extra row.
    const areas = getComputedStyle(byId("controls")).gridTemplateAreas.split(/[" ]+/);
    if (areas.includes(name)) button.style.gridArea = name;
    // Only these act on touch. The others wait for the release, so that scrolling presses nothing.
    if (control.is_timed) {
      button.className = "timed";
      button.onpointerdown = (event) => event.button === 0 && this.#press(control, event);
      // A screen reader clicks with no pointer.
      button.onclick = (event) =>
        !(event.detail || event.pointerType) && this.#press(control, event);
      button.oncontextmenu = (event) => event.preventDefault();
    } else {
      button.onclick = (event) => this.#press(control, event);
    }
    return button;
  }

  #onKey(event) {
    const isTyping = event.target.closest("input, select, dialog, #set-up");
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
    if (document.body.dataset.view !== "run" || this.#socket.state !== "up") return;
    const key = KEY_NAMES[event.key.toLowerCase()] ?? event.key.toLowerCase();
    const focused = event.target.closest("button");
    if (key === "escape") focused?.blur();
    // On a button that was reached by Tab, these keys press it. Timed ones act as the key goes down.
    const control =
      focused && ["space", "enter"].includes(key)
        ? this.#controls.find(({ name, is_timed }) => is_timed && focused.id === `control-${name}`)
        : this.#controls.find(({ keys }) => keys.includes(key));
    if (!control) return;
    event.preventDefault();
    if (!event.repeat || control.is_relative) this.#press(control, event);
  }

  #press(control, event) {
    const { name, parameters } = control;
    byId(`control-${name}`).animate([{ filter: "brightness(2.6)" }, { filter: "none" }], 180);
    if (parameters.length) return this.#askForValues(control);
    // On or off is sent, and not a toggle: two operators who both press Mute both mean on.
    const values = control.is_switch ? [name in this.#music.overrides ? 0 : 1] : [];
    this.#send(name, values, event);
  }

  /** A refusal is ignored here, because the show announces it to every page as its answer. */
  #send(name, values, event) {
    this.#socket.request("control", { name, values }, event.timeStamp / 1000).catch(() => {});
  }

  #askForValues(control) {
    const { name, parameters } = control;
    const plain = { title: labelOf(control), fields: () => parameters.map((each) => [each, ""]) };
    const { title, fields } = DIALOGS[name] ?? plain;
    const labels = fields(this.#music).map(([label, value]) => {
      const input = make("input", { type: "number", step: "any", required: true, value });
      // A phone's keypad for decimals has no minus.
      if (!control.is_relative) input.inputMode = "decimal";
      return make("label", {}, label, input);
    });
    const inputs = labels.map((label) => label.lastChild);
    write(byId("ask-title"), title);
    byId("ask-fields").replaceChildren(...labels);
    byId("ask-form").onsubmit = (event) => {
      event.preventDefault();
      const values = inputs.map((input) => input.valueAsNumber);
      this.#send(name, values, event);
      byId("ask").close();
    };
    byId("ask").showModal();
    inputs[0].select();
  }
}
