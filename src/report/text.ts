// Names and numbers as plots and pages show them.
import { once } from "../stream/once.ts";

/** Replaces what XML cannot hold, and what would reorder the text around it. */
export function visible(text: string): string {
  return text.replace(/[\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069\ufffe\uffff]/gu, "\ufffd");
}

/** Cuts out the middle, since names of one study tend to differ at either end. */
export function shortened(name: string, most = 34): string {
  const letters = [...visible(name)];
  if (letters.length <= most) return letters.join("");
  const head = most >> 1;
  return `${letters.slice(0, head).join("")}…${letters.slice(head + 1 - most).join("")}`;
}

/** Names that would look alike once shortened first lose the start that all of them share. */
export function shortenedApart(names: readonly string[], most?: number): string[] {
  const labels = names.map((name) => shortened(name, most));
  if (new Set(labels).size === new Set(names).size) return labels;
  let shared = 0;
  while (shared < names[0].length && names.every((name) => name[shared] === names[0][shared])) shared++;
  const start = shared - 6;
  return start > 0 ? names.map((name) => shortened(`…${name.slice(start)}`, most)) : labels;
}

/** In pixels at 12 px, on the generous side, since the reader's font is not known. */
export function textWidth(text: string): number {
  let width = 0;
  for (const letter of text) {
    if (/[ .,:;'|!()ijltfr-]/.test(letter)) width += 4.4;
    else if (/[mwMW%@…]/.test(letter) || letter > "\u2e7f") width += 12;
    else width += /[A-Z]/.test(letter) ? 8.8 : 7.5;
  }
  return Math.ceil(width);
}

const wholeFormat = once(() => new Intl.NumberFormat("en-US", { maximumFractionDigits: 0 }));
const roundedFormat = once(() => new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 }));
const compactFormat = once(() => new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 }));

/** Three digits, or all before the point. A missing value is a dash. */
export function formatNumber(value: number | undefined): string {
  if (value === undefined || Number.isNaN(value)) return "–";
  if (value !== 0 && Math.abs(value) < 1e-4) return Number(value.toPrecision(3)).toExponential();
  return (Math.abs(value) >= 100 ? wholeFormat : roundedFormat)().format(value);
}

export function formatTick(value: number): string {
  return Math.abs(value) >= 1000 ? compactFormat().format(value).replace("K", "k") : formatNumber(value);
}

/** The least font size in an SVG text. */
export function smallestText(svg: string): number {
  let least = Infinity;
  for (const [, size] of svg.matchAll(/<[^<>]* font-size="([\d.]+)/g)) least = Math.min(least, Number(size));
  return least;
}
