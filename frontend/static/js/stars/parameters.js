// A star's parameters with their errors and sources, the dialog that edits them, and archive links.

import { patch } from "../lib/api.js";
import { $, badge, el, field, hasRole, icon, notice, onSubmit, table } from "../lib/dom.js";
import { number, withError } from "../lib/format.js";
import { openDialog } from "../lib/notify.js";

const PARAMETERS = [
  { name: "radius_sun", error: "radius_err_sun", title: "Radius", unit: "R☉", digits: 2 },
  { name: "mass_sun", error: "mass_err_sun", title: "Mass", unit: "M☉", digits: 2 },
  { name: "teff_k", error: "teff_err_k", title: "Temperature", unit: "K", digits: 0 },
];

const estimateInUse = (known, name) => known?.used.find((each) => each.parameter === name);

const withErrorAndUnit = ({ value, error }, { unit, digits }) =>
  `${withError(value, error, digits)} ${unit}`;

/** For the line under a name. `known` is absent in blind voting. */
function parameterFacts(star, known) {
  return PARAMETERS.filter(({ name }) => star[name] != null).map((parameter) => {
    const { name, title, unit, digits } = parameter;
    const [used, conflict] = [estimateInUse(known, name), known?.conflicts[name]];
    const text = `${number(star[name], digits)} ${unit}`;
    const node = conflict ? badge(`${text}, disputed`, "warn", "warn") : el("span", text);
    const source = used ? `: ${withErrorAndUnit(used, parameter)}, from ${used.source}` : "";
    node.dataset.tip = conflict ?? `${title} of the star${source}`;
    return node;
  });
}

/** Every source's value, with the one in use first. */
export function parameterTable(known) {
  const rows = PARAMETERS.flatMap((parameter) =>
    [...known.used, ...known.others]
      .filter((estimate) => estimate.parameter === parameter.name)
      .map((estimate) => ({ parameter, estimate })),
  );
  if (!rows.length)
    return el(
      "p.muted",
      "No radius, mass or temperature is known. Import a catalogue, or edit the star.",
    );
  const status = ({ estimate }) =>
    known.used.includes(estimate) ? badge("Used", "accent", "check") : "";
  return [
    Object.values(known.conflicts).map((sentence) => notice("warn", sentence)),
    table(
      [
        { title: "Stellar parameter", cell: ({ parameter }) => parameter.title },
        {
          title: "Value",
          numeric: true,
          cell: ({ estimate, parameter }) => withErrorAndUnit(estimate, parameter),
        },
        { title: "Source", cell: ({ estimate }) => estimate.source },
        { title: "Status", cell: status },
      ],
      rows,
    ),
  ];
}

function typedValue({ name, type, value }) {
  if (name === "aliases") return value.split(",");
  if (name === "position") return value;
  return value === "" ? null : type === "number" ? Number(value) : value;
}

function editStar(star, known, onEdit) {
  const input = (name, value, props) =>
    el("input", { name, value, "data-was": value ?? "", ...props });
  const amount = (name, value) =>
    input(name, value && Number(value.toPrecision(6)), { type: "number", step: "any", min: 0 });
  const position =
    star.ra_deg == null ? "" : `${star.ra_deg.toFixed(6)} ${star.dec_deg.toFixed(6)}`;
  const form = el(
    "form.stack",
    el(
      "p.muted",
      "The planet's radius, the expected duration and the tests that use them follow at once.",
    ),
    el(
      ".grid-3",
      PARAMETERS.map(({ name, title, unit }) =>
        field(`${title} (${unit})`, amount(name, star[name])),
      ),
      PARAMETERS.map(({ name, error, unit }) =>
        field(`± (${unit})`, amount(error, estimateInUse(known, name)?.error)),
      ),
    ),
    el(
      ".grid-2",
      field(
        "Name or number",
        input("name", star.name, { required: true, maxlength: 100 }),
        "Its candidates are renamed too.",
      ),
      field("Position", input("position", position), "RA and Dec, in degrees or sexagesimal."),
    ),
    field(
      "Other names",
      input("aliases", star.aliases.join(", ")),
      "Separated by commas. Any of them finds the star.",
    ),
    el(".actions", el("button.primary", "Save")),
  );
  const dialog = openDialog(`Edit ${star.name}`, form);
  $("input", form).select();
  for (const { name, error } of PARAMETERS) {
    // Another source's error does not belong to a value that is typed over it.
    const clear = () => {
      form.elements[error].value = "";
      form.elements[error].dataset.was = "";
    };
    form.elements[name].addEventListener("input", clear, { once: true });
  }
  onSubmit(form, async () => {
    // What is left alone keeps its source.
    const changes = [...form.querySelectorAll("input")]
      .filter(({ value, dataset }) => value !== dataset.was)
      .map((control) => [control.name, typedValue(control)]);
    await patch(`/stars/${star.id}`, Object.fromEntries(changes));
    dialog.close();
    await onEdit();
  });
}

/** With `onEdit`, those who may edit the star get a button; it is called after a change. */
export function starFacts(star, onEdit, known) {
  const parameters = parameterFacts(star, known);
  const declination = `${star.dec_deg >= 0 ? "+" : ""}${number(star.dec_deg, 4)}`;
  const editable = onEdit && star.id && hasRole("lead");
  const onclick = () => editStar(star, known, onEdit);
  return [
    star.magnitude != null &&
      el(
        "span",
        { "data-tip": "Magnitude in the mission's band" },
        `${number(star.magnitude, 2)} mag`,
      ),
    star.ra_deg != null &&
      el(
        "span",
        { "data-tip": "Right ascension and declination" },
        `${number(star.ra_deg, 4)}° ${declination}°`,
      ),
    parameters,
    editable &&
      el(
        "button.text-button.edit-star.no-print",
        { type: "button", onclick },
        parameters.length
          ? "Edit star"
          : star.ra_deg == null
            ? "Name the star"
            : "Add radius and mass",
      ),
  ];
}

export const starLinks = (links) =>
  el(
    "span.star-links.no-print",
    (links ?? []).map(({ title, url }) =>
      el("a", { href: url, target: "_blank", rel: "noopener noreferrer" }, title, icon("link")),
    ),
  );
