// The candidate page's tabs for follow-up and for the planet probability.
import { get, poll } from "../lib/api.js";
import { bar, el, empty, fill, hasRole, notice, table } from "../lib/dom.js";
import { probability } from "../lib/format.js";
import { figurePanel } from "../lib/plots.js";
import { dispositionPanel, nextStep } from "./dispositions.js";
import { findings } from "./findings.js";
import { observationForm, observationList } from "./observed.js";

const POLL_MS = 500;

/** A tab that `draw`s what is known, and draws it again once the workers have caught up. */
const followedTab = (draw) =>
  async function render(node, view, context) {
    if (!view.candidate_id || view.is_current === false) {
      const why = "Follow-up belongs to a candidate, and is judged against its current signal.";
      return fill(node, empty("Not the current result", why));
    }
    const path = `/candidates/${view.candidate_id}`;
    const followed = await get(`${path}/follow-up`);
    const again = () => context.refresh().then(() => render(node, view, context));
    const { is_stale, state } = followed.summary;
    const changed = followed.stale.join(", ");
    const waiting =
      is_stale &&
      !followed.failure &&
      notice("", el("span", { role: "status" }, `Judging again${changed && `: new ${changed}`}…`));
    fill(
      node,
      waiting,
      followed.failure && notice("bad", `It could not be judged again: ${followed.failure}`),
      state === "hidden" &&
        notice("", "This candidate is in a blind vote, so you see only your own entries for now."),
    );
    await draw(node, followed, { path, view, again });
    if (waiting) awaitWorkers(waiting, path, again);
  };

const awaitWorkers = (waiting, path, again) =>
  poll(async () => {
    if (!waiting.isConnected) return false;
    const { summary, failure } = await get(`${path}/follow-up`);
    // Drawing again would take away what somebody is typing.
    const isBusy = waiting.parentNode?.querySelector("form.is-edited");
    if ((summary.is_stale && !failure) || isBusy) return true;
    if (waiting.isConnected) await again();
    return false;
  }, POLL_MS);

export const followUpTab = followedTab(async (node, followed, { path, again }) => {
  const found = el(".stack.follow-up");
  const isHidden = followed.summary.state === "hidden";
  node.append(
    el(
      ".history",
      el(".stack", hasRole("vetter") && observationForm(path, again)),
      el(
        ".stack",
        !isHidden && [nextStep(followed.summary, again), dispositionPanel(followed, path, again)],
      ),
    ),
    observationList(followed.observations, path, again),
    found,
  );
  await findings(found, followed);
});

const sentences = (title, lines) =>
  lines.length > 0 && [
    el("h2", title),
    el(
      "ul",
      lines.map((line) => el("li", line)),
    ),
  ];

export const probabilityTab = followedTab(async (node, followed, { view }) => {
  const { validation, figures, summary } = followed;
  if (!validation) {
    const why = "A false alarm has none, and nor has a dip of a white dwarf.";
    const isSettled = !summary.is_stale && summary.state !== "hidden";
    return isSettled && node.append(empty("No probability", why));
  }
  const plots = el(".fit-plots");
  const shares = table(
    [
      { title: "Scenario", cell: (each) => each.title },
      { title: "Share", numeric: true, cell: (each) => probability(each.share) },
      { title: "Shares compared", cell: (each) => bar(each.share) },
    ],
    validation.scenarios,
  );
  const step = validation.next_step;
  node.append(
    notice(
      validation.can_be_validated ? "good" : "",
      el("b", `${view.name} is a planet with probability `),
      el("b", `${probability(summary.planet_probability)}. `),
      validation.can_be_validated
        ? "It can be validated; a lead sets the disposition."
        : ["It cannot be validated yet. ", validation.missing.join(" ")],
    ),
    el(
      ".fit-columns",
      fill(
        plots,
        el(
          ".stack.reasons",
          sentences(
            "What would settle it",
            step && !validation.can_be_validated ? [step.sentence] : [],
          ),
          sentences("Evidence", validation.used),
          sentences("Assumed", validation.assumptions),
        ),
      ),
      el(".fit-values", shares),
    ),
  );
  const drawn = el(".stack");
  plots.prepend(drawn);
  for (const figure of figures.rivals ?? []) await figurePanel(drawn, figure);
});
