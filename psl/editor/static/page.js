// The page as a whole: the bar with the leaf count, Save and Run, and the sections beneath it.

import { constraints } from "./constraints.js";
import { button, counted, entryForm, goTo, h, patch, select } from "./dom.js";
import { runStatus, show, start } from "./running.js";
import { busy, command, edit, onChange, redraw, state, target, watch } from "./session.js";
import { dimensions, space } from "./spaces.js";
import { card } from "./tree.js";

function bar() {
  const { shown, run } = state;
  const wrong = shown.faults.length > 0;
  const unsaved = shown.changes.length > 0 || busy();
  const blocked = (wrong && !busy()) || state.lost || state.conflicts.length > 0;
  const targets = shown.form?.targets ?? [];
  const choose = (name) => {
    state.target = name;
    redraw();
  };
  const saving = shown.changes.length ? "Not saved" : state.saved ? "Saved" : "";
  return h(
    "header.bar",
    {},
    h(
      "div.line",
      {},
      h("h1", { title: shown.folder }, shown.file),
      h("div.count", { role: "status" }, wrong ? mistakes(shown.faults) : leaves(target())),
      h(
        "div.actions",
        {},
        h("span.quiet", { role: "status" }, saving),
        button("Undo", () => command("undo"), { disabled: !shown.canUndo }),
        button("Save", () => command("save"), {
          disabled: blocked || !unsaved,
          "aria-keyshortcuts": "Control+S",
        }),
        targets.length > 1 &&
          select(
            targets.map(({ name, title }) => [name, title]),
            state.target,
            choose,
            { "aria-label": "what to run" },
          ),
        run.underWay
          ? button(run.stopping ? "Stop at once" : "Stop", () => command("stop"), {}, ".primary")
          : button(runText(), () => start(), { disabled: blocked }, ".primary"),
      ),
    ),
    state.lost &&
      h(
        "p.lost.notice.bad",
        { role: "alert" },
        h("b", {}, "No connection. "),
        "psl edit has ended. Start it again, and open its new address.",
      ),
    state.refusal && h("p.refusal.notice.bad", { role: "alert" }, state.refusal),
    state.conflicts.length > 0 &&
      h(
        "div.conflict.notice.warning",
        { role: "alert" },
        h("b", {}, `${state.conflicts.join(", ")} changed on disk. `),
        "Saving is refused, since it would overwrite that change. Your edits are listed at the foot of the page. ",
        button("Discard my edits and reload", () => command("discard")),
      ),
    runStatus(),
  );
}

function runText() {
  return state.shown.changes.length ? "Save and run" : "Run";
}

function leaves(counts) {
  if (!state.shown.form?.targets.find(({ name }) => name === state.target)?.leaves)
    return state.shown.obstacle;
  const more = [
    counts.runs && counted(counts.runs, "run"),
    counts.flat !== counts.leaves && `a flat grid has ${counts.flat}`,
  ]
    .filter(Boolean)
    .join(" · ");
  return [
    h("strong", {}, counted(counts.leaves, "leaf", "leaves")),
    " ",
    h("span.quiet", {}, more),
  ];
}

function mistakes(faults) {
  const toFirst = () => {
    show("form");
    goTo(faults[0].keys[0] ?? "mistakes");
  };
  return button(`${counted(faults.length, "mistake")}: show`, toFirst, {}, ".wrong");
}

/** The mistakes that have no row. They come last, so that the form does not shift during typing. */
function otherMistakes(faults) {
  const loose = faults.filter((fault) => !fault.keys.length);
  return (
    loose.length > 0 &&
    h(
      "section",
      { "data-key": "mistakes", tabindex: -1 },
      h("h2", {}, "Mistakes"),
      loose.map(({ where, path, message }) =>
        h(
          "p.notice.bad",
          {},
          h("b", {}, [where, path.join(" > ")].filter(Boolean).join(": "), ": "),
          message,
        ),
      ),
    )
  );
}

/** The warnings that have no row of their own. */
function otherWarnings(warnings) {
  const loose = warnings.filter((warning) => !warning.keys.length);
  return (
    loose.length > 0 &&
    h(
      "section",
      { "data-key": "warnings" },
      h("h2", {}, "Warnings"),
      loose.map(({ message }) => h("p.notice.warning", {}, message)),
    )
  );
}

function overrides(given) {
  return (
    given.length > 0 &&
    h(
      "p.overrides.notice",
      {},
      "Counts and runs use these values from the command line in place of the file's: ",
      given.map(({ key, text }) => [h("code", {}, `--set ${key}=${text}`), " "]),
    )
  );
}

function section(title, about, ...content) {
  return h("section", { "data-key": title }, h("h2", {}, title), h("p.about", {}, about), content);
}

function sections(form) {
  const addStudy = async (kind) => {
    if (!(await edit({ action: "add-study", kind }))) return false;
    const added = state.shown.form.studies.find(
      ({ name }) => !form.studies.some((old) => old.name === name),
    );
    if (!added) return true;
    state.target = added.name;
    redraw();
    goTo(added.key, "select, button");
    return true;
  };
  const runThis = (name) => {
    state.target = name;
    start();
  };
  const cannotRun = state.run.underWay || state.shown.faults.length > 0;
  const actions = ({ key, name }) =>
    h(
      "span.actions",
      {},
      form.targets.length > 1 &&
        button(
          `${runText()} this`,
          () => runThis(name),
          { disabled: cannotRun, "aria-label": `${runText()} ${name}` },
          ".slight",
        ),
      button(
        "Remove",
        () => edit({ action: "remove-study", key }),
        { "aria-label": `Remove ${name}` },
        ".slight",
      ),
    );
  return [
    form.description && h("p.description", {}, form.description),
    overrides(form.overrides),
    section(
      "Model",
      "Give a field several values, and the model runs with each. One combination of values is a leaf.",
      form.tree.map((row) => card(row)),
    ),
    section(
      "Constraints",
      "A constraint removes the leaves in which its test is false.",
      constraints(form),
    ),
    section(
      "Studies",
      "A study decides which runs to make, and what to conclude from them.",
      form.studies.map((row) => card(row, actions(row))),
      h(
        "div.kinds",
        {},
        form.studyKinds.map(({ kind, title, about }) => [
          button(`Add ${title}`, () => addStudy(kind)),
          h("span.help", {}, about),
        ]),
      ),
      h(
        "div.controls",
        {},
        h(
          "details.adder",
          {},
          h("summary", {}, "Add a study of another class…"),
          entryForm("Add the study", addStudy, {
            size: 24,
            placeholder: "module.Class",
            "aria-label": "class of a new study",
          }),
        ),
      ),
    ),
    section(
      "Dimensions",
      "Each value that varies is in one dimension, whose search says how its values combine.",
      dimensions(form),
    ),
    section(
      "Spaces",
      "A space says which dimensions vary. Values in the others stay at their default.",
      h(
        "div.card",
        {},
        form.spaces.map((each) => space(form, each)),
      ),
    ),
  ];
}

function changes(files) {
  const kinds = { "+": "ins", "-": "del", "@": "span.quiet" };
  return (
    files.length > 0 &&
    section(
      "Unsaved changes",
      "Save writes these lines, and no others.",
      files.map(({ file, lines }) => [
        h("h3", {}, file),
        h(
          "pre.changes",
          { tabindex: 0 },
          lines.map((line) =>
            h(kinds[line[0]] ?? "span", {}, line.replace(/^@@ -\d+\S* \+(\d+).*/, "line $1")),
          ),
        ),
      ]),
      button(
        "Discard all changes",
        () => confirm("Discard all unsaved changes?") && command("discard"),
      ),
    )
  );
}

function draw(keepTyping) {
  const { shown, run } = state;
  if (!shown) return;
  const reporting = state.view === "report" && Boolean(run.report);
  const editor = document.getElementById("editor");
  document.title = `${shown.changes.length ? "* " : ""}${shown.file} – psl edit`;
  editor.classList.toggle("reporting", reporting);
  editor.setAttribute("aria-busy", busy());
  patch(
    editor,
    h(
      "div",
      {},
      bar(),
      h(
        "main.page",
        { hidden: reporting },
        shown.form && sections(shown.form),
        otherMistakes(shown.faults),
        otherWarnings(shown.warnings),
        changes(shown.changes),
      ),
      reporting && h("iframe", { title: "Report", src: `report?run=${run.number}` }),
    ),
    keepTyping,
  );
  // Keep an element that gets the focus from being scrolled under the bar.
  document.documentElement.style.scrollPaddingTop = `${editor.firstChild.offsetHeight + 40}px`;
}

addEventListener("keydown", (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key === "s") {
    event.preventDefault();
    command("save");
  }
});
addEventListener("beforeunload", (event) => {
  if (!state.lost && (busy() || state.shown?.changes.length)) event.preventDefault();
});
onChange(draw);
watch();
