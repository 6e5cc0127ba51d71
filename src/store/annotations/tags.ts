// The names of cells in a merged object: a barcode, and around it a tag that stands for the sample.

/** Nucleotides, also in several parts; Parse's three wells; Xenium's ids. */
const BARCODES = [
  /(?<![A-Z])[ACGTN]{6,}(?:[-_+.][ACGTN]{6,})*(?![A-Z])/,
  /(?<!\d)\d\d_\d\d_\d\d(?=$|__s\d|[-_.]\d+$)/,
  /(?<![a-z])[a-p]{8}(?=[-.]\d)/,
];

/** The tag of a barcode that stands alone, or has only Cell Ranger's -1. */
export const NO_TAG = "*";

export interface TaggedName {
  readonly barcode: string;
  /** The name with * for the barcode. */
  readonly tag: string;
}

/** R turns dashes into points, and velocyto ends a barcode with x. */
export function splitTag(name: string): TaggedName | undefined {
  for (const pattern of BARCODES) {
    const found = pattern.exec(name);
    if (!found) continue;
    const rest = name.slice(found.index + found[0].length);
    const ending = rest.replace(/^x(?![a-z])/, "").replace(/^[-.\d_]+$/, (numbers) => numbers.replaceAll(".", "-"));
    return {
      barcode: found[0].replace(/[_+.]/g, "-"),
      tag: `${name.slice(0, found.index)}*${ending === "-1" ? "" : ending}`,
    };
  }
  return undefined;
}

const PLAIN_BARCODE = /^[ACGTN]{6,}(-1)?$/;

/** What tells the sample in a name: nothing, only numbers, or words. A name without a barcode is all words. */
export type TagKind = "none" | "numbers" | "words";

export function tagKindOf(name: string): TagKind {
  const tag = PLAIN_BARCODE.test(name) ? NO_TAG : splitTag(name)?.tag;
  return tag === NO_TAG ? "none" : tag !== undefined && /^\*[-_\d]+$/.test(tag) ? "numbers" : "words";
}

export function hasTag(name: string): boolean {
  return !PLAIN_BARCODE.test(name) && (splitTag(name)?.tag ?? NO_TAG) !== NO_TAG;
}

/** The same for a sample's name and for what R's `make.names` leaves of it. */
export function looseName(name: string): string {
  return name
    .normalize()
    .replace(/[^\p{L}\d]+/gu, " ")
    .trim()
    .replace(/^X(?=\d)/, "");
}

/** What in a tag could be a sample's name. A number after the barcode only counts the samples. */
export function namesInTag(tag: string): string[] {
  const at = tag.indexOf("*");
  const ending = looseName(tag.slice(at + 1));
  const endings = /\p{L}/u.test(ending) ? [ending, ending.replace(/^\d+ /, "")] : [];
  return [looseName(tag.slice(0, at)), ...endings].filter(Boolean);
}

const MOST_WORDS = 8;

/** For a name without a barcode, such as ctrl_A1, in which only a sample's name is known for a tag. The longest wins. */
export function splitAtSample(name: string, samples: ReadonlySet<string>): TaggedName | undefined {
  const cuts = Array.from(name.slice(0, 256).matchAll(/[-_.:|#]/g), ({ index }) => index);
  const after = cuts.slice(0, MOST_WORDS).findLast((at) => samples.has(looseName(name.slice(0, at))));
  if (after !== undefined) return { barcode: name.slice(after + 1), tag: `${name.slice(0, after + 1)}*` };
  const namesSample = (at: number) =>
    namesInTag(`*${name.slice(at)}`).length > 0 && samples.has(looseName(name.slice(at)));
  const before = cuts.slice(-MOST_WORDS).find(namesSample);
  return before === undefined ? undefined : { barcode: name.slice(0, before), tag: `*${name.slice(before)}` };
}
