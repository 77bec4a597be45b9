// What every page has: error messages, hover texts, the theme, global keys and the worker warning.

import { get, poll } from "./lib/api.js";
import { $, el } from "./lib/dom.js";
import { bindKeys, listKeys } from "./lib/keys.js";
import { showError } from "./lib/notify.js";

const TIP_GAP_PX = 6;
const WORKER_CHECK_MS = 15_000;

/** Hover texts for [data-tip]. Unlike title attributes, these also appear on focus and on a tap. */
function installTips() {
  // A popover lies above dialogs too.
  const tip = el(".tip", { id: "tip", role: "tooltip", popover: "manual" });
  document.body.append(tip);
  let owner = null;

  function show(target) {
    if (target === owner) return;
    owner?.removeAttribute("aria-describedby");
    owner = target;
    tip.togglePopover(Boolean(target));
    if (!target) return;
    target.setAttribute("aria-describedby", tip.id);
    tip.textContent = target.dataset.tip;
    tip.style.left = "0";
    const box = target.getBoundingClientRect();
    const below = box.bottom + TIP_GAP_PX + tip.offsetHeight < innerHeight;
    tip.style.top = `${below ? box.bottom + TIP_GAP_PX : box.top - TIP_GAP_PX - tip.offsetHeight}px`;
    tip.style.left = `${Math.max(TIP_GAP_PX, Math.min(box.left, innerWidth - tip.offsetWidth - TIP_GAP_PX))}px`;
  }

  for (const type of ["pointermove", "pointerdown", "focusin"]) {
    addEventListener(type, (event) => show(event.target.closest?.("[data-tip]") ?? null));
  }
  for (const type of ["keydown", "wheel", "focusout"]) addEventListener(type, () => show(null));
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");

function switchTheme() {
  const root = document.documentElement;
  const current = root.dataset.theme ?? (prefersDark.matches ? "dark" : "light");
  root.dataset.theme = current === "dark" ? "light" : "dark";
  localStorage.setItem("theme", root.dataset.theme);
  dispatchEvent(new Event("themechange"));
}

async function checkWorkers() {
  if (!document.hidden) $("#worker-warning").hidden = (await get("/workers")).alive > 0;
  return true;
}

addEventListener("unhandledrejection", (event) => {
  showError(event.reason);
  // A refusal by the server is the user's to read; a bug also belongs in the console.
  if (event.reason?.name === "ApiError") event.preventDefault();
});
addEventListener("error", (event) => event.error && showError(event.error));
prefersDark.addEventListener("change", () => dispatchEvent(new Event("themechange")));
$("#switch-theme").addEventListener("click", switchTheme);
installTips();

if (document.body.dataset.role) {
  $("#show-keys").addEventListener("click", listKeys);
  bindKeys("Everywhere", [
    { key: "?", label: "List the keys", run: listKeys },
    { key: "/", label: "Find a star or candidate", run: () => $("#top-search").focus() },
  ]);
  poll(checkWorkers, WORKER_CHECK_MS);
}
