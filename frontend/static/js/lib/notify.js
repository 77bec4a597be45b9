// Toasts, error messages and dialogs.
import { $, button, el, empty, fill, icon, notice } from "./dom.js";

const TOAST_MS = 3500;

export function toast(...text) {
  $(".toast")?.remove();
  const node = $("#messages").appendChild(el(".toast", text));
  setTimeout(() => node.remove(), TOAST_MS);
}

/** A link that signs in again in another tab, so that this page keeps what was typed. */
export function signInLink(error) {
  const link = el("a", { href: "/sign-in", target: "_blank" }, "Sign in, then try again here.");
  return error?.status === 401 && [" ", link];
}

export function showError(error) {
  $(".alarm")?.remove();
  const node = notice("bad", error?.message ?? String(error), signInLink(error));
  node.classList.add("alarm");
  node.append(button("Dismiss", () => node.remove(), "small"));
  ($("dialog[open]") ?? $("#messages")).append(node);
}

export function openDialog(title, ...children) {
  const close = el("button.quiet", { type: "button", "aria-label": "Close" }, icon("cross"));
  const dialog = el(
    "dialog",
    { "aria-label": title },
    el(".card-head", el("h2", title), close),
    children,
  );
  close.onclick = () => dialog.close();
  dialog.onclose = () => dialog.remove();
  document.body.appendChild(dialog).showModal();
  $("input, select, textarea", dialog)?.focus();
  return dialog;
}

export function confirmDialog({ title, text, action = "Continue", danger = false }) {
  return new Promise((resolve) => {
    const cancel = button("Cancel", () => dialog.close());
    const accept = button(action, () => dialog.close("yes"), danger ? "primary.danger" : "primary");
    const dialog = openDialog(title, el("p", text), el(".actions", cancel, accept));
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"));
    (danger ? cancel : accept).focus();
  });
}

/** A `catch` for loading a page: the server's refusal takes the place of what was to be shown. */
export const showLoadError = (node, what) => (error) => {
  if (error.name !== "ApiError") throw error;
  const advice =
    error.status === 404 ? " It may have been deleted." : " Reload the page to try again.";
  fill(node, empty(`This ${what} cannot be shown`, error.message, advice));
};
