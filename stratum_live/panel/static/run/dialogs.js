// The dialogs that ask for a control's values. Each calls `send(values, event)` with the answer.

import { byId, make, write } from "../dom.js";

const METERS = [2, 3, 4, 5, 6, 7];
// Digits that are typed within this time of each other are one number.
const NUMBER_MS = 1500;

// A control that is not here gets a field for each of its parameters.
const DIALOGS = {
  tempo: ({ music }) => ({
    title: "Run at this tempo",
    fields: [["BPM", music.bpm?.toFixed(1) ?? ""]],
  }),
  range: ({ music }) => ({
    title: "Keep the tempo in this range",
    fields: [
      ["Slowest BPM", music.range[0]],
      ["Fastest BPM", music.range[1]],
    ],
  }),
  nudge: ({ music }) => ({
    title: "Nudge the beats",
    fields: [["Milliseconds; below 0 is earlier", -music.nudge_ms || ""]],
  }),
  meter: ({ music }) => ({
    title: "Beats in a bar",
    choices: [...METERS.map((beats) => [beats, String(beats)]), [0, "Automatic"]],
    current: music.meter ?? 0,
  }),
  song: ({ song_names, set_list }) => ({
    title: song_names.length ? "Choose a song" : "This show has no set list",
    choices: song_names.map((name, index) => [index + 1, name]),
    current: set_list.song_number,
  }),
};

export function askForValues({ name, parameters, is_relative }, label, show, send) {
  const dialog = DIALOGS[name]?.(show) ?? {
    title: label,
    fields: parameters.map((each) => [each, ""]),
  };
  if (dialog.choices) askForChoice(name, dialog, send);
  else askForNumbers(dialog, is_relative, send);
}

function askForNumbers({ title, fields }, canBeNegative, send) {
  const labels = fields.map(([label, value]) => {
    const input = make("input", { type: "number", step: "any", required: true, value });
    // A phone's keypad for decimals has no minus.
    if (!canBeNegative) input.inputMode = "decimal";
    return make("label", {}, label, input);
  });
  const inputs = labels.map((label) => label.lastChild);
  write(byId("ask-title"), title);
  byId("ask-fields").replaceChildren(...labels);
  byId("ask-form").onsubmit = (event) => {
    event.preventDefault();
    const values = inputs.map((input) => input.valueAsNumber);
    send(values, event);
    byId("ask").close();
  };
  byId("ask").showModal();
  inputs[0].select();
}

function askForChoice(name, { title, choices, current }, send) {
  const dialog = byId("choose");
  const buttons = choices.map(([value, words]) => {
    const button = make("button", { type: "button", value }, make("span", {}, words));
    button.setAttribute("aria-current", value === current);
    button.onclick = (event) => {
      send([value], event);
      dialog.close();
    };
    return button;
  });
  dialog.dataset.control = name;
  dialog.onkeydown = keysForChoosing(buttons);
  write(byId("choose-title"), title);
  byId("choices").replaceChildren(...buttons);
  dialog.showModal();
  const focused = buttons.find((each) => each.value === String(current)) ?? buttons[0];
  focused?.focus();
  focused?.scrollIntoView({ block: "center" });
}

/** The arrows move the focus, and so does typing a value, so that `s 12 Enter` chooses song 12. */
function keysForChoosing(buttons) {
  let [typed, typedAt] = ["", -Infinity];
  return (event) => {
    const step = { ArrowUp: -1, ArrowLeft: -1, ArrowDown: 1, ArrowRight: 1 }[event.key];
    if (step) {
      event.preventDefault();
      buttons[buttons.indexOf(document.activeElement) + step]?.focus();
    } else if (/^\d$/.test(event.key)) {
      typed = (event.timeStamp - typedAt < NUMBER_MS ? typed : "") + event.key;
      typedAt = event.timeStamp;
      // After a number that is not there, Enter cancels.
      const match = buttons.find((each) => Number(each.value) === Number(typed));
      (match ?? byId("choose").querySelector(".close")).focus();
    }
  };
}
