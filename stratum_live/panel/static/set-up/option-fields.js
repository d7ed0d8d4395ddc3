// Labelled fields for options, built from the server's description of each.

import { capitalize, make } from "../dom.js";
import { option } from "./card.js";

/**
 * `value` is the option's as the show file has it, or null for its default. A "choice" may have
 * `titles` for its choices, among them "" for no value.
 */
export function optionField(name, form) {
  const {
    type,
    min,
    max,
    help,
    titles,
    required = false,
    label = name.replaceAll("_", " "),
  } = form;
  const choices = type === "boolean" ? [true, false] : form.choices;
  const words = (value) => titles?.[value] ?? { true: "on", false: "off" }[value] ?? String(value);
  const fallback = form.default ?? null;
  const field = choices
    ? make(
        "select",
        { name },
        option("", fallback === null ? (titles?.[""] ?? "default") : words(fallback)),
        ...choices.filter((each) => each !== fallback).map((each) => option(each, words(each))),
      )
    : make("input", { name, type, required, min: min ?? "", max: max ?? "", step: "any" });
  if (!choices) {
    Object.assign(field, { placeholder: fallback ?? "", spellcheck: false, autocomplete: "off" });
  }
  return {
    name,
    field,
    element: make("label", { title: capitalize(help) }, label, field),
    get value() {
      const text = field.value.trim();
      if (text === "") return null;
      if (choices) return choices.find((each) => String(each) === text);
      return type === "number" ? Number(text) : text;
    },
    set value(value) {
      field.value = value ?? "";
    },
  };
}

/** The values of these fields, by their options' names. */
export const valuesOf = (fields) =>
  Object.fromEntries(fields.map((each) => [each.name, each.value]));
