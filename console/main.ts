import type { Frame } from "../src/ops/frame.js";
import { byId } from "./dom.js";
import { addTraffic, drawActors, drawTables, filterTraffic } from "./lists.js";
import { drawMap } from "./map.js";

const RETRY = 1000;
const ACTORS_EVERY = 2000;

const filter = byId<HTMLInputElement>("filter");
const through = byId<HTMLSelectElement>("through");
const pause = byId("pause");
const key = byId<HTMLInputElement>("key");
let actorsAskedAt = 0;
let watching = new AbortController();

function call(path: string, init: RequestInit): Promise<Response> {
  const { token } = sessionStorage;
  return fetch(`console/${path}`, { ...init, headers: token ? { authorization: `Bearer ${token}` } : {} });
}

function showVerdict(state: string): void {
  Object.assign(byId("verdict"), { textContent: state }).dataset.state = state;
  document.body.classList.toggle("stale", state === "unreachable" || state === "locked");
}

function show(frame: Frame): void {
  const { ready, state, claws, store } = frame.status;
  showVerdict(ready ? "ready" : state === "running" ? "not ready" : state);
  drawMap(frame);
  drawTables(frame);
  byId("store").hidden = !store;
  if (store?.error) byId("owed").textContent = store.error;
  else if (store && Date.now() - actorsAskedAt > ACTORS_EVERY) void showActors();
  if (pause.ariaPressed !== "true") addTraffic(frame);
  if (through.length === 1) through.append(...Object.keys(claws).map((name) => new Option(`through ${name}`, name)));
}

async function showActors(): Promise<void> {
  const asked = key.value;
  actorsAskedAt = Date.now();
  const response = await call(`actors?filter=${encodeURIComponent(asked)}`, {}).catch(() => {});
  const view = response?.ok && (await response.json());
  if (view && asked === key.value) drawActors(view);
}

/** Follows the feed, in place of any earlier call. A hidden tab does not watch. */
async function watch(): Promise<void> {
  watching.abort();
  if (document.hidden) return;
  watching = new AbortController();
  const { signal } = watching;
  try {
    const response = await call(`feed?filter=${encodeURIComponent(filter.value)}`, { signal });
    byId("login").hidden = response.status !== 401;
    if (response.status === 401) return showVerdict("locked");
    const reader = response.ok ? response.body?.pipeThrough(new TextDecoderStream()).getReader() : undefined;
    for (let rest = "", chunk = await reader?.read(); chunk && !chunk.done; chunk = await reader?.read()) {
      const lines = (rest + chunk.value).split("\n");
      rest = lines.pop() ?? "";
      for (const line of lines) show(JSON.parse(line));
    }
  } catch {
    // The connection has broken, or was given up.
  }
  if (signal.aborted) return;
  showVerdict("unreachable");
  setTimeout(() => signal.aborted || watch(), RETRY);
}

async function send(): Promise<void> {
  const outcome = byId("outcome");
  outcome.textContent = "Sending…";
  const body = byId<HTMLTextAreaElement>("stanza").value;
  const response = await call(`send?claw=${encodeURIComponent(through.value)}`, { method: "POST", body }).catch(
    () => {},
  );
  outcome.className = response?.ok ? "" : "bad";
  outcome.textContent = (await response?.text()) ?? "The router cannot be reached.";
}

function onSubmit(id: string, act: () => Promise<void>): void {
  byId(id).addEventListener("submit", (event) => {
    event.preventDefault();
    void act();
  });
}

onSubmit("send", send);
onSubmit("login", () => {
  sessionStorage.token = byId<HTMLInputElement>("token").value.replace(/[^!-~]/g, "");
  return watch();
});
filter.addEventListener("input", () => {
  filterTraffic(filter.value);
  void watch();
});
key.addEventListener("input", showActors);
pause.addEventListener("click", () => {
  pause.ariaPressed = String(pause.ariaPressed !== "true");
});
document.addEventListener("visibilitychange", watch);
void watch();
