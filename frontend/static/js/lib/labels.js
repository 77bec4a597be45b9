// How votes, verdicts and states look: always a word and an icon, never colour alone.
import { badge } from "./dom.js";
import { count, words } from "./format.js";

export const VOTES = [
  { value: "planet_candidate", title: "Planet candidate", key: "1", icon: "planet", tone: "good" },
  { value: "eclipsing_binary", title: "Eclipsing binary", key: "2", icon: "binary", tone: "bad" },
  { value: "stellar_variability", title: "Stellar variability", key: "3", icon: "wave", tone: "" },
  { value: "instrumental", title: "Instrumental", key: "4", icon: "tool", tone: "" },
  { value: "unsure", title: "Unsure", key: "5", icon: "question", tone: "warn" },
];

export const VOTE_CHOICES = VOTES.map(({ value, title }) => [value, title]);

export const DISPOSITIONS = {
  validated_planet: { title: "Validated planet", tone: "good", icon: "planet" },
  confirmed_planet: { title: "Confirmed planet", tone: "good", icon: "planet" },
  nearby_binary: { title: "False positive: nearby binary", tone: "bad", icon: "binary" },
  blended_binary: { title: "False positive: blended binary", tone: "bad", icon: "binary" },
  spectroscopic_binary: {
    title: "False positive: spectroscopic binary",
    tone: "bad",
    icon: "binary",
  },
  false_alarm: { title: "False alarm", tone: "", icon: "dash" },
};

export function dispositionBadge(label) {
  const style = DISPOSITIONS[label];
  return style && badge(style.title, style.tone, style.icon);
}

const VERDICTS = {
  candidate: ["good", "check"],
  false_positive: ["bad", "cross"],
  false_alarm: ["", "dash"],
};

const STATES = {
  queued: ["", "clock"],
  running: ["accent", "refresh"],
  done: ["good", "check"],
  failed: ["bad", "warn"],
  cancelled: ["warn", "cross"],
};

export const voteStyle = (value) => VOTES.find((vote) => vote.value === value);

export function voteBadge(value) {
  const style = voteStyle(value);
  return badge(style?.title ?? words(value), style?.tone, style?.icon);
}

export const verdictBadge = (value) => badge(words(value), ...VERDICTS[value]);
export const stateBadge = (value) => badge(words(value), ...(STATES[value] ?? []));

/** A published false positive or binary is as much news to a vetter as a published planet. */
export function knownBadge({ known, known_kind }, prefix = "") {
  const isNoPlanet = known_kind === "false_positive" || known_kind === "binary";
  // The name already carries the kind, as in "K2-0 b (false positive)".
  return badge(prefix + known, ...(isNoPlanet ? ["warn", "binary"] : ["accent", "planet"]));
}

/** What a later search did to a candidate. */
export const changeBadges = ({ is_lost, changed }) => [
  is_lost && badge("Not found again", "warn", "warn"),
  changed && !is_lost && badge("Signal changed", "warn", "refresh"),
];

/** What a count of candidates includes or leaves out, beside the current ones. */
export const countMarks = ({ lost, withheld_by }) => [
  lost > 0 && badge(`${count(lost)} of them not found again`, "warn", "warn"),
  withheld_by && badge(`Some stars are hidden while “${withheld_by}” votes`, "", "people"),
];
