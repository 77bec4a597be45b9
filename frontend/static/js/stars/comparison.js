// A star's results from different runs side by side, and what adopting one would change.
import { get, isPending } from "../lib/api.js";
import { badge, button, el, empty, fill, hasRole, notice, table } from "../lib/dom.js";
import { dateTime, number, plural } from "../lib/format.js";
import { metric, metricValue } from "../lib/glossary.js";
import { stateBadge, verdictBadge } from "../lib/labels.js";
import { openDialog } from "../lib/notify.js";
import { draw } from "../lib/plots.js";
import { settingChanges } from "../lib/settings-form.js";

const COMPARED = ["period_days", "depth_ppm", "duration_hours", "mes"];

const nameOf = (analysis) =>
  analysis.run_kind === "rerun"
    ? `${analysis.corrected_rank ? "Correction" : "Rerun"} ${analysis.id}`
    : analysis.run_name;

const correctedIn = ({ signals, corrected_rank }) =>
  signals.find(({ rank }) => rank === corrected_rank);

/** What an analysis corrected or added, unless that is another candidate than `signal`'s. */
export function ownCorrection(analysis, signal) {
  const corrected = correctedIn(analysis);
  const isAnothers = signal && ![null, signal.candidate_id].includes(corrected?.candidate_id);
  return isAnothers ? undefined : corrected;
}

/** The signal that someone who adopts this analysis means to change. */
export function intendedSignal(analysis, signal) {
  const { shown, missing } = counterpart(analysis, signal);
  return correctedIn(analysis) ?? (signal && !missing ? shown : null);
}

/** The same candidate in another analysis, or else that analysis' strongest signal. */
function counterpart({ signals }, signal) {
  const same = (other) =>
    other.id === signal.id || (other.candidate_id && other.candidate_id === signal.candidate_id);
  const match = signal && signals.find(same);
  return { shown: match ?? signals[0], missing: Boolean(signal) && !match };
}

function statusOrAdoptButton(analysis, adopt) {
  if (analysis.state !== "done") return stateBadge(analysis.state);
  if (analysis.is_current) return badge("Current", "accent", "check");
  return hasRole("lead") && button("Adopt", () => adopt(analysis), "small");
}

async function resultCard(parent, analysis, base, { signal, adopt }) {
  const isBase = analysis.id === base.id;
  const card = parent.appendChild(
    el(
      "section.result",
      el(
        ".card-head",
        el("h2", nameOf(analysis), isBase && el("span.muted", " · on screen")),
        statusOrAdoptButton(analysis, adopt),
      ),
    ),
  );
  if (isPending(analysis))
    return card.append(empty("Working…", "The result appears here by itself."));
  if (analysis.state !== "done")
    return card.append(notice("bad", analysis.message ?? "It was cancelled."));
  const corrected = !isBase && ownCorrection(analysis, signal);
  const { shown, missing } = corrected ? { shown: corrected } : counterpart(analysis, signal);
  const changes = isBase ? [] : settingChanges(analysis.settings, base.settings);
  const made = [
    `Fourier order ${analysis.fourier_order}`,
    plural(analysis.templates_used, "template"),
  ];
  const facts = [shown?.name, ...(changes.length ? changes : made)];
  card.append(el("p.muted.small", facts.filter(Boolean).join(" · ")));
  if (!shown) return card.append(empty("No signal", "This search found no dip."));
  if (missing)
    card.append(
      notice("warn", "The signal was not found again. This is the strongest one instead."),
    );
  const plot = el(".plot");
  card.append(
    plot,
    el(
      "dl.metric-strip",
      COMPARED.map((name) =>
        el("div", el("dt", metric(name).title), el("dd", metricValue(shown, name))),
      ),
    ),
    el(
      ".row",
      verdictBadge(shown.verdict),
      el("span.muted.small", `CDPP ${number(analysis.cdpp_ppm)} ppm`),
      shown.id !== signal?.id && el("a", { href: `/signals/${shown.id}` }, "Open this result"),
    ),
  );
  const figure = await get(`/signals/${shown.id}/figures/transit`);
  if (plot.isConnected) await draw(plot, figure);
}

function historyTable(analyses, adopt) {
  const periods = ({ signals }) =>
    el(
      ".row",
      signals.map((found) =>
        el("a", { href: `/signals/${found.id}` }, `${number(found.period_days, 4)} d`),
      ),
    );
  return table(
    [
      {
        title: "Every search of this star",
        cell: (analysis) => el("a", { href: `/analyses/${analysis.id}` }, nameOf(analysis)),
      },
      { title: "Ended", cell: ({ finished_at }) => finished_at && dateTime(finished_at) },
      { title: "Method", cell: (analysis) => analysis.settings.method },
      { title: "Fourier order", numeric: true, cell: (analysis) => analysis.fourier_order },
      { title: "Templates", numeric: true, cell: (analysis) => analysis.templates_used },
      { title: "CDPP (ppm)", numeric: true, cell: (analysis) => number(analysis.cdpp_ppm) },
      { title: "Signals", cell: periods },
      { title: "State", cell: (analysis) => statusOrAdoptButton(analysis, adopt) },
    ],
    analyses,
  );
}

/** The analysis on screen beside the newest other one, and a table if there are more. */
export async function comparison(node, { analyses, analysisId, signal, adopt }) {
  const newestFirst = analyses.toSorted((a, b) => b.id - a.id);
  const other = newestFirst.find((analysis) => analysis.id !== analysisId);
  if (!other) return fill(node);
  const base =
    analyses.find((analysis) => analysis.id === analysisId) ??
    (await get(`/analyses/${analysisId}`));
  const pair = el(".grid-2");
  fill(node, pair, analyses.length > 2 && historyTable(newestFirst, adopt));
  await Promise.all(
    [base, other].map((analysis) => resultCard(pair, analysis, base, { signal, adopt })),
  );
}

const EFFECTS = {
  changed: ({ changes }) => badge(`Changes its ${changes.join(", ")}`, "warn", "warn"),
  lost: () => badge("Is lost", "bad", "cross"),
  new: () => badge("Is new", "accent", "plus"),
  restored: () => badge("Is found again", "accent", "undo"),
  same: () => badge("Stays", "", "check"),
};

const signalSummary = (signal) =>
  signal &&
  el(
    ".row",
    el(
      "span.num.nowrap",
      signal.kind === "single" ? "Single event" : `${number(signal.period_days, 4)} d`,
      ` · ${number(signal.depth_ppm, 0)} ppm`,
    ),
    verdictBadge(signal.verdict),
  );

/** Resolves to whether to go on. Nothing is asked if only the `intended` signal's candidate changes. */
export async function confirmAdoption(analysis, intended) {
  const effects = await get(`/analyses/${analysis.id}/adoption`);
  const isIntended = ({ after }) => intended && after?.id === intended.id;
  const others = effects.filter((each) => each.effect !== "same" && !isIntended(each));
  if (!others.length) return true;
  const cancel = button("Cancel", () => dialog.close());
  const dialog = openDialog(
    `Adopting changes ${plural(others.length, intended ? "other candidate" : "candidate")}`,
    table(
      [
        { title: "Candidate", cell: (each) => el("span.nowrap", each.name ?? "Not yet named") },
        { title: "Effect", cell: (each) => EFFECTS[each.effect](each) },
        { title: "Now", cell: (each) => signalSummary(each.before) },
        { title: "After adopting", cell: (each) => signalSummary(each.after) },
      ],
      effects,
    ),
    el(
      "p.muted",
      "Votes and comments stay with their candidates. To change one signal alone, correct it on its Ephemeris tab.",
    ),
    el(
      ".actions",
      cancel,
      button("Adopt anyway", () => dialog.close("yes"), "primary"),
    ),
  );
  cancel.focus();
  await new Promise((resolve) => dialog.addEventListener("close", resolve));
  return dialog.returnValue === "yes";
}
