// Choosing a chi-square study's variables, and their classes.

import { button, h, select, textBox } from "./dom.js";
import { command, state, target, type } from "./session.js";

const SETTINGS = ["classes", "low", "high", "outside", "edges"];
const OUTSIDE = [
  ["", "automatic"],
  ["extend", "new classes"],
  ["open", "end classes"],
  ["drop", "left out"],
];

// Names that were once listed stay in the table, so that they can be ticked again.
const seen = new Set();

function matches(pattern, name) {
  const parts = pattern.split("*").map((part) => part.replace(/[^\w\s]/g, "\\$&"));
  return new RegExp(`^${parts.join(".*")}$`, "s").test(name);
}

export function variables(row) {
  const study = JSON.parse(row.key)[0];
  const listed = () => state.typed.get(row.key) ?? row.variables;
  const everything = listed().some(({ name }) => name === "*");
  const parameters = target(study).parameters ?? [];
  const known = [...parameters, ...state.run.outputs];
  // As in the study, "size" may stand for "market.size", and "market.*" for all that it matches.
  const whole = (name) => {
    const ending = known.filter((each) => each.endsWith(`.${name}`));
    return !known.includes(name) && ending.length === 1 ? ending[0] : name;
  };
  const entry = (name) => listed().find((each) => whole(each.name) === name);
  const matched = (name) =>
    listed().some(
      (each) => each.name !== name && each.name.includes("*") && matches(each.name, name),
    );
  for (const { name } of listed()) if (name !== "*") seen.add(name);
  const names = [...new Set([...known, ...[...seen].map(whole)])];
  const write = (now) => type(row.key, now, { action: "variables", key: row.key, variables: now });
  const without = (name) => listed().filter((each) => each !== entry(name));
  const hasSettings = (variable) => SETTINGS.some((setting) => variable[setting]);

  const chooseAll = () => write([{ name: "*" }, ...listed().filter(hasSettings)]);
  const chooseSome = () =>
    write(
      names
        .filter((name) => known.includes(name) || entry(name))
        .map((name) => entry(name) ?? { name }),
    );
  const set = (name, setting, text) => {
    const old = entry(name);
    const now = { name, ...old, [setting]: text };
    if (matched(name) && !hasSettings(now)) write(without(name));
    else write(old ? listed().map((each) => (each === old ? now : each)) : [...listed(), now]);
  };

  const line = (name) => {
    const variable = entry(name);
    const used = matched(name) || Boolean(variable);
    const tick = (event) => write(event.target.checked ? [...listed(), { name }] : without(name));
    const cell = (setting) => {
      const attributes = { "aria-label": `${name}: ${setting}`, disabled: !used };
      const text = variable?.[setting] ?? "";
      const change = (now) => set(name, setting, now);
      return h(
        "td",
        {},
        setting === "outside"
          ? select(OUTSIDE, text, change, attributes)
          : textBox(text, change, attributes),
      );
    };
    const role = parameters.includes(name)
      ? "parameter"
      : state.run.outputs.includes(name)
        ? "output"
        : "";
    return h(
      "tr",
      { "data-key": name },
      h(
        "th",
        { scope: "row" },
        h(
          "label",
          {},
          h("input", { type: "checkbox", checked: used, disabled: matched(name), onchange: tick }),
          " ",
          name,
        ),
        " ",
        h("span.type", {}, role),
      ),
      SETTINGS.map(cell),
    );
  };

  const addByName = (event) => {
    event.preventDefault();
    const name = event.target.elements[0].value.trim();
    event.target.reset();
    if (name) seen.add(name);
    if (name) write(matched(name) || entry(whole(name)) ? listed() : [...listed(), { name }]);
  };
  const radio = (text, checked, onchange) =>
    h("label", {}, h("input", { type: "radio", name: row.key, checked, onchange }), " ", text);
  const trial = () => command("run", { target: study, trial: true });
  const stuck = state.run.underWay || state.shown.faults.length > 0;
  const headings = ["Variable", "Classes", "Low", "High", "Values outside", "Or edges"];
  const own = listed()
    .filter(hasSettings)
    .map(({ name }) => name)
    .join(", ");
  const chosen = everything
    ? "every parameter and output"
    : listed()
        .map(({ name }) => name)
        .join(", ");
  return h(
    "details.variables",
    {},
    h(
      "summary",
      {},
      h("span.name", {}, "variables and their classes"),
      " ",
      h("span.quiet", {}, chosen, own && `; own classes for ${own}`),
    ),
    h(
      "div.controls",
      { role: "radiogroup", "aria-label": "variables to test" },
      radio("Every parameter and output", everything, chooseAll),
      radio("Only those ticked", !everything, chooseSome),
    ),
    h(
      "div.scroll",
      { tabindex: 0, role: "region", "aria-label": "variables and their classes" },
      h(
        "table",
        {},
        h(
          "thead",
          {},
          h(
            "tr",
            {},
            headings.map((text) => h("th", { scope: "col" }, text)),
          ),
        ),
        h("tbody", {}, names.map(line)),
      ),
    ),
    h(
      "p.note",
      {},
      "Where a box is empty, the study chooses. Edges such as 0, 5, 20 replace classes, low and high.",
    ),
    !state.run.outputs.length &&
      h(
        everything ? "p.note" : "p.notice.warning",
        {},
        "The model's outputs are not listed yet, since only a run shows their names.",
        !everything && " Those not ticked are not tested.",
      ),
    h(
      "div.controls",
      {},
      button(
        `${state.shown.changes.length ? "Save and find" : "Find"} the outputs by one run`,
        trial,
        { disabled: stuck },
      ),
      h(
        "form.controls",
        { onsubmit: addByName },
        h("input", {
          type: "text",
          size: 14,
          placeholder: "another output",
          "aria-label": "name of another output",
        }),
        h("button", {}, "Add"),
      ),
    ),
  );
}
