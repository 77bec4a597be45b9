// The team's observatories: their table, and the form that adds or changes one.
import { post, put } from "../lib/api.js";
import { button, el, field, hasRole, onSubmit, table } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { openDialog } from "../lib/notify.js";
import { deleteButton } from "../runs/deletion.js";

const NEW = { min_altitude_deg: 30, max_sun_altitude_deg: -12, precision_ppm: 1000 };
const ANGLES = [
  ["latitude_deg", "Latitude (°)", -90, 90, "South is negative."],
  ["longitude_deg", "Longitude (°)", -180, 360, "West is negative: La Silla is at −70.73."],
  ["min_altitude_deg", "Minimum altitude (°)", 0, 89, "30° is an airmass of 2."],
  ["max_sun_altitude_deg", "Night: Sun below (°)", -30, 0, "Astronomical twilight ends at −18."],
];

const angle = (value, [positive, negative]) =>
  `${number(Math.abs(value), 3)}° ${value < 0 ? negative : positive}`;

export function observatoryDialog(onSaved, site = NEW) {
  const zones = Intl.supportedValuesOf("timeZone").map((value) => el("option", { value }));
  const form = el(
    "form.stack",
    field("Name", el("input", { name: "name", required: true, maxlength: 100, value: site.name })),
    el(
      ".grid-2",
      ANGLES.map(([name, title, min, max, help]) =>
        field(
          title,
          el("input", {
            name,
            type: "number",
            step: "any",
            required: true,
            min,
            max,
            value: site[name],
          }),
          help,
        ),
      ),
    ),
    field(
      "Precision (ppm)",
      el("input", { name: "precision_ppm", type: "number", min: 1, value: site.precision_ppm }),
      "The scatter of 10-minute means on a bright star. Plans leave out what is too shallow for it.",
    ),
    field(
      "Time zone",
      el("input", { name: "time_zone", list: "time-zones", value: site.time_zone }),
      "Optional: local times are then shown beside UTC.",
    ),
    el("datalist", { id: "time-zones" }, zones),
    el(".actions", el("button.primary", "Save")),
  );
  const dialog = openDialog(site.id ? `Change ${site.name}` : "Add an observatory", form);
  onSubmit(form, async (data) => {
    const body = { ...Object.fromEntries(data), precision_ppm: data.get("precision_ppm") || null };
    await (site.id ? put(`/observatories/${site.id}`, body) : post("/observatories", body));
    dialog.close();
    await onSaved();
  });
}

export function observatoryTable(sites, onChanged) {
  const actions = (site) =>
    el(
      ".actions",
      button("Change", () => observatoryDialog(onChanged, site), "small"),
      deleteButton(`/observatories/${site.id}`, site.name, "Plans will leave it out.", onChanged),
    );
  return table(
    [
      { title: "Name", cell: (site) => el("b", site.name) },
      { title: "Latitude", numeric: true, cell: (site) => angle(site.latitude_deg, "NS") },
      { title: "Longitude", numeric: true, cell: (site) => angle(site.longitude_deg, "EW") },
      { title: "Star above", numeric: true, cell: (site) => `${number(site.min_altitude_deg)}°` },
      {
        title: "Sun below",
        numeric: true,
        cell: (site) => `${number(site.max_sun_altitude_deg)}°`,
      },
      { title: "Precision (ppm)", numeric: true, cell: (site) => number(site.precision_ppm) },
      { title: "Time zone", cell: (site) => site.time_zone },
      ...(hasRole("lead") ? [{ title: "", cell: actions }] : []),
    ],
    sites,
  );
}
