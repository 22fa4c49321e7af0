// A form in a dialog, which closes once its `submit` has succeeded.

import { h } from "../dom.js";
import { form } from "../forms/fields.js";

export function ask({ title, text, label, submit }, ...fields) {
  const dialog = h("dialog", { "aria-label": title });
  const otherButton = h("button.button", { type: "button", onclick: () => dialog.close() }, "Close");
  const heading = h("div.stack.tight", h("h2", title), h("p.muted", text));
  const finish = (values) => submit(values).then(() => dialog.close());
  dialog.append(form({ submit: finish, label, otherButton }, heading, fields));
  dialog.onclose = () => dialog.remove();
  document.querySelector("main").append(dialog);
  dialog.showModal();
}
