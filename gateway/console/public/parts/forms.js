/** @import { Attributes, Child } from "../lib/dom.js" */
import { h } from "../lib/dom.js";

const TYPING_MS = 250;
const MAX_SUGGESTIONS = 50;

let lastId = 0;

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {Child} [extra]
 */
export function field(label, control, extra) {
  control.id = `field-${++lastId}`;
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, extra);
}

/**
 * @param {string} name
 * @param {string} [value]
 * @param {Attributes} [attributes]
 */
export function input(name, value = "", attributes = {}) {
  const plain = { name, autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  return Object.assign(h("input", { ...plain, ...attributes }), { value });
}

/**
 * @param {string} name
 * @param {Record<string, string>} options Labels by value.
 * @param {string} chosen
 */
export function select(name, options, chosen) {
  const items = Object.entries(options).map(([value, label]) =>
    h("option", { value, selected: value === chosen }, label),
  );
  return h("select", { name }, items);
}

/**
 * A field that suggests those of the names that hold what was typed, however many names there are.
 * @param {string} label
 * @param {HTMLInputElement} control
 * @param {readonly string[]} names
 */
export function suggestingField(label, control, names) {
  const list = h("datalist", { id: `list-${++lastId}` });
  const suggest = () => {
    const matching = names.filter((name) => name.toLowerCase().includes(control.value.toLowerCase()));
    list.replaceChildren(...matching.slice(0, MAX_SUGGESTIONS).map((value) => h("option", { value })));
  };
  control.setAttribute("list", list.id);
  control.addEventListener("input", suggest);
  suggest();
  return field(label, control, list);
}

/**
 * The fields that are filled in.
 * @param {HTMLFormElement} form
 * @returns {Record<string, string>}
 */
export function valuesOf(form) {
  const entries = [...new FormData(form)].map(([name, value]) => [name, typeof value === "string" ? value : ""]);
  return Object.fromEntries(entries.filter(([, value]) => value?.trim() !== ""));
}

/**
 * A form that applies itself when the typing stops.
 * @param {AbortSignal} signal
 * @param {Child} fields
 * @param {() => void} apply
 */
export function filterForm(signal, fields, apply) {
  let timer = 0;
  const oninput = () => {
    clearTimeout(timer);
    timer = window.setTimeout(() => signal.aborted || apply(), TYPING_MS);
  };
  const onsubmit = (/** @type {Event} */ event) => event.preventDefault();
  return h("form", { class: "filters", role: "search", oninput, onsubmit }, fields);
}
