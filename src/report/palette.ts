// Colours that colour-blind readers can tell apart: Paul Tol's "muted" scheme with black, and viridis for numbers.

export const CATEGORY_COLOURS = [
  "#332288",
  "#cc6677",
  "#44aa99",
  "#ddcc77",
  "#882255",
  "#88ccee",
  "#117733",
  "#aa4499",
  "#999933",
  "#000000",
];

export const COLOURS = {
  main: "#332288",
  light: "#88ccee",
  contrast: "#cc6677",
  limit: "#882255",
  faint: "#bbbbbb",
  text: "#222222",
};

export function categoryColour(index: number): string {
  return CATEGORY_COLOURS[index % CATEGORY_COLOURS.length];
}
