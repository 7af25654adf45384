// Requests to the service. Paths are relative, so it all works under a proxy's prefix too.

import { recall } from "./storage.js";

const OUTAGES = [0, 502, 503, 504];
const REPLY_MILLISECONDS = 15_000;

/** Fires `unauthorized`, with the error as its detail. */
export const alarms = new EventTarget();

export class ApiError extends Error {
  /** Status 0 means that no answer came. `problem` is the body of the reply, if it was ours. */
  constructor(status, problem) {
    super(
      problem?.detail ??
        (status ? `the service answered with status ${status}` : "the service does not answer"),
    );
    Object.assign(this, {
      status,
      code: problem?.code,
      field: problem?.field,
      isOutage: OUTAGES.includes(status),
    });
  }
}

/** The key travels in this header, and never in a URL. */
export const authorization = (key = recall("key")) => (key ? { Authorization: `Bearer ${key}` } : {});

export function pathWith(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export function refusal(status, problem) {
  const error = new ApiError(status, problem);
  if (status === 401) alarms.dispatchEvent(new CustomEvent("unauthorized", { detail: error }));
  return error;
}

/** A successful Response, or an ApiError. `key` tries another key than the stored one, and raises no alarm. */
export async function request(path, { query, headers, key, ...more } = {}) {
  const reply = await fetch(pathWith(path, query), {
    ...more,
    headers: { ...authorization(key), ...headers },
  }).catch(lost);
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => null);
  throw key ? new ApiError(reply.status, problem) : refusal(reply.status, problem);
}

export const getJson = async (path, query, signal) =>
  (await request(path, { query, signal })).json().catch(lost);

/** For polls: a link that has gone dead gives no error by itself. */
export const promptly = (signal) => AbortSignal.any([signal, AbortSignal.timeout(REPLY_MILLISECONDS)]);

export function lost() {
  throw new ApiError(0);
}

/** Through fetch, since a link cannot carry the key. */
export async function download(path, format, fileName) {
  const content = await (await request(path, { query: { format } })).blob().catch(lost);
  const href = URL.createObjectURL(content);
  Object.assign(document.createElement("a"), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), REPLY_MILLISECONDS);
}
