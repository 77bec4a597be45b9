// Form fields for the search settings, built from the server's description of them.
import { el, field, select } from "./dom.js";
import { words } from "./format.js";
import { glossary } from "./glossary.js";

const path = ({ group, name }) => (group ? `${group}.${name}` : name);
const editable = glossary.settings.filter((entry) => entry.type !== "ranges");

export const settingsIn = (group) => editable.filter((entry) => entry.group === group);
export const settingsNamed = (names) =>
  names.map((name) => settingsIn(null).find((entry) => entry.name === name));

/** The entry's value in `settings`, or else its default. */
function settingValue(entry, settings) {
  const values = entry.group ? settings?.[entry.group] : settings;
  return values && entry.name in values ? values[entry.name] : entry.default;
}

export function settingText(entry, settings) {
  const value = settingValue(entry, settings);
  if (value == null) return "automatic";
  return entry.type === "choice" ? words(value) : String(Number(value.toPrecision(6)));
}

function control(entry, settings) {
  const name = path(entry);
  const value = settingValue(entry, settings);
  if (entry.type === "choice")
    return select(
      { name, value },
      entry.choices.map((choice) => [choice, words(choice)]),
    );
  const shown = value == null ? "" : settingText(entry, settings);
  return el("input", {
    name,
    type: "number",
    step: entry.type === "integer" ? 1 : "any",
    min: entry.minimum,
    max: entry.maximum,
    required: !entry.nullable,
    placeholder: entry.nullable ? "automatic" : null,
    value: shown,
    dataset: { shown, exact: value ?? "" },
  });
}

export const settingFields = (entries, settings) =>
  el(
    ".form-grid",
    entries.map((entry) => field(entry.title, control(entry, settings), entry.description)),
  );

/** The survey cuts and the tests' thresholds, each folded away. */
export const thresholdFields = (settings, open = false) =>
  [
    ["thresholds", "Thresholds of the tests"],
    ["cuts", "Survey cuts"],
  ].map(([group, title]) =>
    el("details", { open }, el("summary", title), settingFields(settingsIn(group), settings)),
  );

/** The nested settings that `form` holds. A value left as shown keeps its full precision. */
export function readSettings(form) {
  const settings = {};
  for (const entry of editable) {
    const input = form.elements[path(entry)];
    if (!input) continue;
    const text = input.value === input.dataset.shown ? input.dataset.exact : input.value;
    if (entry.group) settings[entry.group] ??= {};
    const target = entry.group ? settings[entry.group] : settings;
    target[entry.name] = entry.type === "choice" ? text : text === "" ? null : Number(text);
  }
  return settings;
}

/** In words, how `settings` differs from `base`. */
export function settingChanges(settings, base) {
  const changed = editable.filter(
    (entry) => settingValue(entry, settings) !== settingValue(entry, base),
  );
  const masks = settings.masked_bjd?.length ?? 0;
  return [
    ...changed.map((entry) => `${entry.title}: ${settingText(entry, settings)}`),
    ...(masks ? [`Masked time ranges: ${masks}`] : []),
  ];
}
