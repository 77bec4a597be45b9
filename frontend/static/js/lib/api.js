// Calls to /api/v1. Every failure is an ApiError whose message can be shown as it is.
const ROOT = "/api/v1";
const TIMEOUT_MS = 60_000;
const UNREACHABLE = "The server cannot be reached. Check that dipvet is running, then try again.";

class ApiError extends Error {
  name = "ApiError";

  constructor(status, { code, message, details }) {
    const problems = (details?.problems ?? [])
      .filter((problem) => !message.includes(problem.message))
      .map((problem) => `${problem.field}: ${problem.message}`);
    super([message, ...problems].join("\n"));
    Object.assign(this, { status, code, details });
  }
}

/** A query string without empty values; an array repeats its key. */
export function query(params) {
  if (params instanceof URLSearchParams) return params;
  const pairs = Object.entries(params ?? {}).flatMap(([name, value]) =>
    [value]
      .flat()
      .filter((item) => item != null && item !== "")
      .map((item) => [name, item]),
  );
  return new URLSearchParams(pairs);
}

export function apiUrl(path, params) {
  const search = String(query(params));
  return `${ROOT}${path}${search && `?${search}`}`;
}

const unreachable = () => new ApiError(0, { code: "unreachable", message: UNREACHABLE });

function readReply(status, text) {
  let body = null;
  try {
    body = text ? JSON.parse(text) : null;
  } catch {
    // A proxy's own error page is not JSON; the status below still says what happened.
  }
  if (status < 400) return body;
  throw new ApiError(
    status,
    body?.error ?? { message: `The server answered with error ${status}.` },
  );
}

async function send(method, url, body) {
  const headers = body === undefined ? {} : { "Content-Type": "application/json" };
  let reply;
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    const response = await fetch(url, { method, headers, body: JSON.stringify(body), signal });
    reply = [response.status, await response.text()];
  } catch {
    throw unreachable();
  }
  return readReply(...reply);
}

export const get = (path, params) => send("GET", apiUrl(path, params));
export const post = (path, body) => send("POST", apiUrl(path), body);
export const put = (path, body) => send("PUT", apiUrl(path), body);
export const patch = (path, body, params) => send("PATCH", apiUrl(path, params), body);
export const remove = (path, params) => send("DELETE", apiUrl(path, params));

/** Every item of a paged list. */
export async function getAll(path, params) {
  const items = [];
  let cursor = null;
  do {
    const page = await get(path, { ...params, limit: 200, cursor });
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}

/** Post a FormData, reporting the bytes sent, which fetch cannot do. */
export async function upload(path, form, onProgress) {
  const request = new XMLHttpRequest();
  await new Promise((resolve, reject) => {
    request.open("POST", apiUrl(path));
    request.upload.onprogress = (event) => onProgress?.(event.loaded / event.total);
    request.onload = resolve;
    request.onerror = () => reject(unreachable());
    request.send(form);
  });
  return readReply(request.status, request.responseText);
}

export const sleep = (ms, value) => new Promise((resolve) => setTimeout(resolve, ms, value));

/** Whether the server is unreachable or failing, so that a retry may succeed. */
export const isOutage = (error) => error.status === 0 || error.status >= 500;

/** Whether a job has yet to finish. */
export const isPending = ({ state }) => state === "queued" || state === "running";

/** Repeat `step` while it returns true, and retry it through an outage. */
export async function poll(step, intervalMs) {
  for (;;) {
    try {
      if (!(await step())) return;
    } catch (error) {
      if (!isOutage(error)) throw error;
    }
    await sleep(intervalMs);
  }
}

/** Click handler for a link to a file: a refusal is reported instead of being saved as the file. */
export async function download(event) {
  event.preventDefault();
  const { href } = event.currentTarget;
  const probe = new AbortController();
  const response = await fetch(href, { signal: probe.signal }).catch(() =>
    Promise.reject(unreachable()),
  );
  if (!response.ok) readReply(response.status, await response.text());
  // The browser's own download streams to disk, however large the file.
  probe.abort();
  Object.assign(document.createElement("a"), { href, download: "" }).click();
}
