// Choosing the input.

import { byId, setLevel, write } from "../dom.js";
import { inputWarning } from "../run/readout.js";
import { Card, keepScrolledToEnd, onSubmit, option } from "./card.js";

const SYSTEM = "system";
const FILE = "file";
const DEVICE = "device:";

export class InputCard extends Card {
  #devices = null;
  #show = null;
  #isOpening = false;
  #hadProblem = false;
  /** From when a file is picked or its path is typed, until it is opened or another input is. */
  #isChoosingFile = false;

  constructor(socket) {
    super(socket, "input-card");
    byId("input").onchange = () => {
      this.#showFields([]);
      this.#isChoosingFile = byId("input").value === FILE;
      if (this.#isChoosingFile) byId("file").focus();
      else this.#apply();
    };
    for (const id of ["channels", "play", "click"]) byId(id).onchange = () => this.#apply();
    byId("file").oninput = () => {
      this.#isChoosingFile = true;
    };
    onSubmit("file-form", () => this.#apply(byId("file").value));
    keepScrolledToEnd(byId("file"));
  }

  /** Choosing the same soundcard again fires no event, so a failed one is retried here. */
  retry() {
    const { chosen, input } = this.#show;
    if (chosen && !chosen.file && !chosen.stdin && input.problem) this.request("retry_input");
  }

  showDevices(devices) {
    this.#devices = devices;
    if (this.#show) this.#showChoice();
  }

  update(changed, show) {
    this.#show = show;
    // An error about an input that was away is out of date once that input is back.
    if (this.#hadProblem && !show.input.problem && !this.#isChoosingFile) this.showError("");
    this.#hadProblem = Boolean(show.input.problem);
    if ("chosen" in changed) this.#showChoice();
    if (changed.meters)
      setLevel(byId("input-level"), byId("input-decibels"), changed.meters.decibels);
    this.#showNote();
  }

  /** With no `typedPath`, a file that is the input stays the input. */
  async #apply(typedPath) {
    const value = byId("input").value;
    const file = typedPath ?? this.#show.chosen?.file;
    if (value === FILE && !file) return;
    const channels = byId("channels").value.split(",").filter(Boolean).map(Number);
    const settings = {};
    if (value === SYSTEM) settings.system_audio = true;
    if (value === FILE) settings.file = file;
    if (value.startsWith(DEVICE)) settings.device = value.slice(DEVICE.length);
    if (channels.length) settings.channels = channels;
    if (value === FILE && byId("play").checked) settings.play = true;
    if (byId("click").checked && !byId("click-label").hidden) settings.click = true;
    this.#isOpening = true;
    this.#showNote();
    const reply = await this.request("set_input", { settings });
    this.#isOpening = false;
    // A path that was mistyped stays in its field, to be corrected.
    if (typedPath) this.#isChoosingFile = !reply || byId("file").value !== typedPath;
    if (!reply) this.#showChoice();
    this.#showNote();
  }

  #showChoice() {
    const { chosen, input } = this.#show;
    const listed = this.#devices?.audio.found ?? [];
    const options = listed.map(({ device, name }) => option(DEVICE + device, name));
    if (this.#devices?.system.found || chosen?.system_audio) {
      options.push(option(SYSTEM, "Whatever this computer is playing"));
    }
    options.push(option(FILE, "An audio file…"));
    const value = valueFor(chosen);
    if (!options.some((each) => each.value === value)) {
      options.unshift(option(value, chosen ? input.name : "Choose an input…"));
      options[0].disabled = !chosen || Boolean(chosen.stdin);
    }
    byId("input").replaceChildren(...options);
    byId("input").value = this.#isChoosingFile ? FILE : value;
    if (chosen?.file && !this.#isChoosingFile) byId("file").value = chosen.file;
    byId("play").checked = Boolean(chosen?.play);
    byId("click").checked = Boolean(chosen?.click);
    this.#showFields([chosen?.channels ?? []].flat());
    this.#showNote();
  }

  #showFields(channels) {
    const value = byId("input").value;
    const listed = value.startsWith(DEVICE) ? (this.#devices?.audio.found ?? []) : [];
    // A show file may give only a part of the name.
    const wanted = value.slice(DEVICE.length).toLowerCase();
    const device =
      listed.find((each) => each.device.toLowerCase() === wanted) ??
      listed.find((each) => each.name.toLowerCase().includes(wanted));
    const count = device?.channels ?? Math.max(2, ...channels);
    const numbers = Array.from({ length: count }, (_, index) => index + 1);
    const pairs = numbers.filter((n) => n % 2 && n < count).map((n) => `${n},${n + 1}`);
    const choices = new Set([...pairs, ...numbers.map(String), channels.join()].filter(Boolean));
    byId("channels").replaceChildren(
      option("", count > 8 ? "First two" : "All"),
      ...[...choices].map((each) => option(each, each.replaceAll(",", " + "))),
    );
    byId("channels").value = channels.join();
    byId("input-options").hidden = ["", "stdin"].includes(value);
    // The show would hear its own click, unless the show file sends it to other speakers.
    byId("click-label").hidden = value === SYSTEM && !this.#show.chosen?.output_device;
    byId("file-form").hidden = byId("play-label").hidden = value !== FILE;
  }

  #showNote() {
    const { chosen, input } = this.#show;
    const warning = this.#isOpening ? "" : inputWarning(input) || speakersWarning(this.#show);
    let words = warning || (chosen ? `Listening to ${input.name}.` : this.#advice());
    if (this.#isOpening) words = "Opening…";
    write(byId("input-note"), words);
    byId("input-note").classList.toggle("bad", Boolean(warning));
  }

  #advice() {
    if (!this.#devices) return "Looking for soundcards…";
    const { found, problem } = this.#devices.audio;
    if (found?.length) return "Choose what to listen to. The meter moves when it hears the music.";
    return problem ?? "No soundcard was found. Plug one in and look again, or choose a file.";
  }
}

/** The speakers come with the input, and are the one port that has no row in another card. */
function speakersWarning({ ports, outputs, midi }) {
  const listed = [...outputs.map((each) => each.status), ...midi.ports.map(([, each]) => each)];
  const speakers = ports.find((port) => !listed.some(({ name }) => name === port.name));
  return speakers?.problem ? `Nothing is played: ${speakers.problem}` : "";
}

function valueFor(chosen) {
  if (!chosen) return "";
  if (chosen.file) return FILE;
  if (chosen.system_audio) return SYSTEM;
  if (chosen.stdin) return "stdin";
  return "device" in chosen ? DEVICE + chosen.device : "default";
}
