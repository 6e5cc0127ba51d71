// The buttons in the table of clusters, which steer the scatter and bring it into view.
import { shortened, visible } from "../text.ts";
import { type Colours, colouringNamed } from "./data.ts";
import { find, findAll } from "./elements.ts";

export interface Steering {
  pick(column: Colours, level: number, adds: boolean): void;
  colourBy(gene: Colours): void;
}

const clusters = findAll("button[data-colouring]", HTMLButtonElement).map((button) => {
  const column = colouringNamed(button.dataset.colouring ?? "");
  const level = column?.levels?.findIndex((own) => visible(own) === button.dataset.level) ?? -1;
  return { button, column, level };
});
const markers = findAll("button[data-gene]", HTMLButtonElement).map((button) => ({
  button,
  gene: colouringNamed(button.dataset.gene ?? "", "Genes"),
}));
const back = find("#return", HTMLButtonElement);

/** If the page must scroll, the focus goes along, and a button leads back to the row. */
function revealScatter(from: HTMLElement): void {
  const stage = find("#stage", HTMLElement);
  const { top, bottom } = stage.getBoundingClientRect();
  if (top > -1 && bottom < innerHeight + 1) return;
  const scrolled = scrollY;
  const cluster = from.closest("tr")?.querySelector("[data-colouring]")?.textContent;
  back.textContent = cluster ? `Back to ${shortened(cluster)} in the table` : "Back to the list of genes";
  back.hidden = false;
  back.onclick = () => {
    back.hidden = true;
    scrollTo({ top: scrolled });
    from.focus();
  };
  stage.scrollIntoView({ block: "nearest" });
  const own = from.getBoundingClientRect();
  if (own.top < 0 || own.bottom > innerHeight) find("#stage canvas", HTMLElement).focus({ preventScroll: true });
  else back.hidden = true;
}

export function followClusterTable({ pick, colourBy }: Steering): void {
  for (const { button, column, level } of clusters) {
    // A small cluster may have no cell among those that the scatter shows.
    if (!column || level < 0) Object.assign(button, { disabled: true, title: "The scatter shows none of its cells" });
    else
      button.addEventListener("click", ({ shiftKey, ctrlKey, metaKey }) => {
        pick(column, level, shiftKey || ctrlKey || metaKey);
        revealScatter(button);
      });
  }
  for (const { button, gene } of markers) {
    if (!gene) button.disabled = true;
    else
      button.addEventListener("click", () => {
        colourBy(gene);
        revealScatter(button);
      });
  }
}

/** Presses the buttons of what the scatter shows. */
export function markClusterTable(colouring: Colours, picked: readonly number[]): void {
  for (const { button, column, level } of clusters)
    button.setAttribute("aria-pressed", String(column === colouring && picked.includes(level)));
  for (const { button, gene } of markers) button.setAttribute("aria-pressed", String(gene === colouring));
}
