// The notes, warnings and mistakes beneath a value, a constraint or a dimension.

import { h } from "./dom.js";
import { factsOf, faultsOf, warningsOf } from "./session.js";

export function messages(row) {
  const warnings = [
    overrideWarning(row),
    commaWarning(row) || factsOf(row).warning,
    ...warningsOf(row).map(({ message }) => message),
  ];
  return h(
    "div.messages",
    {},
    row.notes?.map((note) => h("p.note", {}, note)),
    warnings.filter(Boolean).map((warning) => h("p.notice.warning", {}, warning)),
    faultsOf(row).map((fault) => h("p.notice.bad", {}, h("b", {}, "Mistake: "), fault.message)),
  );
}

function overrideWarning({ override, replaced }) {
  if (!override) return null;
  const flag = `--set ${override.key}=${override.text}`;
  return replaced
    ? `Given by ${flag}, in place of what the file says. To edit it here, start the editor without that.`
    : `Runs use only what ${flag} gives, and none of the other options here.`;
}

/** In a field without a type, "0,5" is valid as text, but was probably meant as a number. */
function commaWarning(row) {
  if (row.number !== "any" || row.value.mode === "expression") return null;
  const texts = row.value.options ?? [row.value.text ?? ""];
  const comma = texts.find((text) => /^[+-]?[\d.]+,[\d., ]+$/.test(text.trim()));
  return (
    comma &&
    `${comma} is one text, not a number. Write decimals with a point, and each value in a box of its own.`
  );
}
