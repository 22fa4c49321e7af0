// Labelled inputs, and forms that show a refusal beside the input at fault.

import { h } from "../dom.js";
import { capitalized } from "../format.js";

let serial = 0;

/** A control with its label, hint and a place for its error. Its name is that of the API's field. */
export function field(label, control, hint) {
  const id = `field-${++serial}`;
  control.id = id;
  control.setAttribute("aria-describedby", `${id}-error ${id}-hint`);
  const error = h("p.error", { id: `${id}-error` });
  control.oninput = () => {
    control.ariaInvalid = null;
    error.replaceChildren();
  };
  return h("div.field", h("label", { for: id }, label), control, error, h("small", { id: `${id}-hint` }, hint));
}

export const input = (name, attributes) =>
  h("input", { name, autocomplete: "off", spellcheck: "false", ...attributes });
export const textarea = (name, rows, placeholder) => h("textarea", { name, rows, placeholder, spellcheck: "false" });
export const checkbox = (name, label, attributes) =>
  h("label.check", h("input", { type: "checkbox", name, ...attributes }), label);

/** `options` maps each value to its label. */
export function select(name, options, chosen) {
  const option = ([value, label]) => h("option", { value, selected: value === chosen }, label);
  return h("select", { name }, Object.entries(options).map(option));
}

/** Radio buttons that look like tabs. `options` maps each value to its label. */
export function segments(title, options, chosen, choose) {
  const name = `choice-${++serial}`;
  const option = ([value, label]) =>
    h("label", h("input", { type: "radio", name, checked: value === chosen, onchange: () => choose(value) }), label);
  return h("div.segments", { role: "radiogroup", "aria-label": title }, Object.entries(options).map(option));
}

/** What was typed, as a number if it is one. Anything else goes as it is, for the service to say what is wrong. */
export function numeric(typed) {
  const text = typed.trim();
  if (text === "") return undefined;
  if (/^[1-9]\d{15,}$/.test(text)) return JSON.rawJSON?.(text) ?? text;
  return Number.isFinite(Number(text)) ? Number(text) : text;
}

/**
 * A form that calls `submit` with its values by name, once at a time. A refusal that names none of its inputs goes
 * beside the input that `error.fallback` names, or else above the buttons.
 */
export function form({ submit, label, otherButton }, ...content) {
  const general = h("p.error", { role: "alert" });
  const button = h("button.button.primary", label);
  const element = h("form.stack", { novalidate: true, onsubmit }, content, general, h("div.row", button, otherButton));

  async function onsubmit(event) {
    event.preventDefault();
    if (button.ariaDisabled) return;
    for (const error of element.querySelectorAll("p.error")) error.replaceChildren();
    for (const control of element.elements) control.ariaInvalid = null;
    button.ariaDisabled = "true";
    try {
      await submit(Object.fromEntries(new FormData(element)));
    } catch (error) {
      const control = controlFor(element, error);
      // An input in a table has neither a label nor a place for its error.
      if (control?.labels.length) markInvalid(control, error);
      else general.textContent = capitalized(error.message);
      control?.focus();
    }
    button.ariaDisabled = null;
  }

  return element;
}

function controlFor(element, { field = "", fallback }) {
  const names = [field.replace(/^problem\./, "").split(/[.[]/)[0], fallback];
  return names.map((name) => name && element.elements.namedItem(name)).find(Boolean);
}

function markInvalid(control, { message }) {
  control.ariaInvalid = "true";
  control.parentElement.querySelector(".error").textContent = capitalized(inFormTerms(message, control));
  control.closest("details")?.setAttribute("open", "");
}

/** The service says "time_limit is -1", where the form says "Time limit". */
function inFormTerms(message, control) {
  const label = control.labels[0].textContent.replace(/ \(.*/, "");
  return message.replace(new RegExp(`^(problem\\.)?${control.name}(?= is )`), label);
}
