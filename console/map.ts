import type { ClawView, Frame } from "../src/ops/frame.js";
import { byId, figure, make } from "./dom.js";

const SVG = "http://www.w3.org/2000/svg";
/** A minute of frames. */
const POINTS = 120;
/** A rate is taken over this many frames. */
const SMOOTHING = 4;

type Counter = "received" | "sent";

const history: Pick<Frame, "at" | "status">[] = [];

/** Draws the claws on both sides of the behaviour. */
export function drawMap({ at, status }: Frame): void {
  if (history.push({ at, status }) > POINTS) history.shift();
  const cards = Object.entries(status.claws).map(([name, claw]) => card(name, claw));
  const half = Math.ceil(cards.length / 2);
  byId("left").replaceChildren(...cards.slice(0, half));
  byId("right").replaceChildren(...cards.slice(half));
  byId("load").textContent = `actors ${figure(status.actors)}\nopen requests ${figure(status.requests)}`;
}

function card(name: string, claw: ClawView): HTMLElement {
  const [received, sent] = [ratesOf(name, "received"), ratesOf(name, "sent")];
  const failed = claw.deadLettered + claw.dropped;
  const state =
    claw.state === "up" && (claw.blocked || claw.paused) ? (claw.blocked ? "blocked" : "paused") : claw.state;
  const element = make(
    "article",
    "claw",
    make("div", "bar", make("h3", "", name), make("span", "quiet", claw.type), make("span", "state", state)),
    chart({ in: received, out: sent }),
    make(
      "div",
      "figures",
      make("span", "in", `in ${figure(received.at(-1) ?? 0)}/s`),
      make("span", "out", `out ${figure(sent.at(-1) ?? 0)}/s`),
      make("span", "quiet", `mailbox ${figure(claw.mailbox)}`),
      make("span", "quiet", `outbox ${figure(claw.outbox)}`),
      make("span", failed > 0 ? "bad" : "quiet", `given up ${figure(failed)}`),
    ),
    make("p", "bad", claw.error ?? claw.blocked ?? ""),
  );
  Object.assign(element.dataset, { claw: name, state });
  return element;
}

function ratesOf(name: string, counter: Counter): number[] {
  const countIn = ({ status }: Pick<Frame, "status">): number => status.claws[name]?.[counter] ?? 0;
  return history.map((frame, index) => {
    const earlier = history[Math.max(0, index - SMOOTHING)] ?? frame;
    return (Math.max(0, countIn(frame) - countIn(earlier)) * 1000) / Math.max(1, frame.at - earlier.at);
  });
}

function chart(series: Readonly<Record<string, readonly number[]>>): SVGElement {
  const svg = document.createElementNS(SVG, "svg");
  const top = Math.max(1, ...Object.values(series).flat());
  svg.setAttribute("viewBox", `0 0 ${POINTS - 1} 1`);
  svg.setAttribute("preserveAspectRatio", "none");
  for (const [name, rates] of Object.entries(series)) {
    const line = svg.appendChild(document.createElementNS(SVG, "polyline"));
    line.setAttribute("class", name);
    line.setAttribute(
      "points",
      rates.map((rate, index) => `${POINTS - rates.length + index},${1 - rate / top}`).join(" "),
    );
  }
  return svg;
}
