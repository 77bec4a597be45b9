// What each diagnostic tab shows. `folded` ones follow a trial period and the choice of flux;
// those that `reveal` the star or other people's work are left out of blind voting.

import { signalTable } from "../candidates/columns.js";
import { posteriorTab, timesTab } from "../fits/tabs.js";
import { followUpTab, probabilityTab } from "../follow-up/tabs.js";
import { get } from "../lib/api.js";
import { bar, button, el, empty, facts, fill, table } from "../lib/dom.js";
import { number, words } from "../lib/format.js";
import { measurements, metricTip, metricValue } from "../lib/glossary.js";
import { figurePanel } from "../lib/plots.js";
import { historyPanel } from "../record/history.js";
import { rerunPanel } from "../stars/reruns.js";
import { checkNotice, checkTable, outcomeBadge } from "./checks.js";
import { pixelsTab } from "./difference-images.js";
import { ephemerisTab } from "./origin.js";
import { transitTable } from "./transits.js";

/** A figure, under the findings of the tests whose names match `related`. */
const figureTab = (name, related) =>
  async function render(node, view, { trial, flux, page }) {
    const figure = await get(`/signals/${view.key}/figures/${name}`, {
      ...trial,
      view: flux,
      page,
    });
    const findings =
      related && !trial ? view.checks.filter((check) => related.test(check.name)) : [];
    const { page: shown, pages } = figure.layout.meta;
    const turn = (title, to) =>
      to >= 1 &&
      to <= pages &&
      button(title, () => render(node, view, { trial, flux, page: to }), "small");
    const pager =
      pages > 1 &&
      el(".row", `Page ${shown} of ${pages}`, turn("Later", shown + 1), turn("Earlier", shown - 1));
    fill(node, findings.map(checkNotice), pager);
    if (page) node.focus();
    await figurePanel(node, figure);
  };

async function otherSignals(node, view, { blind }) {
  const figure = await get(`/signals/${view.key}/figures/spectra`);
  const signals = [view, ...view.siblings.filter((other) => other.rank !== view.rank)];
  fill(
    node,
    signalTable(
      signals.sort((a, b) => a.rank - b.rank),
      { current: view, blind },
    ),
  );
  await figurePanel(node, figure);
}

function stability(node, view) {
  if (!view.stability.length) {
    return fill(
      node,
      empty(
        "Stability was not tested",
        "Only promising signals are measured again. A rerun with another Fourier order or template set tests this one.",
      ),
    );
  }
  const original = { name: "as_searched", depth_ppm: view.depth_ppm, mes: view.mes, sentence: "" };
  const deepest = Math.max(view.depth_ppm, ...view.stability.map((trial) => trial.depth_ppm));
  fill(
    node,
    el(
      "p.muted",
      "The same ephemeris, measured again after one change. A real transit survives them all.",
    ),
    table(
      [
        { title: "Change", cell: (trial) => words(trial.name) },
        { title: "Outcome", cell: (trial) => (trial.outcome ? outcomeBadge(trial.outcome) : "") },
        { title: "Depth (ppm)", numeric: true, cell: (trial) => number(trial.depth_ppm, 0) },
        {
          title: "Depths compared",
          cell: (trial) => trial.depth_ppm != null && bar(trial.depth_ppm / deepest),
        },
        { title: "MES", numeric: true, cell: (trial) => number(trial.mes, 1) },
        { title: "Finding", cell: (trial) => trial.sentence },
      ],
      [original, ...view.stability],
    ),
  );
}

function allMetrics(node, view) {
  const { fourier_order, templates_used, notes } = view.analysis;
  fill(
    node,
    table(
      [
        { title: "Metric", cell: (entry) => entry.title },
        {
          title: "The search's value",
          numeric: true,
          cell: (entry) => metricValue(view, entry.name),
        },
        {
          title: "Meaning",
          cell: (entry) => el("span.muted", metricTip(entry.name, view.analysis.settings)),
        },
      ],
      measurements,
    ),
    checkTable(view),
    facts([
      ["Fourier order", fourier_order],
      ["Templates used", templates_used],
      ...(notes ?? []).map((note) => ["Note", note]),
    ]),
  );
}

async function history(node, view, { refresh }) {
  if (!view.candidate_id) {
    return fill(
      node,
      empty("No history yet", "This signal becomes a candidate when its rerun is adopted."),
    );
  }
  fill(node, await historyPanel(view.candidate_id, { signalId: view.id, onDecided: refresh }));
}

function reruns(node, view, { period, onAdopt }) {
  const source = { starId: view.star.id, analysisId: view.analysis_id };
  return rerunPanel(node, { ...source, signal: view, period, onAdopt });
}

/** The row of tabs has a button for each group, and shows the tabs of the open one. */
export const GROUPS = [
  {
    title: "Dips",
    tabs: [
      {
        key: "o",
        title: "Odd/even",
        label: "Odd and even transits",
        folded: true,
        render: figureTab("odd_even", /odd/),
      },
      {
        key: "s",
        title: "Secondary",
        label: "The secondary eclipse",
        folded: true,
        render: figureTab("secondary", /secondary/),
      },
      {
        key: "e",
        title: "Events",
        label: "Individual events",
        folded: true,
        render: figureTab("events", /event|coverage|local_depth/),
      },
      {
        key: "=",
        title: "Data sets",
        label: "Depth by sector, season, night and band",
        render: figureTab("data_sets", /data_sets/),
      },
      {
        key: "c",
        title: "Centroid",
        label: "Centroid and background",
        folded: true,
        render: figureTab("centroid", /centroid|background/),
      },
    ],
  },
  {
    title: "Pixels",
    tabs: [
      {
        key: "#",
        title: "Pixels",
        label: "Difference image and neighbours",
        reveals: true,
        render: pixelsTab,
      },
    ],
  },
  {
    title: "Detrending",
    tabs: [
      {
        key: "d",
        title: "Decomposition",
        label: "Raw flux as systematics, variability and residual",
        render: figureTab("decomposition"),
      },
      {
        key: "f",
        title: "Fourier",
        label: "Scatter against Fourier order",
        render: figureTab("order_curve"),
      },
      {
        key: "b",
        title: "Stability",
        label: "Stability under other detrending",
        render: stability,
      },
    ],
  },
  {
    title: "Star",
    tabs: [
      {
        key: "g",
        title: "Signals",
        label: "The star's other signals",
        render: otherSignals,
      },
      {
        key: "i",
        title: "Ephemeris",
        label: "Where it came from; correct it, or add a dip",
        reveals: true,
        render: ephemerisTab,
      },
      {
        key: "r",
        title: "Reruns",
        label: "Rerun this star; earlier runs",
        reveals: true,
        render: reruns,
      },
    ],
  },
  {
    title: "Fit",
    tabs: [
      {
        key: "k",
        title: "Limb-darkened fit",
        label: "Posterior of radius, impact parameter and density",
        reveals: true,
        render: posteriorTab,
      },
      {
        key: "y",
        title: "Timing (TTV)",
        label: "Transit timing variations (O−C)",
        reveals: true,
        render: timesTab,
      },
    ],
  },
  {
    title: "Follow-up",
    tabs: [
      {
        key: "+",
        title: "Observations",
        label: "Nights, imaging, velocities and the disposition",
        reveals: true,
        render: followUpTab,
      },
      {
        key: "%",
        title: "Probability",
        label: "The planet's rivals, and what would settle it",
        reveals: true,
        render: probabilityTab,
      },
    ],
  },
  {
    title: "Numbers",
    tabs: [
      { key: "m", title: "Metrics", label: "Every metric and test", render: allMetrics },
      { key: "x", title: "Next transits", label: "Upcoming transit times", render: transitTable },
    ],
  },
  {
    title: "History",
    tabs: [
      {
        key: "h",
        title: "History",
        label: "Votes, comments and decisions",
        reveals: true,
        render: history,
      },
    ],
  },
];
