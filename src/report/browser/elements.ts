// Names reach the page only through these, as text.
import { visible } from "../text.ts";

export function findAll<Kind extends Element>(selector: string, kind: new () => Kind): Kind[] {
  return [...document.querySelectorAll(selector)].filter((found): found is Kind => found instanceof kind);
}

export function find<Kind extends Element>(selector: string, kind: new () => Kind): Kind {
  const [found] = findAll(selector, kind);
  if (found) return found;
  throw new Error(`The page has no ${selector}.`);
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: readonly (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children.map((child) => (typeof child === "string" ? visible(child) : child)));
  return made;
}

export function option(label: string, value: string | number): HTMLOptionElement {
  return new Option(visible(label), String(value));
}

/** Has a screen reader say it. */
export function announce(text: string): void {
  find("#spoken", HTMLElement).textContent = visible(text);
}
