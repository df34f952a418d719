// The chi-square matrix: a cell opens its pair's tables. Users' words are only ever set as text.
"use strict";

const { pairs, labels } = JSON.parse(document.getElementById("pairs").textContent);
const matrix = document.querySelector(".matrix");
const dialog = document.getElementById("pair");
const names = [...matrix.tHead.querySelectorAll("th")].map((header) => header.textContent);
const MOVES = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };

function add(parent, tag, text = "", attributes = {}) {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  for (const [name, value] of Object.entries(attributes)) child.setAttribute(name, value);
  return child;
}

function written(value, decimals = 0) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-GB", digits).replace("-", "−");
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const transposed = (rows) => rows[0].map((_, column) => rows.map((row) => row[column]));

function placeOf(button) {
  const cell = button.parentElement;
  return [cell.parentElement.sectionRowIndex, cell.cellIndex - 1];
}

function addCounts(row, observed, expected, residual) {
  const far = Math.abs(residual) >= 2;
  const cell = add(row, "td", "", far ? { class: residual > 0 ? "more" : "fewer" } : {});
  add(cell, "b", written(observed));
  add(cell, "span", written(expected, expected < 10 ? 2 : 1) + (expected < 5 ? "†" : ""));
  const arrow = !far ? "" : residual > 0 ? "▲ " : "▼ ";
  add(cell, "span", residual === null ? "–" : arrow + (residual > 0 ? "+" : "") + written(residual, 1));
}

// The table has the clicked row's variable down its side, whichever way round it is stored.
function fillTable(table, pair, side, top) {
  const turned = pair.a !== side;
  const [rows, columns] = (turned ? [...pair.labels].reverse() : pair.labels).map((n) => labels[n]);
  const [observed, expected, residuals] = pair.tables.map((t) => (turned ? transposed(t) : t));
  const head = add(table, "thead");
  const titles = add(head, "tr");
  add(titles, "th", names[side], { rowspan: 2, scope: "col" });
  add(titles, "th", names[top], { colspan: columns.length + 1, class: "across" });
  const classes = add(head, "tr");
  for (const label of [...columns, "total"]) add(classes, "th", label, { scope: "col" });
  const body = add(table, "tbody");
  rows.forEach((label, r) => {
    const row = add(body, "tr");
    add(row, "th", label, { scope: "row" });
    columns.forEach((_, c) => addCounts(row, observed[r][c], expected[r][c], residuals[r][c]));
    add(row, "td", written(sum(observed[r])));
  });
  const foot = add(add(table, "tfoot"), "tr");
  const totals = transposed(observed).map(sum);
  add(foot, "th", "total", { scope: "row" });
  for (const total of [...totals, sum(totals)]) add(foot, "td", written(total));
}

function open(button) {
  const pair = pairs[button.dataset.pair];
  const [side, top] = placeOf(button);
  const finding = document.getElementById("pair-finding");
  document.getElementById("pair-title").textContent = `${names[side]} and ${names[top]}`;
  finding.textContent = pair.finding;
  finding.classList.toggle("warning", !pair.test);
  document.getElementById("pair-test").textContent = pair.test ?? "";
  document.getElementById("pair-tables").hidden = !pair.tables;
  const table = dialog.querySelector("table");
  table.replaceChildren();
  if (pair.tables) fillTable(table, pair, side, top);
  dialog.showModal();
}

// The matrix is one stop of the Tab key, and the arrow keys move within it.
let current = matrix.querySelector("button");
for (const button of matrix.querySelectorAll("button")) {
  const [side, top] = placeOf(button);
  button.title = `${names[side]} and ${names[top]}: ${button.textContent}, ${pairs[button.dataset.pair].brief}`;
  button.setAttribute("aria-label", button.title);
  button.tabIndex = button === current ? 0 : -1;
}

matrix.addEventListener("focusin", ({ target }) => {
  current.tabIndex = -1;
  current = target;
  current.tabIndex = 0;
});

matrix.addEventListener("keydown", (event) => {
  const move = MOVES[event.key];
  if (!move || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  let [row, column] = placeOf(event.target);
  let cell;
  do {
    row += move[0];
    column += move[1];
    cell = matrix.tBodies[0].rows[row]?.cells[column + 1];
  } while (cell && !cell.querySelector("button"));
  cell?.querySelector("button").focus();
});

matrix.addEventListener("click", ({ target }) => {
  if (target.matches("button")) open(target);
});

dialog.addEventListener("mousedown", ({ clientX: x, clientY: y }) => {
  const box = dialog.getBoundingClientRect();
  if (x < box.left || x > box.right || y < box.top || y > box.bottom) dialog.close();
});
