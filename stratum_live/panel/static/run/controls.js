// A button for each of the show's controls, and the terminal's keys for them.

import { byId, capitalize, make } from "../dom.js";
import { askForValues } from "./dialogs.js";

const LABELS = { next_range: "Next range" };
const KEY_NAMES = { " ": "space", arrowleft: "left", arrowright: "right" };
const KEY_SIGNS = { left: "←", right: "→" };
// These have no button in a show without a set list.
const SET_LIST_CONTROLS = ["previous_song", "next_song"];

const isBracket = ({ key, altKey }) => altKey && ["[", "]"].includes(key);

export function labelOf({ name, label }) {
  return LABELS[name] ?? capitalize(label);
}

export class Controls {
  #socket;
  #show;
  #controls = [];
  #buttons = new Map();

  /** `show` always has the latest of each part of a frame. */
  constructor(socket, show) {
    [this.#socket, this.#show] = [socket, show];
    document.addEventListener("keydown", (event) => this.#onKey(event));
    // A pointer leaves no button with the focus, so that the space bar and Enter stay controls.
    document.addEventListener("mousedown", (event) => {
      if (!event.target.closest("header button, #run button, #controls")) return;
      event.preventDefault();
      document.activeElement.blur();
    });
    byId("open-more").onclick = () => byId("more-dialog").showModal();
  }

  build(controls) {
    for (const button of this.#buttons.values()) button.remove();
    this.#controls = controls;
    // The button for `song` is the readout of the songs, which is in the page already.
    const others = controls.filter(({ name }) => name !== "song");
    this.#buttons = new Map(others.map((each) => [each.name, this.#button(each)]));
    const song = controls.find(({ name }) => name === "song");
    byId("control-song").onclick = (event) => this.#press(song, event);
    this.#arrange();
    if (this.#show.music) this.#showSwitches();
  }

  update(changed) {
    if (changed.song_names) {
      // An open list of songs is out of date, and its numbers would choose the wrong ones.
      if (byId("choose").dataset.control === "song") byId("choose").close();
      const hasSetList = changed.song_names.length > 0;
      if (hasSetList !== byId("run").classList.contains("has-set-list")) {
        byId("run").classList.toggle("has-set-list", hasSetList);
        this.#arrange();
      }
    }
    if (changed.music) this.#showSwitches();
  }

  /** A control goes on the pad if the style sheet gives it an area there, and else under More. */
  #arrange() {
    const areas = new Set(getComputedStyle(byId("controls")).gridTemplateAreas.match(/\w+/g));
    for (const [name, button] of this.#buttons) {
      const isOnPad = areas.has(name);
      button.style.gridArea = isOnPad ? name : "";
      button.hidden = !isOnPad && SET_LIST_CONTROLS.includes(name);
      if (!isOnPad) byId("more-controls").append(button);
    }
    // Tab follows the document's order, so that is made the order of the areas.
    const buttonIn = (area) => (area === "more" ? byId("open-more") : this.#buttons.get(area));
    byId("controls").append(...[...areas].map(buttonIn));
  }

  #showSwitches() {
    for (const { name } of this.#controls.filter((each) => each.is_switch)) {
      this.#buttons.get(name).setAttribute("aria-pressed", name in this.#show.music.overrides);
    }
  }

  #button(control) {
    const { name, keys, parameters } = control;
    const button = make("button", { type: "button", id: `control-${name}` });
    button.append(make("span", {}, labelOf(control) + (parameters.length ? "…" : "")));
    if (keys.length) button.append(make("kbd", {}, KEY_SIGNS[keys[0]] ?? keys[0]));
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
    const isTyping = event.target.closest("input, select, dialog[open]:not(#more-dialog), #set-up");
    // Many keyboards need AltGr or Option for the brackets.
    const isShortcut = event.metaKey || ((event.ctrlKey || event.altKey) && !isBracket(event));
    if (isTyping || isShortcut) return;
    if (document.body.dataset.view !== "run" || this.#socket.state !== "up") return;
    const key = KEY_NAMES[event.key.toLowerCase()] ?? event.key.toLowerCase();
    const focused = event.target.closest("button:not(dialog:not([open]) *)");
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
    byId("more-dialog").close();
    byId(`control-${name}`).animate([{ filter: "brightness(2.6)" }, { filter: "none" }], 180);
    // A refusal is ignored here, because the show announces it to every page as its answer.
    const send = (values, { timeStamp }) =>
      this.#socket.request("control", { name, values }, timeStamp / 1000).catch(() => {});
    if (parameters.length) return askForValues(control, labelOf(control), this.#show, send);
    // On or off is sent, and not a toggle: two operators who both press Mute both mean on.
    send(control.is_switch ? [name in this.#show.music.overrides ? 0 : 1] : [], event);
  }
}
