// A star and one search of it, whether or not that found anything.
import { signalTable } from "../candidates/columns.js";
import { apiUrl, download, get } from "../lib/api.js";
import { $, badge, button, el, empty, facts, fill, hasRole, icon, notice } from "../lib/dom.js";
import { number, plural } from "../lib/format.js";
import { showLoadError } from "../lib/notify.js";
import { figurePanel } from "../lib/plots.js";
import { confirmAndDelete } from "../runs/deletion.js";
import { lightCurveTable } from "./light-curves.js";
import { mergeDialog, showMergeOffers } from "./merging.js";
import { parameterTable, starFacts, starLinks } from "./parameters.js";
import { rerunPanel } from "./reruns.js";

const { starId, analysisId } = $("#star").dataset;
const reload = () => location.reload();

const afterMerge = ({ id, run_id }) => location.assign(run_id ? `/runs/${run_id}` : `/stars/${id}`);

async function deleteStar({ id, name }) {
  const consequence = "Its light curves, results and candidates go. This cannot be undone.";
  if (await confirmAndDelete(`/stars/${id}`, name, consequence)) location.assign("/candidates");
}

async function showFigure(path, width = "") {
  const card = $("#figures").appendChild(el(`.card.${width}`));
  await figurePanel(card, await get(path));
}

function searchFacts(analysis) {
  return facts([
    ["Run", el("a", { href: `/runs/${analysis.run_id}` }, analysis.run_name)],
    [
      "Periods searched",
      `${number(analysis.min_period_days)} to ${number(analysis.max_period_days)} d`,
    ],
    ["RMS", `${number(analysis.rms_ppm)} ppm`],
    ["CDPP, 6.5 h", `${number(analysis.cdpp_ppm)} ppm`],
    ["Fourier order", analysis.fourier_order],
    ["Templates", analysis.templates_used],
    ...analysis.warnings.map((note) => ["Check", note]),
  ]);
}

function otherNotes({ notes, warnings }) {
  const others = notes.filter((note) => !warnings.includes(note));
  const summary = el("summary", `${plural(others.length, "note")} on how it was read and searched`);
  return (
    others.length > 0 &&
    el(
      "details",
      summary,
      others.map((note) => el("p.small", note)),
    )
  );
}

function whyNoResult(analysis) {
  if (!analysis) return empty("This star has not been searched", "Start a run on its field.");
  if (analysis.state === "failed")
    return notice(
      "bad",
      el("b", `The search failed at the stage “${analysis.stage}”. `),
      analysis.message,
    );
  return empty(
    `Its search is ${analysis.state}`,
    el("a", { href: `/runs/${analysis.run_id}` }, "See the run."),
  );
}

async function showResult(analysis) {
  const href = apiUrl(`/analyses/${analysis.id}/light-curve.fits`);
  $("#actions").prepend(
    el("a.button", { href, onclick: download }, icon("download"), "Detrended light curve (FITS)"),
  );
  fill(
    $("#signals"),
    analysis.signals.length
      ? signalTable(analysis.signals)
      : empty("No signal", "The search found no dip in this light curve."),
  );
  fill($("#search"), searchFacts(analysis), otherNotes(analysis));
  const figure = (name, width) => showFigure(`/analyses/${analysis.id}/figures/${name}`, width);
  await Promise.all([
    figure("series", "span-2"),
    figure("decomposition", "span-2"),
    figure("spectra"),
    figure("order_curve"),
  ]);
}

async function show() {
  const chosen = analysisId && (await get(`/analyses/${analysisId}`));
  const star = await get(`/stars/${starId ?? chosen.star.id}`);
  const analysis = chosen ?? star.analyses.find((each) => each.is_current) ?? star.analyses[0];
  const done = analysis?.state === "done";
  document.title = `${star.name} · dipvet`;
  fill($("h1"), star.name);
  fill(
    $(".star-line"),
    star.aliases.length > 0 && el("span.aliases", `Also ${star.aliases.join(", ")}`),
    starFacts(star, reload, star.parameters),
    starLinks(star.links),
    done && !analysis.is_current && badge("Not the current result", "warn", "warn"),
  );
  fill($("#parameters"), parameterTable(star.parameters));
  fill($("#light-curves"), lightCurveTable(star.light_curves));
  if (hasRole("lead"))
    fill(
      $("#actions"),
      button("Merge…", () => mergeDialog(star, afterMerge)),
      button([icon("trash"), "Delete"], () => deleteStar(star), "danger"),
    );
  await showMergeOffers($("#merge-offers"), { star_id: star.id }, afterMerge);
  $("#search").parentNode.hidden = !done;
  $("#reruns").hidden = !analysis;
  $("#signals").ariaBusy = null;
  if (done) await showResult(analysis);
  else {
    fill($("#signals"), whyNoResult(analysis));
    await Promise.all(
      star.light_curves.map((curve) => showFigure(`/light-curves/${curve.id}/figure`, "span-2")),
    );
  }
  if (analysis)
    await rerunPanel($("#reruns"), {
      starId: star.id,
      analysisId: analysis.id,
      canAdd: done,
      onAdopt: ({ id }) => location.assign(`/analyses/${id}`),
    });
}

await show().catch(showLoadError($("#star"), "star"));
