export function byId<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  return document.getElementById(id) as Kind;
}

/** Strings become text nodes. Nothing on this page is ever parsed as markup. */
export function make(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

export function clock(at: number): HTMLElement {
  return make("time", "", new Date(at).toLocaleTimeString(undefined, { hourCycle: "h23" }));
}

export const figure = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 }).format;
