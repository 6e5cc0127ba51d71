// The legend, as plain data and as it stands beside the scatter.
import { formatNumber } from "../text.ts";
import { element, find } from "./elements.ts";

export interface Key {
  readonly colour: string;
  readonly label: string;
  readonly cells: number;
  /** Whether the colour is that of a ring around the cells. */
  readonly isOutline?: boolean;
  /** Set if it can be picked out. */
  readonly level?: number;
  readonly isPicked?: boolean;
}

/** It has every colour that a cell is drawn with. */
export interface Legend {
  readonly title: string;
  readonly note?: string;
  readonly ramp?: { readonly colours: readonly string[]; readonly ends: readonly string[] };
  readonly keys: readonly Key[];
}

function showKey({ colour, label, cells, isOutline, level, isPicked }: Key): HTMLElement {
  const swatch = element("span", isOutline ? "swatch outline" : "swatch");
  swatch.style[isOutline ? "color" : "background"] = colour;
  const parts = [swatch, element("span", "name", label), element("span", "count", formatNumber(cells))];
  if (level === undefined) return element("div", "level", ...parts);
  const button = element("button", "level", ...parts);
  button.dataset.level = String(level);
  button.setAttribute("aria-pressed", String(isPicked));
  button.setAttribute("aria-label", `${label}, ${formatNumber(cells)} ${cells === 1 ? "cell" : "cells"}`);
  return button;
}

function showRamp({ colours, ends }: NonNullable<Legend["ramp"]>): HTMLElement {
  const ramp = element("div", "ramp");
  ramp.style.background = `linear-gradient(to right, ${colours.join()})`;
  const scale = element("div", "", ramp, element("div", "ends", ...ends.map((end) => element("span", "", end))));
  scale.setAttribute("role", "img");
  scale.setAttribute("aria-label", `From pale green at ${ends[0]} to dark blue at ${ends[1]}`);
  return scale;
}

/** A key that has the focus keeps it. */
export function showLegend({ title, note, ramp, keys }: Legend): void {
  const legend = find("#legend", HTMLElement);
  const focused = legend.querySelector<HTMLElement>(":focus")?.dataset.level;
  const colours = keys.flatMap(({ colour, level }) => (level === undefined ? [] : colour));
  const repeats = new Set(colours).size < colours.length ? "Colours repeat. " : "";
  const hints = [note, colours.length > 0 && `${repeats}Click a name to pick it out.`];
  legend.replaceChildren(
    element("h3", "", title),
    ...hints.flatMap((hint) => (hint ? element("p", "hint", hint) : [])),
    ...(ramp ? [showRamp(ramp)] : []),
    ...keys.map(showKey),
  );
  if (focused) legend.querySelector<HTMLElement>(`[data-level="${focused}"]`)?.focus({ preventScroll: true });
}
