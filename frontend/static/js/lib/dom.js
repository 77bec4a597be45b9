// Building elements. Strings always become text nodes, so nothing a user typed can become markup.
const SVG = "http://www.w3.org/2000/svg";
const ROLES = ["viewer", "vetter", "lead", "admin"];

export const $ = (selector, root = document) => root.querySelector(selector);

/** Whether the signed-in user has at least this role. The server checks again. */
export const hasRole = (role) => ROLES.indexOf(document.body.dataset.role) >= ROLES.indexOf(role);

const isProps = (value) => value?.constructor === Object;
const nodes = (children) =>
  children.flat(Number.POSITIVE_INFINITY).filter((child) => child != null && child !== false);

/** el("a.button", {href, onclick, dataset}, ...children); the properties may be left out. */
export function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag || "div");
  node.classList.add(...classes.filter(Boolean));
  const { dataset, ...props } = isProps(children[0]) ? children.shift() : {};
  Object.assign(node.dataset, dataset);
  // Children first: a select can only take a value that one of its options has.
  node.append(...nodes(children));
  for (const [name, value] of Object.entries(props)) {
    if (value == null) continue;
    if (name.startsWith("on") || name === "value" || (typeof value === "boolean" && name in node)) {
      node[name] = value;
    } else {
      node.setAttribute(name, value);
    }
  }
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...nodes(children));
  return node;
}

export function svg(tag, attributes, ...children) {
  const node = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return fill(node, children);
}

export const icon = (name) =>
  svg("svg", { class: "icon", "aria-hidden": true }, svg("use", { href: `#icon-${name}` }));

export const badge = (text, tone = "", iconName = null) =>
  el(`span.badge.${tone ?? ""}`, iconName && icon(iconName), text);

/** Give `node` a hover text, and return it. */
export function withTip(node, text) {
  node.dataset.tip = text;
  return node;
}

export const button = (label, onclick, classes = "") =>
  el(`button.${classes}`, { type: "button", onclick }, label);

export const empty = (title, ...hint) => el(".empty", el("b", title), el("p", hint));

export const stat = (value, label) => el(".stat", el("b", value), el("span", label));

export const facts = (pairs) =>
  el(
    "dl.facts",
    pairs.map(([term, value]) => [el("dt", term), el("dd", value ?? "–")]),
  );

export const field = (title, control, help) =>
  el("label.field", el("span", title), control, help && el("small", help));

export const select = (props, choices) =>
  el(
    "select",
    props,
    choices.map(([value, title]) => el("option", { value }, title)),
  );

export function notice(tone, ...children) {
  const symbol = { bad: "warn", warn: "warn", good: "check" }[tone] ?? "info";
  return el(
    `.notice.${tone}`,
    { role: tone === "bad" ? "alert" : null },
    icon(symbol),
    el("span", children),
  );
}

/** A data table; a column is {title, cell(row), numeric, tip, sorted}. */
export function table(columns, rows) {
  const kind = (column) => (column.numeric ? ".num" : "");
  const heads = columns.map((column) =>
    el(
      `th${kind(column)}`,
      { scope: "col", "data-tip": column.tip, "aria-sort": column.sorted },
      column.title || el("span.visually-hidden", "Actions"),
    ),
  );
  const cells = (row) =>
    columns.map((column) =>
      el(
        `td${kind(column)}`,
        { "data-title": typeof column.title === "string" ? column.title : null },
        [column.cell(row) ?? "–"],
      ),
    );
  const body = el(
    "tbody",
    rows.map((row) => el("tr", cells(row))),
  );
  // Focusable, so that a table wider than its card can be scrolled from the keyboard.
  return el(".table-scroll", { tabindex: 0 }, el("table.data", el("thead", el("tr", heads)), body));
}

/** Handle a form: no double submission, and a failure shows in the form, which keeps its values. */
export function onSubmit(form, handler) {
  let problem = null;
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    problem?.remove();
    form.ariaBusy = "true";
    try {
      await handler(new FormData(form, event.submitter));
    } catch (error) {
      problem = form.appendChild(notice("bad", error.message));
      problem.scrollIntoView({ block: "nearest" });
      if (error.name !== "ApiError") throw error;
    } finally {
      form.ariaBusy = null;
    }
  });
  return form;
}

/** A bar as long as this fraction of its container. */
export function bar(fraction) {
  const node = el("span.bar");
  node.style.width = `${100 * Math.max(0, fraction)}%`;
  return node;
}
