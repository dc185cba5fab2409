// Calls to the studio's server. A failure throws an Error with `status` and `problems`.

const KEY = "stridegraph-token";

function takeToken() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!given) return;
  sessionStorage.setItem(KEY, given);
  history.replaceState(null, "", location.pathname);
}
takeToken();
// Pasting a new launch's address into this tab changes only the fragment.
addEventListener("hashchange", () => {
  if (!location.hash.startsWith("#token=")) return;
  takeToken();
  location.reload();
});

function failure(message, status = 0, problems = []) {
  return Object.assign(new Error(message), { status, problems });
}

async function request(path, body) {
  const options = { headers: { "X-Studio-Token": sessionStorage.getItem(KEY) ?? "" } };
  if (body instanceof FormData) {
    Object.assign(options, { method: "POST", body });
  } else if (body !== undefined) {
    Object.assign(options, { method: "POST", body: JSON.stringify(body) });
    options.headers["Content-Type"] = "application/json";
  }
  const response = await fetch(path, options).catch(() => {
    throw failure("The studio does not answer. Is `stridegraph studio` still running?");
  });
  if (response.ok) return response;
  const reply = await response.json().catch(() => ({}));
  throw failure(reply.error ?? response.statusText, response.status, reply.problems);
}

export async function get(path) {
  return (await request(path)).json();
}

export async function post(path, body = {}) {
  return (await request(path, body)).json();
}

/** Hand the reply to the browser as a file called `name`. With a body, the request is a POST. */
export async function download(path, name, body) {
  const href = URL.createObjectURL(await (await request(path, body)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
