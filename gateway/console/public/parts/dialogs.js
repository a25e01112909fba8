/** @import { Children } from "../lib/dom.js" */
import { h } from "../lib/dom.js";
import { icon } from "./icons.js";

/**
 * The browser keeps the focus inside, closes it on Escape, and then gives the focus back.
 * @param {AbortSignal} signal
 * @param {string} kind
 * @param {string} title
 * @param {Children} children
 */
export function openDialog(signal, kind, title, ...children) {
  const dialog = h("dialog", { class: kind, "aria-label": title });
  const close = () => dialog.close();
  const closer = h("button", { class: "quiet", "aria-label": "Close", onclick: close }, icon("block"));
  dialog.append(h("div", {}, h("header", {}, h("h2", {}, title), closer), children));
  dialog.addEventListener("pointerdown", ({ target }) => target === dialog && close());
  dialog.addEventListener("close", () => {
    signal.removeEventListener("abort", close);
    dialog.remove();
  });
  signal.addEventListener("abort", close);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * @param {AbortSignal} signal
 * @param {{ title: string, consequence: string, action: string }} question
 * @returns {Promise<boolean>}
 */
export function confirmed(signal, { title, consequence, action }) {
  const buttons = [
    h("button", { autofocus: true, onclick: () => dialog.close() }, "Cancel"),
    h("button", { class: "danger", onclick: () => dialog.close("yes") }, action),
  ];
  const dialog = openDialog(signal, "question", title, h("p", {}, consequence), h("footer", {}, buttons));
  return new Promise((resolve) => dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes")));
}
