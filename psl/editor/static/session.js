// The page's state, and its requests to the server, which go one at a time and in order.

const TYPING_MS = 120;

export const state = {
  shown: null, // the server's last form, faults and changes
  run: { state: "idle", number: 0, outputs: [] },
  conflicts: [],
  refusal: "",
  lost: false,
  saved: false,
  view: "form",
  target: null,
  targets: [], // what Run can start, with the counts from before any current mistake
  dismissed: 0, // the number of the run whose outcome the user has hidden
  watching: null, // the number of the run whose report opens by itself
  typed: new Map(), // what the user has typed, which the server may not have yet
  remembered: new Map(), // what each row held in its other modes
};

const queue = [];
let sending = false;
let timer = null;
let lastTyped = null;
let listener = () => {};

export function onChange(draw) {
  listener = draw;
}
export function redraw(keepTyping = true) {
  listener(keepTyping);
}
export function busy() {
  return queue.length > 0;
}

/** Queue an edit from typing. It replaces an unsent one with the same `subject`. */
export function type(subject, value, edit) {
  state.typed.set(subject, value);
  lastTyped = subject;
  state.saved = false;
  state.watching = null;
  const last = queue.at(-1);
  if (last?.subject === subject && !last.sent) queue.pop();
  queue.push({ command: "edit", body: { edit }, subject });
  clearTimeout(timer);
  timer = setTimeout(send, TYPING_MS);
  redraw();
}

/** Send a command. Resolves to whether the server accepted it, once the page shows the outcome. */
export function command(name, body = {}) {
  // Adding or removing moves the rows, so a second click meanwhile would hit the wrong row.
  if (name === "edit" && queue.some((job) => job.command === "edit" && !job.subject)) {
    return Promise.resolve(false);
  }
  return new Promise((done) => {
    queue.push({ command: name, body, done });
    send();
  });
}

export function edit(change) {
  state.saved = false;
  state.watching = null;
  return command("edit", { edit: change });
}

async function send() {
  if (sending || !queue.length) return;
  sending = true;
  const job = queue[0];
  job.sent = true;
  const answer = await ask(job.command, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify({ ...job.body, revision: state.shown.revision }),
  });
  sending = false;
  const done = Boolean(answer) && !answer.refusal;
  // After a refusal, drop the queue: those edits assumed that this one was made.
  const ended = queue.splice(0, done ? 1 : queue.length);
  state.refusal = answer?.refusal ?? "";
  state.saved = done && ["save", "run"].includes(job.command) && !busy();
  if (!done || !job.subject) {
    lastTyped = queue.findLast((waiting) => waiting.subject)?.subject;
    state.remembered.clear();
  }
  for (const subject of state.typed.keys()) {
    const waiting = queue.some((other) => other.subject === subject);
    if (subject !== lastTyped && !waiting) state.typed.delete(subject);
  }
  take(answer, done && (Boolean(job.subject) || busy()));
  for (const each of ended) each.done?.(done);
  send();
}

async function ask(path, options) {
  try {
    const response = await fetch(path, options);
    state.lost = response.status === 403;
    if (response.headers.get("Content-Type")?.includes("json")) return await response.json();
    return state.lost
      ? null
      : { refusal: `The editor failed (${response.status}). See its terminal.` };
  } catch {
    state.lost = true;
    return null;
  }
}

function take(answer, keepTyping) {
  if (answer?.run) {
    ({ run: state.run, conflicts: state.conflicts } = answer);
    if (state.run.report && state.run.number === state.watching) {
      state.view = "report";
      state.watching = null;
    }
  }
  if (answer?.revision) {
    state.shown = answer;
    const targets = answer.form?.targets ?? [];
    state.targets = targets.map((each) => (each.leaves ? each : { ...target(each.name), ...each }));
    if (!targets.some((target) => target.name === state.target))
      state.target = targets[0]?.name ?? "";
  }
  redraw(keepTyping);
}

/** Poll the server for the run's progress, and for changes on disk or in other tabs. */
export async function watch() {
  const before = state.shown;
  const news = JSON.stringify([state.run, state.conflicts, state.lost]);
  const answer = busy() ? null : await ask(`state?revision=${before?.revision ?? 0}`);
  if (!busy() && state.shown === before) {
    if (answer?.revision) {
      state.typed.clear();
      take(answer, false);
    } else if (news !== JSON.stringify([answer?.run, answer?.conflicts, state.lost]))
      take(answer, true);
  }
  setTimeout(watch, state.run.underWay ? 250 : 1000);
}

/** The counts of what Run would start. While there is a mistake, they are the last good ones. */
export function target(name = state.target) {
  return state.targets.find((each) => each.name === name) ?? {};
}

export function factsOf(row) {
  return state.shown.faults.length ? {} : (target().rows?.[row.key] ?? {});
}

export function warningsOf(row) {
  return state.shown.warnings.filter((warning) => warning.keys.includes(row.key));
}

export function faultsOf(row) {
  return state.shown.faults.filter((fault) => fault.keys.includes(row.key));
}
