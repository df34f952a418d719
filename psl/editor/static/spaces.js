// Dimensions and spaces.

import { button, entryForm, h, labelled, select, textBox } from "./dom.js";
import { messages } from "./messages.js";
import { edit, faultsOf, state, type } from "./session.js";

const SEARCHES = {
  grid: ["grid", "every combination of its values"],
  "ceteris-paribus": ["ceteris paribus", "one value at a time leaves its default"],
  zip: ["zip", "its values move in step: first with first, and so on"],
  random: ["random sample", "each world draws its values at random"],
  lhs: ["Latin hypercube", "the worlds cover each value's range evenly"],
  sobol: ["Sobol sequence", "the worlds cover the values' combinations evenly"],
};
const SAMPLED = ["random", "lhs", "sobol"];

export function dimensions(form) {
  const add = (name) => edit({ action: "add-dimension", name });
  return h(
    "div.card",
    { "data-key": "dimensions" },
    form.dimensions.map(dimension),
    entryForm("Add a dimension", add, {
      placeholder: "name",
      "aria-label": "name of a new dimension",
    }),
  );
}

function dimension(written) {
  const { key, name, removable } = written;
  const now = () => state.typed.get(key) ?? written;
  const change = (changed) => {
    const { search, samples, seed } = { ...now(), ...changed };
    type(key, { search, samples, seed }, { action: "search", name, search, samples, seed });
  };
  const choose = (search) => change({ search, samples: now().samples || "100" });
  const { search } = now();
  // A search that is a placeholder may be a sampled one too.
  const sampled = SAMPLED.includes(search) || (!SEARCHES[search] && written.samples);
  const box = (part, placeholder) =>
    labelled(
      part,
      textBox(now()[part], (text) => change({ [part]: text }), {
        placeholder,
        "aria-label": `${name}: ${part}`,
        "aria-invalid": faultsOf(written).some(({ message }) => message.includes(part)),
      }),
    );
  const searches = Object.entries(SEARCHES).map(([value, [text]]) => [value, text]);
  return h(
    "div.field",
    { "data-key": key, role: "group", "aria-label": `dimension ${name}` },
    h(
      "div.label",
      {},
      h("span.name", {}, name),
      name === "default" && h("div.help", {}, "values that are in no other"),
    ),
    h(
      "div.value",
      {},
      h(
        "div.line",
        {},
        select(searches, search, choose, { "aria-label": `${name}: search` }),
        sampled && [box("samples", ""), box("seed", "0")],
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
      messages(written),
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
