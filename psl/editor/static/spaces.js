// Dimensions and spaces.

import { button, h, labelled, select } from "./dom.js";
import { edit, state, type } from "./session.js";

const SEARCHES = {
  grid: ["grid", "every combination of its values"],
  "ceteris-paribus": ["ceteris paribus", "one value at a time leaves its default"],
  zip: ["zip", "its values move in step: first with first, and so on"],
};

export function dimensions(form) {
  const add = async (event) => {
    event.preventDefault();
    const entry = event.target;
    if (await edit({ action: "add-dimension", name: entry.elements[0].value })) entry.reset();
  };
  return h(
    "div.card",
    { "data-key": "dimensions" },
    form.dimensions.map(dimension),
    h(
      "form.controls",
      { onsubmit: add },
      h("input", {
        type: "text",
        size: 14,
        required: true,
        placeholder: "name",
        "aria-label": "name of a new dimension",
      }),
      h("button", {}, "Add a dimension"),
    ),
  );
}

function dimension({ name, search: written, removable }) {
  const subject = `search ${name}`;
  const search = state.typed.get(subject) ?? written;
  const choose = (chosen) => type(subject, chosen, { action: "search", name, search: chosen });
  const searches = Object.entries(SEARCHES).map(([value, [text]]) => [value, text]);
  return h(
    "div.field",
    { "data-key": subject },
    h(
      "div.label",
      {},
      h("span.name", {}, name),
      name === "default" && h("div.help", {}, "values that are in no other"),
    ),
    h(
      "div.line",
      {},
      select(searches, search, choose, { "aria-label": `${name}: search` }),
      h("span.quiet", {}, SEARCHES[search]?.[1]),
      removable &&
        h(
          "span.actions",
          {},
          button(
            "Remove",
            () => edit({ action: "remove-dimension", name }),
            { "aria-label": `Remove ${name}` },
            ".slight",
          ),
        ),
    ),
  );
}

export function space(form, written) {
  const subject = (part) => `space ${written.position ?? 0} ${part}`;
  const now = (part) =>
    state.typed.has(subject(part)) ? state.typed.get(subject(part)) : written[part];
  const change = (part, value) =>
    type(subject(part), value, {
      action: "space",
      position: written.position ?? 0,
      space: { [part]: value },
    });
  const title = written.name || "The space";
  const all = form.dimensions.map(({ name }) => name);
  const tick = (name, ticked) => {
    const chosen = all.filter((each) =>
      each === name ? ticked : (now("dimensions") ?? all).includes(each),
    );
    change("dimensions", chosen.length === all.length ? null : chosen);
  };
  const boxes = all.map((name) =>
    h(
      "label",
      { "data-key": name },
      h("input", {
        type: "checkbox",
        checked: (now("dimensions") ?? all).includes(name),
        onchange: (event) => tick(name, event.target.checked),
      }),
      " ",
      name,
    ),
  );
  const searches = [
    ["", "each dimension's own"],
    ["grid", "all as one grid"],
    ["ceteris-paribus", "all ceteris paribus"],
  ];
  const models = [["", "automatic"], ...form.models.map((name) => [name, name])];
  return h(
    "div.field",
    { "data-key": subject(""), role: "group", "aria-label": title },
    h("div.label", {}, h("span.name", {}, title)),
    h(
      "div.value",
      {},
      h("div.line", {}, h("span.quiet", {}, "varies"), boxes),
      h(
        "div.sweep",
        {},
        labelled(
          "search",
          select(searches, now("search"), (search) => change("search", search), {
            "aria-label": `${title}: search`,
          }),
        ),
        labelled(
          "model",
          select(models, now("root"), (root) => change("root", root), {
            "aria-label": `${title}: model`,
          }),
        ),
      ),
    ),
  );
}
