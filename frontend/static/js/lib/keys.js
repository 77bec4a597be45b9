// Single-key shortcuts, in named groups that `?` lists.
import { $, el, facts } from "./dom.js";
import { openDialog } from "./notify.js";

const KEY_NAMES = { ArrowLeft: "←", ArrowRight: "→", Escape: "Esc", Enter: "↵" };
const TYPING = "textarea, select, input:not([type=checkbox], [type=radio])";
const groups = new Set();

export const keyCap = (key) => el("kbd", { "aria-hidden": "true" }, KEY_NAMES[key] ?? key);

/** Bind [{key, label, run, repeats}]; a binding without a label is not listed. Returns `unbind`. */
export function bindKeys(title, bindings) {
  const group = { title, bindings };
  groups.add(group);
  return () => groups.delete(group);
}

export function listKeys() {
  const sections = [...groups].reverse().map(({ title, bindings }) => {
    const listed = bindings.filter((binding) => binding.label);
    const pairs = listed.map(({ key, label }) => [el("kbd", KEY_NAMES[key] ?? key), label]);
    return el("section", el("h3", title), facts(pairs));
  });
  openDialog("Keys", el(".key-groups", sections));
}

function belongsToControl({ key, target }) {
  if (target.matches(TYPING)) return true;
  if (key === "Enter") return target.matches("a, button, summary");
  return key.startsWith("Arrow") && target.matches("[type=radio]");
}

addEventListener("keydown", (event) => {
  // AltGr, which many layouts need for brackets, reports itself as Ctrl and Alt.
  const modified = event.ctrlKey || event.metaKey || event.altKey;
  if ((modified && !event.getModifierState("AltGraph")) || event.defaultPrevented) return;
  if ($("dialog[open]")) return;
  if (belongsToControl(event)) {
    if (event.key === "Escape") event.target.blur();
    return;
  }
  const binding = [...groups]
    .flatMap((group) => group.bindings)
    .findLast(({ key }) => key === event.key);
  if (!binding) return;
  event.preventDefault();
  // A key held down must not vote on a dozen candidates.
  if (!event.repeat || binding.repeats) binding.run();
});
