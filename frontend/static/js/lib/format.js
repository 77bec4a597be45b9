// Numbers, times and sky positions, to and from text. A missing value is a dash.

const MISSING = "–";

const relative = new Intl.RelativeTimeFormat("en", { numeric: "auto" });
const calendar = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "short" });
const grouped = new Intl.NumberFormat("en");

/** With `digits` decimals, or else about three significant figures. */
export function number(value, digits) {
  if (value == null) return MISSING;
  if (digits === undefined && Number.isInteger(value)) return String(value).replace("-", "−");
  const size = Math.abs(value);
  const decimals = digits ?? (size >= 100 ? 0 : size >= 10 ? 1 : size >= 0.095 ? 2 : 3);
  return value
    .toFixed(decimals)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
}

/** A value and its error, both rounded to the error's second figure. */
export function withError(value, error, digits) {
  if (value == null || !(error > 0)) return number(value, digits);
  const decimals = Math.min(8, Math.max(0, 1 - Math.floor(Math.log10(error))));
  return `${number(value, decimals)} ± ${number(error, decimals)}`;
}

export const count = (value) => (value == null ? MISSING : grouped.format(value));
export const percent = (fraction) =>
  fraction == null ? MISSING : `${Math.round(fraction * 100)}%`;
/** Never "100%" or "0%", which would claim certainty; and 99% only from 0.99 on. */
export function probability(value) {
  if (value == null) return MISSING;
  if (value > 0.999) return "> 99.9%";
  if (value < 0.001) return "< 0.1%";
  const scale = value > 0.9 || value < 0.1 ? 10 : 1;
  return `${(Math.floor(100 * scale * value + 1e-9) / scale).toFixed(scale > 1 ? 1 : 0)}%`;
}

export const plural = (value, word, many = `${word}s`) =>
  `${count(value)} ${value === 1 ? word : many}`;
export const dateTime = (iso) => (iso ? calendar.format(new Date(iso)) : MISSING);

/** "first_half" as "First half". */
export const words = (name) =>
  name.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase());

export function ago(iso) {
  if (!iso) return MISSING;
  const minutes = (new Date(iso) - Date.now()) / 60_000;
  if (minutes > -1) return "just now";
  if (minutes > -60) return relative.format(Math.round(minutes), "minute");
  if (minutes > -1440) return relative.format(Math.round(minutes / 60), "hour");
  return minutes > -10 * 1440 ? relative.format(Math.round(minutes / 1440), "day") : dateTime(iso);
}

export function timeSpan(seconds) {
  if (seconds == null) return MISSING;
  if (seconds < 90) return `${Math.max(1, Math.round(seconds))} s`;
  const minutes = Math.round(seconds / 60);
  return minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

const DEGREES = /^(\d{1,3}(?:\.\d+)?)°?[\s,]+([+-]?\d{1,2}(?:\.\d+)?)°?$/;
const SEXAGESIMAL =
  /^(\d{1,2})[\s:h]+(\d{1,2})[\s:m]+([\d.]+)s?[\s,]+([+-]?)(\d{1,2})[\s:d°]+(\d{1,2})[\s:m'′]+([\d.]+)[s"″]?$/;

const fromSexagesimal = (...parts) =>
  parts.reduce((sum, part, place) => sum + part / 60 ** place, 0);

/** {ra, dec} for "70.15 25.01" or "04:40:35.6 +25:00:36", and {q} for anything else. */
export function searchParams(typed) {
  const text = typed.trim().replaceAll("−", "-");
  const degrees = text.match(DEGREES);
  const onSky = (ra, dec) => (ra <= 360 && Math.abs(dec) <= 90 ? { ra, dec } : { q: typed.trim() });
  if (degrees) return onSky(Number(degrees[1]), Number(degrees[2]));
  const parts = text.match(SEXAGESIMAL);
  if (!parts) return { q: typed.trim() };
  const ra = 15 * fromSexagesimal(...parts.slice(1, 4));
  const dec = (parts[4] === "-" ? -1 : 1) * fromSexagesimal(...parts.slice(5, 8));
  return onSky(Number(ra.toFixed(5)), Number(dec.toFixed(5)));
}
