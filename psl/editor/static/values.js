// The controls for one value: a constant, a set, a range, a random draw or an expression.

import { button, goTo, h, labelled, select, textBox } from "./dom.js";
import { ends, firstGuess } from "./guesses.js";
import { factsOf, faultsOf, state, type } from "./session.js";

const MODES = {
  constant: ["Constant", "The same value in every run"],
  set: ["Set", "Each of the values that you list"],
  range: ["Range", "Each of some evenly spaced numbers"],
  random: ["Random", "Drawn for each run, or in a sampled dimension for each world"],
  expression: ["Derived", "Computed from other values by an expression"],
  null: ["None", "No value"],
};
const DISTRIBUTIONS = {
  uniform: ["low", "high"],
  integer: ["low", "high"],
  loguniform: ["low", "high"],
  normal: ["mean", "sd"],
  triangular: ["low", "mode", "high"],
};

export function valueOf(row) {
  return state.typed.get(row.key) ?? row.value;
}

function change(row, value) {
  type(row.key, value, { action: "set", key: row.key, value });
}

function setAttributes(row, attributes) {
  const value = valueOf(row);
  change(row, { ...value, attributes: { ...value.attributes, ...attributes } });
}

function box(row, label, text, onchange, attributes = {}) {
  const invalid = faultsOf(row).length > 0;
  return textBox(text ?? "", onchange, {
    "aria-label": `${row.name}: ${label}`,
    "aria-invalid": invalid,
    ...attributes,
  });
}

export function modeSwitch(row) {
  if (row.modes.length < 2) return null;
  const mode = valueOf(row).mode.replace("unset", "constant");
  return select(
    row.modes.map((each) => [each, MODES[each][0]]),
    mode,
    (each) => switchTo(row, each),
    { class: "modes", title: MODES[mode]?.[1], "aria-label": `${row.name}: kind of value` },
  );
}

function switchTo(row, mode) {
  const old = valueOf(row);
  const held = { ...state.remembered.get(row.key), [old.mode.replace("unset", "constant")]: old };
  state.remembered.set(row.key, held);
  change(row, held[mode] ?? firstGuess(row, mode, old));
}

export function valueControls(row) {
  const value = valueOf(row);
  const byMode = { unset: constant, constant, set: options, range, random, expression };
  const controls = byMode[value.mode];
  return h(
    "div.controls",
    { "data-key": value.mode.replace("unset", "constant") },
    controls?.(row, value),
  );
}

function constant(row, value) {
  const unset = value.mode === "unset";
  const mayEmpty = row.resettable || (row.removable && row.type !== "str");
  const write = (text) =>
    change(row, text === "" && mayEmpty ? { mode: "unset" } : { mode: "constant", text });
  if (row.choices.length) {
    const none = row.default ? `default: ${row.default}` : row.required ? "choose…" : "default";
    const listed = [
      ...(unset || row.resettable ? [["", none]] : []),
      ...row.choices.map((word) => [word, word]),
    ];
    return select(listed, unset ? "" : value.text, write, { "aria-label": `${row.name}: value` });
  }
  const placeholder = unset ? row.default : row.type === "str" ? "empty text" : "";
  let remark = null;
  if (unset && !row.required) remark = h("span.quiet", {}, "the default");
  else if (unset && !state.shown.faults.length)
    remark = h("span.quiet", {}, "given when the model makes one");
  else if (row.resettable) {
    const reset = () => {
      write("");
      goTo(row.key, "[type=text]");
    };
    remark = button(
      row.default && row.default !== "none" ? `Reset to ${row.default}` : "Reset",
      reset,
      {},
      ".slight",
    );
  }
  return [box(row, "value", unset ? "" : value.text, write, { placeholder }), remark];
}

function expression(row, value) {
  const write = (text) => change(row, { mode: "expression", text });
  return h(
    "span.labelled.expression",
    { title: "An expression, such as round(2 * shop.cost)" },
    h("span", { "aria-hidden": true }, "#{"),
    box(row, "expression", value.text, write, { placeholder: "2 * bean.field" }),
    h("span", { "aria-hidden": true }, "}"),
  );
}

function options(row, value) {
  const write = (position, ...texts) => {
    const now = valueOf(row);
    const attributes = { ...now.attributes };
    // Track the default by its position, so that it stays with its box while that is retyped.
    let chosen =
      now.chosen ?? now.options.findIndex((text) => text && text.trim() === attributes.default);
    if (chosen === position) attributes.default = texts[0]?.trim() ?? "";
    if (chosen === position && !texts.length) chosen = -1;
    else if (chosen > position) chosen += texts.length - 1;
    change(row, {
      mode: "set",
      options: now.options.toSpliced(position, 1, ...texts),
      attributes,
      chosen,
    });
  };
  const focus = (position) => goTo(row.key, `[data-key="option ${position}"] input, .add`);
  const add = () => {
    const now = valueOf(row).options;
    const position = now.at(-1) === "" ? now.length - 1 : now.length;
    write(position, row.choices.find((word) => !now.includes(word)) ?? "");
    focus(position);
  };
  const typed = (position, text) => {
    // A comma and a space start the next box. A comma alone stays, to be reported as a decimal comma.
    const parts =
      ["int", "float"].includes(row.number) && !text.includes("{")
        ? text.split(/[,;]\s+/)
        : [text];
    if (parts.length > 1) document.activeElement.value = parts[0];
    write(position, ...parts);
    if (parts.length > 1) focus(position + parts.length - 1);
  };
  const chips = value.options.map((text, position) => {
    const label = `option ${position + 1}`;
    const control = row.choices.length
      ? select(
          row.choices.map((word) => [word, word]),
          text,
          (word) => write(position, word),
          { "aria-label": `${row.name}: ${label}` },
        )
      : box(row, label, text, (now) => typed(position, now), {
          onkeydown: (event) => event.key === "Enter" && add(),
        });
    const remove = () => {
      write(position);
      goTo(row.key, ".add");
    };
    return h(
      "span.chip",
      { "data-key": `option ${position}` },
      control,
      value.options.length > 1 &&
        button("×", remove, { "aria-label": `${row.name}: remove ${text || label}` }),
    );
  });
  return [chips, button("+ Add", add, { "aria-label": `${row.name}: add a value` }, ".add.slight")];
}

function attributeBox(row, name, label = name) {
  const write = (text) => setAttributes(row, { [name]: text });
  return labelled(label, box(row, label, valueOf(row).attributes[name], write));
}

function range(row, { attributes }) {
  const spacing =
    attributes.scale === "log"
      ? "log"
      : (attributes.spacing ?? (attributes.count ? "count" : "step"));
  const respace = (chosen) =>
    setAttributes(row, {
      spacing: chosen,
      scale: chosen === "log" ? "log" : "",
      step: chosen === "step" ? "1" : "",
      count: chosen === "step" ? "" : valueOf(row).attributes.count || "5",
    });
  const amount = spacing === "step" ? "step" : "count";
  // Send the spacing along, so that emptying the count's box does not switch it to a step.
  const write = (text) => setAttributes(row, { spacing, [amount]: text });
  const kinds = [
    ["step", "step"],
    ["count", "count"],
    ["log", "count, log scale"],
  ];
  return [
    attributeBox(row, "from"),
    attributeBox(row, "to"),
    h(
      "span.labelled",
      {},
      select(kinds, spacing, respace, { "aria-label": `${row.name}: spacing` }),
      box(row, amount, attributes[amount], write),
    ),
  ];
}

function random(row, { attributes }) {
  const kind = attributes.ref ? `from ${attributes.ref}` : attributes.distribution || "uniform";
  const choose = (distribution) => {
    const now = valueOf(row).attributes;
    const [low, high] = ends(
      row,
      [now.low, now.high, now.mean].filter(Boolean).map(Number).filter(Number.isFinite),
    );
    const round = (number) => `${Number(number.toPrecision(6))}`;
    const guess = {
      low: `${low}`,
      high: `${high}`,
      mean: round((low + high) / 2),
      sd: round((high - low) / 6),
      mode: "",
    };
    const given = Object.keys(guess).map((name) => [
      name,
      DISTRIBUTIONS[distribution].includes(name) ? now[name] || guess[name] : "",
    ]);
    setAttributes(row, { distribution, ref: "", ...Object.fromEntries(given) });
  };
  const names = row.number === "int" ? ["integer"] : Object.keys(DISTRIBUTIONS);
  const written = ["low", "mode", "high", "mean", "sd"].filter(
    (name) => attributes[name] || DISTRIBUTIONS[kind]?.includes(name),
  );
  return [
    select(
      names.map((name) => [name, name]),
      kind,
      choose,
      { "aria-label": `${row.name}: distribution` },
    ),
    written.map((name) => attributeBox(row, name)),
  ];
}

/** The dimension and the default of a swept value. */
export function sweepControls(row) {
  const value = valueOf(row);
  if (!value.attributes || row.several || row.replaced) return null;
  const { dimension = "", default: chosen = "" } = value.attributes;
  const implied = row.fieldDimension || (dimension ? "" : factsOf(row).dimension);
  const dimensions = [
    ["", implied ? `automatic: ${implied}` : "automatic"],
    ...state.shown.form.dimensions.map(({ name }) => [name, name]),
  ];
  const labels =
    value.options?.map((text) => text.trim()).filter(Boolean) ??
    (value.mode === "choice" &&
      !row.items?.some((item) => item.several) &&
      row.items?.map((item) => item.name));
  const choose = (label) =>
    change(row, {
      ...valueOf(row),
      chosen: undefined,
      attributes: { ...valueOf(row).attributes, default: label },
    });
  const first = labels ? `first: ${labels[0] ?? ""}` : value.mode === "random" ? "none" : "first";
  const fixed = row.fixedDefault && labels;
  const menus = [
    (dimensions.length > 2 || dimension) &&
      labelled(
        "dimension",
        select(dimensions, dimension, (name) => setAttributes(row, { dimension: name }), {
          "aria-label": `${row.name}: dimension`,
        }),
      ),
    !fixed &&
      labelled(
        "default",
        labels
          ? select([["", first], ...labels.map((label) => [label, label])], chosen, choose, {
              "aria-label": `${row.name}: default`,
            })
          : textBox(chosen, choose, { placeholder: first, "aria-label": `${row.name}: default` }),
      ),
  ];
  const stated = [dimension && `dimension ${dimension}`, chosen && `default ${chosen}`];
  const summary = stated.filter(Boolean).join(", ") || (menus[0] ? "dimension, default" : "default");
  return h(
    "div.sweep",
    {},
    menus.some(Boolean) &&
      h(
        "details.menus",
        { "data-key": "menus" },
        h("summary", { "aria-label": `${row.name}: more settings` }, summary),
        h("div.controls", {}, menus),
      ),
    factsOf(row).numbers && h("span.numbers", {}, factsOf(row).numbers),
  );
}
