// The controls for one value: constant, set, range or random.

import { button, goTo, h, labelled, select, textBox } from "./dom.js";
import { factsOf, faultsOf, state, target, type } from "./session.js";

const MODES = {
  constant: ["Constant", "The same value in every run"],
  set: ["Set", "Each of the values that you list"],
  range: ["Range", "Each of some evenly spaced numbers"],
  random: ["Random", "Drawn anew for each run"],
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
  return textBox(text ?? "", onchange, { "aria-label": `${row.name}: ${label}`, "aria-invalid": invalid, ...attributes });
}

export function modeSwitch(row) {
  if (row.modes.length < 2) return null;
  const mode = valueOf(row).mode.replace("unset", "constant");
  return h("div.modes", { role: "radiogroup", "aria-label": `${row.name}: kind of value` },
    row.modes.map((each) => h("label", { title: MODES[each][1] },
      h("input.unseen", { type: "radio", name: row.key, checked: each === mode, onchange: () => switchTo(row, each) }),
      h("span", {}, MODES[each][0]))));
}

function switchTo(row, mode) {
  const old = valueOf(row);
  const held = { ...state.remembered.get(row.key), [old.mode.replace("unset", "constant")]: old };
  state.remembered.set(row.key, held);
  change(row, held[mode] ?? firstGuess(row, mode, old));
}

/** A value in another mode that is close to the old one, and within the field's bounds. */
function firstGuess(row, mode, old) {
  const given = old.attributes ?? {};
  const texts = (old.options ?? [old.text ?? row.default, given.from, given.to, given.low, given.high, given.mean]
    .slice(old.attributes ? 1 : 0)).map((text) => text?.trim()).filter(Boolean);
  const dimension = old.attributes ? given.dimension : dimensionFor(row);
  if (mode === "null") return { mode };
  if (mode === "constant") return { mode, text: given.default || texts[0] || "" };
  if (mode === "set") {
    const options = row.choices.length && !old.attributes ? [...new Set([...texts, ...row.choices])] : texts;
    return { mode, options: [...options, ...(options.length > 1 ? [] : [""])], attributes: { dimension } };
  }
  const [low, high] = ends(row, texts.map(Number).filter(Number.isFinite));
  if (mode === "random") {
    const distribution = row.number === "int" ? "integer" : "uniform";
    return { mode, attributes: { distribution, low: `${low}`, high: `${high}`, dimension } };
  }
  const spacing = row.number === "int" ? { step: `${Math.max(1, Math.floor((high - low) / 4))}` } : { count: "5" };
  return { mode, attributes: { from: `${low}`, to: `${high}`, ...spacing, dimension } };
}

function ends(row, numbers) {
  const [least, most] = [row.low === "" ? -Infinity : Number(row.low), row.high === "" ? Infinity : Number(row.high)];
  const known = numbers.length ? numbers : [Math.min(Math.max(0, least), most)];
  let [low, high] = [Math.min(...known), Math.max(...known)];
  if (low === high) high = Math.min(most, low + (Math.abs(low) || 1));
  if (low === high) low = Math.max(least, high - (Math.abs(high) || 1));
  return [low, high];
}

/** A value that starts to vary goes into a dimension of the space, or it would not vary at all. */
export function dimensionFor(row) {
  const varied = target().dimensions ?? [];
  return row.fieldDimension || row.withinChoice || varied.includes("default") ? "" : varied[0] ?? "";
}

export function valueControls(row) {
  const value = valueOf(row);
  const controls = { unset: constant, constant, set: options, range, random }[value.mode];
  return h("div.controls", { "data-key": value.mode.replace("unset", "constant") }, controls?.(row, value));
}

function constant(row, value) {
  const unset = value.mode === "unset";
  const mayEmpty = row.resettable || (row.removable && row.type !== "str");
  const write = (text) => change(row, text === "" && mayEmpty ? { mode: "unset" } : { mode: "constant", text });
  if (row.choices.length) {
    const none = row.default ? `default: ${row.default}` : row.required ? "choose…" : "default";
    const listed = [...(unset || row.resettable ? [["", none]] : []), ...row.choices.map((word) => [word, word])];
    return select(listed, unset ? "" : value.text, write, { "aria-label": `${row.name}: value` });
  }
  const placeholder = unset ? row.default : row.type === "str" ? "empty text" : "";
  let remark = null;
  if (unset && !row.required) remark = h("span.quiet", {}, "the default");
  else if (row.resettable) {
    const reset = () => { write(""); goTo(row.key, "[type=text]"); };
    remark = button(row.default ? `Reset to ${row.default}` : "Reset", reset, {}, ".slight");
  }
  return [box(row, "value", unset ? "" : value.text, write, { placeholder }), remark];
}

function options(row, value) {
  const write = (position, ...texts) => {
    const now = valueOf(row);
    const old = now.options[position];
    const attributes = { ...now.attributes };
    // The default stays with its box, also while that is empty for a moment.
    const named = now.options.indexOf(attributes.default || null);
    let chosen = named >= 0 ? named : now.chosen ?? -1;
    if (chosen === position) attributes.default = texts[0]?.trim() ?? "";
    if (chosen === position && !texts.length) chosen = -1;
    else if (chosen > position && old !== undefined) chosen += texts.length - 1;
    change(row, { mode: "set", options: now.options.toSpliced(position, 1, ...texts), attributes, chosen });
  };
  const focus = (position) => goTo(row.key, `[data-key="option ${position}"] input, .add`);
  const add = () => {
    const now = valueOf(row).options;
    const position = now.at(-1) === "" ? now.length - 1 : now.length;
    write(position, row.choices.find((word) => !now.includes(word)) ?? "");
    focus(position);
  };
  const typed = (position, text) => {
    // A comma and a space start the next number. A comma alone may be a decimal comma: a mistake.
    const parts = ["int", "float"].includes(row.number) && !text.includes("${") ? text.split(/[,;]\s+/) : [text];
    if (parts.length > 1) document.activeElement.value = parts[0];
    write(position, ...parts);
    if (parts.length > 1) focus(position + parts.length - 1);
  };
  const chips = value.options.map((text, position) => {
    const label = `option ${position + 1}`;
    const control = row.choices.length
      ? select(row.choices.map((word) => [word, word]), text, (word) => write(position, word), { "aria-label": `${row.name}: ${label}` })
      : box(row, label, text, (now) => typed(position, now), { onkeydown: (event) => event.key === "Enter" && add() });
    const remove = () => { write(position); goTo(row.key, ".add"); };
    return h("span.chip", { "data-key": `option ${position}` }, control,
      value.options.length > 1 && button("×", remove, { "aria-label": `${row.name}: remove ${text || label}` }));
  });
  return [chips, button("+ Add", add, { "aria-label": `${row.name}: add a value` }, ".add.slight")];
}

function attributeBox(row, name, label = name) {
  const write = (text) => setAttributes(row, { [name]: text });
  return labelled(label, box(row, label, valueOf(row).attributes[name], write));
}

function range(row, { attributes }) {
  const spacing = attributes.scale === "log" ? "log" : attributes.spacing ?? (attributes.count ? "count" : "step");
  const respace = (chosen) => setAttributes(row, {
    spacing: chosen,
    scale: chosen === "log" ? "log" : "",
    step: chosen === "step" ? "1" : "",
    count: chosen === "step" ? "" : valueOf(row).attributes.count || "5",
  });
  const amount = spacing === "step" ? "step" : "count";
  // The choice is remembered, so that emptying the box does not change it.
  const write = (text) => setAttributes(row, { spacing, [amount]: text });
  const kinds = [["step", "step"], ["count", "count"], ["log", "count, log scale"]];
  return [
    attributeBox(row, "from"),
    attributeBox(row, "to"),
    h("span.labelled", {}, select(kinds, spacing, respace, { "aria-label": `${row.name}: spacing` }),
      box(row, amount, attributes[amount], write)),
  ];
}

function random(row, { attributes }) {
  const kind = attributes.ref ? `from ${attributes.ref}` : attributes.distribution || "uniform";
  const choose = (distribution) => {
    const now = valueOf(row).attributes;
    const [low, high] = ends(row, [now.low, now.high, now.mean].filter(Boolean).map(Number).filter(Number.isFinite));
    const round = (number) => `${Number(number.toPrecision(6))}`;
    const guess = { low: `${low}`, high: `${high}`, mean: round((low + high) / 2), sd: round((high - low) / 6), mode: "" };
    const given = Object.keys(guess).map((name) => [name, DISTRIBUTIONS[distribution].includes(name) ? now[name] || guess[name] : ""]);
    setAttributes(row, { distribution, ref: "", ...Object.fromEntries(given) });
  };
  const names = row.number === "int" ? ["integer"] : Object.keys(DISTRIBUTIONS);
  const written = ["low", "mode", "high", "mean", "sd"].filter((name) => attributes[name] || DISTRIBUTIONS[kind]?.includes(name));
  return [
    select(names.map((name) => [name, name]), kind, choose, { "aria-label": `${row.name}: distribution` }),
    written.map((name) => attributeBox(row, name)),
  ];
}

/** The dimension and the default of a swept value. */
export function sweepControls(row) {
  const value = valueOf(row);
  if (!value.attributes) return null;
  const { dimension = "", default: chosen = "" } = value.attributes;
  const implied = row.fieldDimension || (dimension ? "" : factsOf(row).dimension);
  const dimensions = [["", implied ? `automatic: ${implied}` : "automatic"], ...state.shown.form.dimensions.map(({ name }) => [name, name])];
  const labels = value.options?.map((text) => text.trim()).filter(Boolean) ?? (value.mode === "choice" && row.items?.map((item) => item.name));
  const choose = (label) => change(row, { ...valueOf(row), chosen: -1, attributes: { ...valueOf(row).attributes, default: label } });
  const first = labels ? `first: ${labels[0] ?? ""}` : value.mode === "range" ? "first" : "none";
  const fixed = row.fixedDefault && labels;
  return h("div.sweep", {},
    labelled("dimension", select(dimensions, dimension, (name) => setAttributes(row, { dimension: name }), { "aria-label": `${row.name}: dimension` })),
    !fixed && labelled("default", labels
      ? select([["", first], ...labels.map((label) => [label, label])], chosen, choose, { "aria-label": `${row.name}: default` })
      : textBox(chosen, choose, { placeholder: first, "aria-label": `${row.name}: default` })),
    factsOf(row).numbers && h("span.numbers", {}, factsOf(row).numbers));
}
