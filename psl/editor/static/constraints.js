// Listing, adding, editing and removing constraints.

import { button, entryForm, goTo, h, textBox } from "./dom.js";
import { messages } from "./messages.js";
import { edit, faultsOf, state, target, type } from "./session.js";

const LISTED_NAMES = 30;

export function constraints(form) {
  const add = (test) => edit({ action: "add-constraint", test });
  const names = target().parameters ?? [];
  const more = names.length > LISTED_NAMES ? ", …" : "";
  const listed = names.slice(0, LISTED_NAMES).join(", ") + more;
  return h(
    "div.card",
    { "data-key": "constraints" },
    form.constraints.map(constraint),
    entryForm("Add a constraint", add, {
      size: 36,
      placeholder: "bean.low lt bean.high",
      "aria-label": "test of a new constraint",
    }),
    h(
      "p.note",
      {},
      "Compare with lt, le, gt, ge, eq and ne, and combine with and, or and not.",
      listed && ` The values that vary are ${listed}.`,
    ),
  );
}

function constraint(row, position) {
  const { key } = row;
  const name = `constraint ${position + 1}`;
  const write = (test) => type(key, test, { action: "constraint", key, test });
  const remove = async () => {
    if (await edit({ action: "remove-constraint", key })) goTo("constraints", "form [type=text]");
  };
  return h(
    "div.constraint",
    { "data-key": key, role: "group", "aria-label": name },
    h(
      "div.line",
      {},
      textBox(state.typed.get(key) ?? row.test, write, {
        class: "test",
        "aria-label": `${name}: test`,
        "aria-invalid": faultsOf(row).length > 0,
      }),
      row.remark && h("span.help", {}, row.remark),
      h("span.actions", {}, button("Remove", remove, { "aria-label": `Remove ${name}` }, ".slight")),
    ),
    messages(row),
  );
}
