// The colours of figures and pages. Grey is kept for cells without a value.

/**
 * Paul Tol's "muted" scheme and two of his "vibrant" colours, which colour-blind readers can tell apart. Each later one
 * is the farthest in Oklab from all before it, and from grey and white.
 */
const PALETTE = `
  328 c67 4a9 dc7 825 8ce 173 a49 993 e73 07b f9f 430 0ea 98f 950 056 0af f9a 75c 0a4 9c3 b23 607 b9c
  435 658 710 d6b 8ca 3ee 34b b97 773 040 550 fa0 87b 377 956 57e dbf dd0 b70 69b fb9 f68 743 0c7 c52
  603 048 8ae b6d 83a 0cc 9e7 ca0 c9f a79 580 e97 296 ebc a76 931 9b6 7a0 0cf 538 c48 253 e8c a36 bda
  56b 737 fc2 579 d45 634 c89 6a6 bb8 985 95b 09a 8a8 d94 268 686 913 236 69f f65 58c 868 bcf 630 fad`
  .trim()
  .split(/\s+/)
  .map((digits) => `#${digits.replace(/./g, "$&$&")}`);

/** As many as thin lines can be told apart by. */
export const CATEGORY_COLOURS = PALETTE.slice(0, 10);

export const COLOURS = {
  main: "#332288",
  light: "#88ccee",
  contrast: "#cc6677",
  limit: "#882255",
  ownLimit: "#ee7733",
  faint: "#bbbbbb",
  text: "#222222",
  missing: "#d9d9d9",
  /** For cells that fit no label. */
  unknown: "#808080",
};

export function categoryColour(index: number): string {
  return PALETTE[index % PALETTE.length];
}

/** The first 100 all differ, and more levels do not change the colours of the first. */
export function categoryColours(count: number): string[] {
  return Array.from({ length: count }, (_, index) => categoryColour(index));
}
