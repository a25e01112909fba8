import { messageOf, signIn } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { update } from "../lib/update.js";
import { callout } from "../parts/blocks.js";
import { field, input, valuesOf } from "../parts/forms.js";
import { brand } from "../parts/icons.js";

/**
 * @param {() => void} onSignedIn
 * @param {string} [problem]
 */
export function signInPage(onSignedIn, problem) {
  const alert = h("div", { role: "alert" }, problem && callout("bad", problem));
  const form = h(
    "form",
    { class: "stack" },
    field("Admin token", input("token", "", { type: "password", required: true })),
    field("Your name, for the audit log", input("by", "", { placeholder: "admin" })),
    h("button", { class: "primary" }, "Sign in"),
  );
  form.onsubmit = async (event) => {
    event.preventDefault();
    const { token = "", by } = valuesOf(form);
    try {
      await signIn({ token: token.trim(), by });
      onSignedIn();
    } catch (error) {
      update(alert, callout("bad", messageOf(error)));
    }
  };

  document.title = "Sign in · Scopegate";
  const panel = h(
    "div",
    { class: "card stack" },
    h("h1", {}, "Sign in to the console"),
    alert,
    h("p", { class: "muted" }, "Run this beside your policy file, and open the link that it prints."),
    h("pre", { class: "command" }, "scopegate console"),
    h("p", { class: "divider" }, "or"),
    form,
  );
  return h("main", { class: "sign-in" }, brand(), panel);
}
