// The Pixels tab: the images and the neighbours, or how to get them.
import { followImport } from "../add/report.js";
import { get, poll, post } from "../lib/api.js";
import { el, empty, fill, hasRole, icon, notice, onSubmit, select } from "../lib/dom.js";
import { number, plural } from "../lib/format.js";
import { drawImages, neighbourTable, sourceFinding } from "./parts.js";

const POLL_MS = 1000;
const MAX_ROWS = 200;

function seasonChoice({ seasons }, onChoice) {
  const titles = seasons.map(({ field, events, source }, place) => {
    const offset = source && number(Math.hypot(source.east, source.north), 1);
    const placed = source ? `, ${offset}″ ± ${number(source.error, 1)}″` : "";
    return [place, `${field}: ${plural(events, "event")}${placed}`];
  });
  const onchange = ({ target }) => onChoice(target.value);
  const stacked = ["", `All ${seasons.length}, stacked on the sky`];
  return el("label.row.season-choice", "Season", select({ onchange }, [stacked, ...titles]));
}

/** `onFetched` gets the import's report if anything was refused, so that it stays in sight. */
function fetchForm(view, onFetched) {
  const report = el(".stack");
  const form = el(
    "form.stack",
    el(
      ".row",
      el("button", icon("download"), "Fetch pixels and neighbours from MAST"),
      el("a", { href: "/add" }, "Upload pixel files"),
      el("a", { href: "/catalogues" }, "Import a Gaia or TIC table"),
    ),
    report,
  );
  return onSubmit(form, async () => {
    const { id } = await post(`/stars/${view.star.id}/pixel-fetches`);
    const { refused, message } = await followImport(report, id);
    await onFetched(refused || message ? report : null);
  });
}

const noPixels = () =>
  empty(
    "This star has no pixels yet",
    "They show whether the light is lost on the target or on a neighbour. ",
    hasRole("lead")
      ? "Once they are added, its signals are judged again with no new search."
      : "A lead can fetch them from MAST here, or upload them under Add data.",
  );

export async function pixelsTab(node, view, context) {
  const path = `/signals/${view.id}/pixels`;
  const pixels = await get(path);
  const images = el(".pixel-figures");
  const again = async (report) => {
    if (!node.isConnected) return;
    await context.refresh();
    await pixelsTab(node, await get(`/signals/${view.id}`), { ...context, report });
  };
  fill(
    node,
    pixels.state === "none" ? noPixels() : pixels.state === "done" && sourceFinding(view),
    pixels.state === "waiting" && notice("", "New pixels are waiting for a worker…"),
    pixels.state === "failed" && notice("bad", `The pixels could not be used: ${pixels.message}`),
    pixels.seasons.length > 1 && seasonChoice(pixels, (place) => drawImages(images, view, place)),
    images,
    pixels.neighbours
      ? neighbourTable(pixels, MAX_ROWS)
      : el("p.muted", "No catalogue of this star's neighbours is stored."),
    context.report,
    hasRole("lead") && fetchForm(view, again),
  );
  if (pixels.seasons.length) await drawImages(images, view, null);
  if (pixels.state !== "waiting") return;
  const isWaiting = async () => node.isConnected && (await get(path)).state === "waiting";
  poll(isWaiting, POLL_MS).then(() => again(context.report));
}
