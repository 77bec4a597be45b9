// Offers to merge two stars that may be one, and merging by name.
import { get, post } from "../lib/api.js";
import { button, el, field, fill, hasRole, notice, onSubmit, table } from "../lib/dom.js";
import { confirmDialog, openDialog, toast } from "../lib/notify.js";

const MAX_SHOWN = 5;

const link = ({ id, name }) => el("a", { href: `/stars/${id}` }, name);

/** Resolves to the merged star, or to null if the lead thinks better of it. */
async function merge(star, other) {
  const isSure = await confirmDialog({
    title: `Merge ${other.name} into ${star.name}?`,
    text: "Its names, light curves, candidates and votes move over, and candidates with the same transits are joined. What had been searched is searched again, with all the data. This cannot be undone.",
    action: "Merge",
  });
  if (!isSure) return null;
  const merged = await post(`/stars/${star.id}/merges`, { star_id: other.id });
  toast(`${other.name} is now a name of ${star.name}.`);
  return merged;
}

/** `params` say whose offers. `onMerge` gets the merged star. */
export async function showMergeOffers(node, params, onMerge) {
  const { items } = await get("/merge-offers", params);
  const again = () => showMergeOffers(node, params, onMerge);
  function offer({ star, other, reason }) {
    async function accept() {
      const merged = await merge(star, other);
      if (!merged) return;
      await again();
      await onMerge(merged);
    }
    const decline = () => post(`/stars/${star.id}/distinctions`, { star_id: other.id }).then(again);
    const shown = notice("warn", link(star), " and ", link(other), ` may be one star. ${reason}`);
    shown.classList.add("merge-offer");
    if (hasRole("lead"))
      shown.append(button("Merge…", accept, "small"), button("They are two", decline, "small"));
    return shown;
  }
  const more = items.length > MAX_SHOWN && el("p.muted.small", "More pairs follow after these.");
  fill(node, items.slice(0, MAX_SHOWN).map(offer), more).hidden = !items.length;
}

export function mergeDialog(star, onMerge) {
  const found = el("div");
  const form = el(
    "form.stack",
    field("The other star", el("input", { name: "q", required: true }), "Any of its names."),
    el(".actions", el("button.primary", "Find")),
    found,
  );
  const dialog = openDialog(`Merge a star into ${star.name}`, form);
  async function choose(other) {
    dialog.close();
    const merged = await merge(star, other);
    if (merged) await onMerge(merged);
  }
  onSubmit(form, async (data) => {
    const { items } = await get("/stars", { q: data.get("q"), limit: 10 });
    const others = items.filter(({ id }) => id !== star.id);
    const columns = [
      { title: "Star", cell: (other) => [other.name, ...other.aliases].join(", ") },
      { title: "", cell: (other) => button("Merge…", () => choose(other), "small") },
    ];
    fill(
      found,
      others.length ? table(columns, others) : el("p.muted", "No other star has that name."),
    );
  });
}
