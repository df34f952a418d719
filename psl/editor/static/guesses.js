// What a value starts as when it is switched to another mode.

import { target } from "./session.js";

/** Guess a value in the new mode that is close to the old one, and within the field's bounds. */
export function firstGuess(row, mode, old) {
  const given = old.attributes ?? {};
  const numbers = [given.from, given.to, given.low, given.high, given.mean];
  const typed = old.mode === "expression" ? undefined : old.text;
  const written = old.options ?? (old.attributes ? numbers : [typed ?? row.default]);
  const texts = written.map((text) => text?.trim()).filter(Boolean);
  const dimension = old.attributes ? given.dimension : dimensionFor(row);
  if (mode === "null") return { mode };
  if (mode === "expression") return { mode, text: given.default || texts[0] || "" };
  if (mode === "constant") return { mode, text: given.default || texts[0] || "" };
  if (mode === "set") {
    const options =
      row.choices.length && !old.attributes ? [...new Set([...texts, ...row.choices])] : texts;
    return {
      mode,
      options: [...options, ...(options.length > 1 ? [] : [""])],
      attributes: { dimension },
    };
  }
  const [low, high] = ends(row, texts.map(Number).filter(Number.isFinite));
  if (mode === "random") {
    const distribution = row.number === "int" ? "integer" : "uniform";
    return { mode, attributes: { distribution, low: `${low}`, high: `${high}`, dimension } };
  }
  const spacing =
    row.number === "int"
      ? { step: `${Math.max(1, Math.floor((high - low) / 4))}` }
      : { count: "5" };
  return { mode, attributes: { from: `${low}`, to: `${high}`, ...spacing, dimension } };
}

/** A low and a different high end that span these numbers, within the field's bounds. */
export function ends(row, numbers) {
  const [least, most] = [
    row.low === "" ? -Infinity : Number(row.low),
    row.high === "" ? Infinity : Number(row.high),
  ];
  const known = numbers.length ? numbers : [Math.min(Math.max(0, least), most)];
  let [low, high] = [Math.min(...known), Math.max(...known)];
  if (low === high) high = Math.min(most, low + (Math.abs(low) || 1));
  if (low === high) low = Math.max(least, high - (Math.abs(high) || 1));
  return [low, high];
}

/** The dimension for a newly swept value: one that the space varies, or "" for the automatic one. */
export function dimensionFor(row) {
  const varied = target().dimensions ?? [];
  return row.fieldDimension || row.withinChoice || varied.includes("default")
    ? ""
    : (varied[0] ?? "");
}
