// Deleting a run, a field, a star or a catalogue. Votes go with it only after a second, explicit yes.
import { remove } from "../lib/api.js";
import { el, icon } from "../lib/dom.js";
import { confirmDialog } from "../lib/notify.js";

/** Resolves to whether it was deleted. */
export async function confirmAndDelete(path, name, consequence) {
  const title = `Delete ${name}?`;
  if (!(await confirmDialog({ title, text: consequence, action: "Delete", danger: true })))
    return false;
  try {
    await remove(path);
  } catch (error) {
    if (error.code !== "has_record") throw error;
    const again = { title, text: error.message, action: "Delete the votes too", danger: true };
    if (!(await confirmDialog(again))) return false;
    await remove(path, { with_votes: true });
  }
  return true;
}

export function deleteButton(path, name, consequence, onDeleted) {
  const onclick = async () => (await confirmAndDelete(path, name, consequence)) && onDeleted();
  return el(
    "button.small.danger",
    { type: "button", "aria-label": `Delete ${name}`, onclick },
    icon("trash"),
  );
}
