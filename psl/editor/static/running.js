// Starting a study, and showing its progress and its outcome.

import { button, counted, h } from "./dom.js";
import { command, redraw, state } from "./session.js";

export async function start(onChange = "", again = {}) {
  state.view = "form";
  if (await command("run", { target: state.target, onChange, ...again }))
    state.watching = state.run.number;
}

export function show(view) {
  state.view = view;
  redraw();
}

export function runStatus() {
  const { run } = state;
  if (run.number === state.dismissed) return null;
  const done = (run.ran ?? 0) + (run.reused ?? 0);
  const parts = [
    `${(run.ran ?? 0).toLocaleString("en")} new`,
    `${(run.reused ?? 0).toLocaleString("en")} from the store`,
    `${(run.failed ?? 0).toLocaleString("en")} failed`,
  ];
  const counts = `${counted(done, "run")}: ${parts.join(", ")}.`;
  const failures =
    run.failures?.length > 0 &&
    h(
      "details",
      {},
      h("summary", {}, "The first failures"),
      h("pre", { tabindex: 0 }, run.failures.join("\n")),
    );
  const notes = run.notes?.map((note) => h("p.run-note", {}, h("b", {}, "Note: "), note));
  if (run.underWay) return h("div.run", {}, progress(run, done), notes, failures);
  const resume = "Finished runs are stored. Press Run to make the rest.";
  const [look, title, text] = {
    done: [".good", "Finished.", done ? counts : ""],
    short: [
      ".warning",
      run.failed ? "Finished, but some runs failed." : "The study ended before it reached its goal.",
      counts,
    ],
    tried: [".good", "Found the outputs:", run.outputs.join(", ")],
    stopped: [".warning", "Stopped.", run.trial ? "" : `${counts} ${resume}`],
    crashed: [".bad", "The run crashed.", resume],
    failed: [".bad", "The run failed.", done && !run.trial ? resume : ""],
    changed: [".warning", "The stored results are out of date.", ""],
  }[run.state];
  const long = run.message?.includes("\n");
  const hide = () => {
    state.dismissed = run.number;
    redraw();
  };
  const again = { target: run.target };
  return h(
    `div.run.notice${look}`,
    {},
    h(
      "div.line",
      {},
      h(
        "span.outcome",
        { role: "status" },
        h("b", {}, title),
        " ",
        text,
        " ",
        !long && run.message,
      ),
      run.state === "changed" && [
        button("Run all afresh", () => start("fresh", again), {
          title: "The old results stay in the store",
        }),
        button("Keep the old results, and run what is missing", () => start("keep", again)),
      ],
      run.report &&
        (state.view === "report"
          ? [
              button("Back to the form", () => show("form")),
              h("a", { href: "report", target: "_blank", rel: "noopener" }, "Open in a new tab"),
            ]
          : button("Show the report", () => show("report"))),
      state.view !== "report" && h("span.actions", {}, button("Hide", hide, {}, ".slight")),
    ),
    long && h("pre", { tabindex: 0 }, run.message),
    notes,
    failures,
  );
}

function progress(run, done) {
  const of = run.planned ? ` of ${run.planned.toLocaleString("en")}` : "";
  const parts = [
    run.ran === undefined ? "Starting" : `${done.toLocaleString("en")}${of} runs`,
    run.failed && `${run.failed.toLocaleString("en")} failed`,
    run.planned &&
      run.ran > 2 &&
      run.seconds > 3 &&
      timeLeft(((run.planned - done) * run.seconds) / run.ran),
    run.note,
  ];
  let text = parts.filter(Boolean).join(", ");
  if (run.state === "reporting") text = "Writing the report";
  if (run.stopping) text = "Stopping";
  return h(
    "div.line",
    {},
    h("progress", {
      "aria-label": "runs done",
      max: run.planned || null,
      value: run.planned ? done : null,
    }),
    h("span", {}, text),
  );
}

function timeLeft(seconds) {
  const [size, unit] = [
    [86400, "day"],
    [3600, "hour"],
    [60, "minute"],
    [1, "second"],
  ].find(([length]) => seconds >= 2 * length || length === 1);
  return `about ${counted(Math.max(1, Math.round(seconds / size)), unit)} left`;
}
