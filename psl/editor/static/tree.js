// Beans, their fields, and the options beneath those.

import { button, counted, goTo, h, select, textBox } from "./dom.js";
import { dimensionFor } from "./guesses.js";
import { messages } from "./messages.js";
import { edit, factsOf, state, type } from "./session.js";
import { modeSwitch, sweepControls, valueControls } from "./values.js";
import { variables } from "./variables.js";

/** A top-level bean or value. */
export function card(row, action) {
  if (!row.bean) return h("div.card", { "data-key": `card ${row.key}` }, field(row, false));
  return h(
    "div.card",
    { "data-key": row.key },
    h("div.heading", {}, h("h3", {}, row.name), h("span.maker", {}, row.bean.maker), action),
    beanBody(row, false),
  );
}

function beanBody(row, withinChoice) {
  const rows = (minor) =>
    row.bean.fields
      .filter((each) => isMinor(each) === minor)
      .map((each) => field(each, withinChoice));
  const minor = rows(true);
  return [
    (row.remark || row.bean.help) && h("p.about", {}, row.remark || row.bean.help),
    messages(row),
    h("div.fields", {}, rows(false)),
    minor.length > 0 &&
      h("details.more", {}, h("summary", {}, `${counted(minor.length, "more field")}`), rows(true)),
  ];
}

// A row under "more fields" stays there once it is set, so that it does not move during typing.
const minorRows = new Map();

function isMinor(row) {
  if (!minorRows.has(row.key)) minorRows.set(row.key, Boolean(row.minor));
  return minorRows.get(row.key);
}

function field(given, withinChoice) {
  const row = { ...given, withinChoice };
  // A top-level value is edited in the row of the first field that uses it.
  if (row.target && !row.target.bean) {
    const shared = `This is the value ${row.target.name}.`;
    const remark = row.remark || row.target.remark;
    const inner = {
      ...row.target,
      name: row.name,
      help: row.help,
      remark,
      notes: [...row.notes, shared, ...row.target.notes],
    };
    return h(
      "div.shared",
      { "data-key": row.key },
      field(inner, withinChoice),
      messages({ ...row, notes: [] }),
    );
  }
  if (row.variables) return h("div.whole", { "data-key": row.key }, variables(row), messages(row));
  const nested = beneath(row);
  return h(
    "div.field",
    { "data-key": row.key, role: "group", "aria-label": row.name },
    h(
      "div.label",
      {},
      nameOf(row),
      " ",
      h("span.type", {}, typeText(row)),
      row.help && h("div.help", {}, row.help),
      row.remark && !row.bean && h("div.help", {}, row.remark),
    ),
    h(
      "div.value",
      {},
      h("div.line", {}, modeSwitch(row), controls(row), itemButtons(row)),
      sweepControls(row),
      !row.bean && messages(row),
    ),
    nested && h("div.beneath", {}, nested),
  );
}

function typeText(row) {
  if (row.spaces) return "";
  const bounds =
    row.low && row.high
      ? `${row.low} to ${row.high}`
      : row.low
        ? `at least ${row.low}`
        : row.high && `at most ${row.high}`;
  return [row.typeInWords, bounds].filter(Boolean).join(", ");
}

function controls(row) {
  const { mode, name } = row.value;
  if (row.replaced) return h("code.override", {}, row.override.text);
  if (row.spaces) {
    const choose = (space) => edit({ action: "study-space", key: row.key, name: space });
    return select(
      row.spaces.map((space) => [space, space]),
      name,
      choose,
      { "aria-label": "space" },
    );
  }
  const add = adder(row);
  if (row.modes.length) return [valueControls(row), ["unset", "null"].includes(mode) && add];
  const maker = row.target?.bean?.maker;
  const items = row.items?.length ?? 0;
  const summary = {
    choice: row.items?.some((item) => item.several)
      ? "One of these options"
      : `One of ${counted(items, "option")}`,
    list: counted(items, "item"),
    map: counted(items, "entry", "entries"),
    bean: row.bean?.maker,
    ref: row.link ? button(`${name}, shown elsewhere`, () => goTo(row.link), {}, ".slight") : name,
    unset: row.required ? "not given" : "the default",
    null: "none",
  }[mode];
  return [
    h("span.summary", {}, summary ?? row.summary ?? row.value.text ?? mode),
    maker && h("span.maker", {}, maker),
    add,
  ];
}

/** The offers to add something. They are buttons, since a <select> would add one at each arrow key. */
function adder(row) {
  if (!row.additions.length) return null;
  const title =
    row.additions[0].id === "entry"
      ? "Add…"
      : ({ unset: "Choose…", null: "Choose…", list: "Add an item…" }[row.value.mode] ??
        "Add an option…");
  const add = async (event, id) => {
    event.target.closest("details").open = false;
    if (await edit({ action: "add", key: row.key, id, dimension: dimensionFor(row) })) {
      const last = ":scope > .beneath > ul > li:last-child";
      goTo(
        row.key,
        `${last} [aria-invalid=true], ${last} [type=text], .beneath [type=text], summary`,
      );
    }
  };
  return h(
    "details.adder",
    {},
    h("summary", { "aria-label": `${row.name}: ${title}` }, title),
    h(
      "div.controls",
      {},
      row.additions.map(({ id, title: what }) => button(what, (event) => add(event, id))),
    ),
  );
}

function beneath(row) {
  const withinChoice = row.withinChoice || row.value.mode === "choice";
  if (row.bean) return beanBody(row, withinChoice);
  if (row.target?.bean) {
    return h("div.target", { "data-key": row.target.key }, beanBody(row.target, withinChoice));
  }
  if (row.table) return table(row);
  if (!row.items?.length) return null;
  return h(
    "ul.items",
    {},
    row.items.map((each) => {
      const item = { ...each, withinChoice, parent: row.key, alone: row.items.length === 1 };
      return h(
        "li",
        { "data-key": `item ${item.key}` },
        item.role === "option" ? option(item) : field(item, withinChoice),
      );
    }),
  );
}

/** The first rows of a <table>, which can be changed only in its own file. */
function table({ name, table: { columns, rows, rowCount, columnCount } }) {
  const size = `${counted(rowCount, "row")}, ${counted(columnCount, "column")}`;
  const cut = rowCount > rows.length || columnCount > columns.length;
  const line = (cell, texts) =>
    h(
      "tr",
      {},
      texts.map((text) => h(cell, {}, text)),
    );
  return h(
    "details.more",
    {},
    h("summary", {}, size),
    h(
      "div.scroll",
      { tabindex: 0, role: "region", "aria-label": `${name}: rows` },
      h(
        "table",
        {},
        h("thead", {}, line("th", columns)),
        h(
          "tbody",
          {},
          rows.map((cells) => line("td", cells)),
        ),
      ),
    ),
    h(
      "p.note",
      {},
      cut && "Only the start of the table is shown. ",
      `Edit the rows in their own file. An expression reads a cell as ${name}.column.`,
    ),
  );
}

function nameOf(row) {
  if (!row.renamable) return h("span.name", {}, row.name);
  const subject = `name ${row.key}`;
  const rename = (name) => type(subject, name, { action: "rename", key: row.key, name });
  return textBox(state.typed.get(subject) ?? row.name, rename, {
    "aria-label": `${row.name}: name`,
    class: "name",
  });
}

function option(row) {
  const leaves = factsOf(row).leaves;
  const maker = (row.bean ?? row.target?.bean)?.maker;
  const nested = row.target && !row.target.bean ? field(row.target, true) : beneath(row);
  return h(
    "div.option",
    { "data-key": row.key, role: "group", "aria-label": `option ${row.name}` },
    h(
      "div.heading",
      {},
      row.value.mode !== "expression" && row.name !== row.value.text?.trim() && nameOf(row),
      maker ? h("span.maker", {}, maker) : controls(row),
      leaves && h("span.badge", {}, counted(leaves, "leaf", "leaves")),
      itemButtons(row),
    ),
    sweepControls(row),
    !row.bean && messages(row),
    nested,
  );
}

function itemButtons(row) {
  if (!row.role) return null;
  const act = async (action) => {
    if ((await edit({ action, key: row.key })) && action === "remove")
      goTo(row.parent, "summary, select, button");
  };
  const needed = row.alone && row.role === "option";
  return h(
    "span.actions",
    {},
    row.copyable &&
      button("Duplicate", () => act("copy"), { "aria-label": `Duplicate ${row.name}` }, ".slight"),
    !needed &&
      button("Remove", () => act("remove"), { "aria-label": `Remove ${row.name}` }, ".slight"),
  );
}
