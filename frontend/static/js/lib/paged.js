// A table over a paged list of the API, which grows on request.
import { get } from "./api.js";
import { button, el, fill, table } from "./dom.js";

const generations = new WeakMap();

/** Fill `node` with the first page, or with `whenEmpty`. A later call for the same node wins. */
export async function pagedTable(node, { path, params, columns, whenEmpty, limit = 25 }) {
  const generation = {};
  generations.set(node, generation);
  const rows = [];
  async function more(cursor) {
    const page = await get(path, { ...params, limit, cursor });
    if (generations.get(node) !== generation) return;
    rows.push(...page.items);
    const next = button("Show more", async () => {
      next.disabled = true;
      await more(page.next_cursor).finally(() => next.removeAttribute("disabled"));
      (node.querySelector(".more button") ?? node.firstChild).focus({ preventScroll: true });
    });
    fill(
      node,
      rows.length ? table(columns, rows) : whenEmpty,
      page.next_cursor && el(".more", next),
    );
    node.ariaBusy = null;
  }
  await more(null);
  return rows;
}
