// Making elements, and updating the page without disturbing what is being typed.
// Text only ever becomes text nodes and attribute values, never markup.

const EVENTS = ["onclick", "oninput", "onchange", "onkeydown", "onsubmit"];
const STATES = ["value", "checked"];

/** Make an element from "tag.class.class". Null, false and "" among the children are left out. */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children.flat(Infinity).filter((child) => child || child === 0));
  element.wanted = {};
  for (const [name, value] of Object.entries(attributes)) {
    // A handler that happened to return false would cancel the key or the click.
    if (EVENTS.includes(name)) element[name] = (event) => void value(event);
    else if (STATES.includes(name) && tag !== "option" && tag !== "progress") {
      element[name] = element.wanted[name] = value;
    } else if (value !== false && value != null) {
      element.setAttribute(name, value === true && !name.startsWith("aria-") ? "" : value);
    }
  }
  return element;
}

/** Update the children of `old` to match `fresh`. `keepTyping` leaves the focused box's text alone. */
export function patch(old, fresh, keepTyping) {
  const wanted = identified(fresh);
  const kept = identified(old);
  for (const [identity, node] of kept) if (!wanted.has(identity)) node.remove();
  let next = old.firstChild;
  for (const [identity, node] of wanted) {
    const match = kept.get(identity);
    if (match && match === next) next = next.nextSibling;
    else old.insertBefore(match ?? node, next);
    if (match) update(match, node, keepTyping);
  }
}

/** A node's children, each under a name by which it is recognised in the next drawing. */
function identified(parent) {
  const counts = new Map();
  return new Map(
    [...parent.childNodes].map((node) => {
      const kind = `${node.nodeName} ${node.dataset?.key ?? ""} ${node.classList?.[0] ?? ""}`;
      counts.set(kind, (counts.get(kind) ?? 0) + 1);
      return [`${counts.get(kind)} ${kind}`, node];
    }),
  );
}

function update(old, fresh, keepTyping) {
  if (old.nodeType === Node.TEXT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name of EVENTS) old[name] = fresh[name];
  patch(old, fresh, keepTyping);
  const typing =
    keepTyping && old === document.activeElement && old.matches("textarea, [type=text]");
  for (const [name, value] of Object.entries(fresh.wanted)) {
    if (old[name] !== value && !typing) old[name] = value;
  }
}

export function button(text, onclick, attributes = {}, look = "") {
  // Run turns into Stop, so the second click of a double click would stop the study.
  const once = (event) => (look === ".primary" && event.detail > 1) || onclick(event);
  return h(`button${look}`, { type: "button", onclick: once, ...attributes }, text);
}

/** A drop-down list of [value, text] pairs. The current value is added if it is not among them. */
export function select(options, value, change, attributes = {}) {
  const known = options.some(([option]) => option === value);
  const all = known ? options : [...options, [value, value]];
  return h(
    "select",
    { value, onchange: (event) => change(event.target.value), ...attributes },
    all.map(([option, text]) => h("option", { value: option }, text)),
  );
}

export function textBox(value, change, attributes = {}) {
  const oninput = (event) => {
    event.target.size = width(event.target.value, attributes.placeholder);
    change(event.target.value);
  };
  const common = {
    value,
    oninput,
    spellcheck: "false",
    autocapitalize: "off",
    autocomplete: "off",
  };
  if (value.includes("\n")) return h("textarea", { rows: 3, cols: 50, ...common, ...attributes });
  return h("input", {
    type: "text",
    size: width(value, attributes.placeholder),
    ...common,
    ...attributes,
  });
}

function width(text, placeholder) {
  return Math.min(72, Math.max(3, (text || placeholder || "").length + 1));
}

export function labelled(text, control) {
  return h("label.labelled", { "data-key": text }, h("span", {}, text), control);
}

/** A text box with a button. The box is emptied once `submit` resolves to true. */
export function entryForm(action, submit, attributes) {
  const onsubmit = async (event) => {
    event.preventDefault();
    const form = event.target;
    if (await submit(form.elements[0].value)) form.reset();
  };
  return h(
    "form.controls",
    { onsubmit },
    h("input", { type: "text", size: 14, required: true, spellcheck: "false", ...attributes }),
    h("button", {}, action),
  );
}

export function counted(count, one, many = `${one}s`) {
  return `${count.toLocaleString("en")} ${String(count) === "1" ? one : many}`;
}

/** Move the focus into the element with this key, opening whatever hides it. */
export function goTo(key, selector = "[aria-invalid=true], [type=text], select, button") {
  const place = document.querySelector(`[data-key="${CSS.escape(key)}"]`);
  if (!place) return;
  const target =
    selector
      .split(", ")
      .map((one) => place.querySelector(one))
      .find(Boolean) ?? place;
  for (let node = target; node; node = node.parentElement)
    if (node.matches("details")) node.open = true;
  target.focus({ preventScroll: true });
  target.scrollIntoView({ block: "nearest" });
}
