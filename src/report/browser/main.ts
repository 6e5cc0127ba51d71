// The script of the interactive scatter, which the build bundles into each page. It runs in the browser, so it has a
// tsconfig of its own and imports nothing of Node. This file joins the controls to the scatter.
import type { Colouring, PackedValues } from "../explorer-data.ts";
import { formatNumber } from "../text.ts";
import { colourCells } from "./colours.ts";
import { cellCount, data, hasQuery, valuesOf } from "./data.ts";
import { element, find, option } from "./elements.ts";
import { Scatter, type Scene } from "./scatter.ts";

const [view, x, y, z, colour, shown] = ["view", "x", "y", "z", "colour", "shown"].map((id) =>
  find(`#${id}`, HTMLSelectElement),
);
const [size, labels] = ["size", "labels"].map((id) => find(`#${id}`, HTMLInputElement));
const legend = find("#legend", HTMLElement);
const pickedLevels = new Set<number>();
const NO_AXIS = -1;

function setHidden(control: HTMLElement, hidden: boolean): void {
  Object.assign(control.parentElement ?? control, { hidden });
}

function offerAxes(): void {
  const { axes } = data.views[Number(view.value)];
  for (const [i, choice] of [x, y, z].entries()) {
    choice.replaceChildren(
      ...(choice === z ? [option("None (2D)", NO_AXIS)] : []),
      ...axes.map(({ label }, axis) => option(label, axis)),
    );
    choice.value = String(choice === z && !(axes.length === 3 && data.views[Number(view.value)].isMap) ? NO_AXIS : i);
    setHidden(choice, axes.length === 2);
  }
}

function offerChoices(): void {
  view.append(...data.views.map(({ name }, i) => option(name, i)));
  for (const label of ["Columns", "Genes"]) {
    const options = data.colourings.flatMap(({ name, group }, i) => (group === label ? [option(name, i)] : []));
    if (options.length > 0) colour.append(Object.assign(element("optgroup", "", ...options), { label }));
  }
  colour.value = String(data.firstColouring);
  shown.append(option("Both", "both"), option("Reference", "reference"), option("Query", "query"));
  setHidden(shown, !hasQuery);
  size.value = String(Math.min(3.5, Math.max(1.25, 13 / cellCount ** 0.23)));
  offerAxes();
}

function describeValue(colouring: Colouring<PackedValues>, cell: number): string {
  const value = valuesOf(colouring)[cell];
  return `${colouring.name}: ${colouring.levels?.[value] ?? formatNumber(value)}`;
}

/** Also brings the legend and the hint up to date. */
function currentScene(): Scene {
  const { axes: all, isMap } = data.views[Number(view.value)];
  const axes = [x, y, z]
    .filter(({ value }) => Number(value) !== NO_AXIS)
    .map(({ value }) => all[Number(value)])
    .map((axis) => ({ label: axis.label, values: valuesOf(axis) }));
  const storeOf = (cell: number) => (cell < data.referenceCells ? "reference" : "query");
  const cells = Uint32Array.from(data.cellNames.keys()).filter(
    (cell) =>
      ["both", storeOf(cell)].includes(shown.value) && axes.every(({ values }) => Number.isFinite(values[cell])),
  );
  const colouring = data.colourings[Number(colour.value)];
  const { levels } = colouring;
  const painted = colourCells(colouring, cells, pickedLevels);
  legend.replaceChildren(...painted.legend);
  const drawsBoth = cells[0] < data.referenceCells && cells[cells.length - 1] >= data.referenceCells;
  find("#hint", HTMLElement).textContent = [
    `${formatNumber(cells.length)} cells.`,
    drawsBoth ? "Query cells are outlined, over the paler reference." : "",
    axes.length === 3 ? "Drag to rotate, shift-drag to move, and scroll to zoom." : "Drag to move, and scroll to zoom.",
  ].join(" ");
  const sample = data.colourings.find(({ name, group }) => name === "sample" && group === "Columns");
  return {
    ...painted,
    axes,
    isMap,
    cells,
    firstOutlined: drawsBoth ? data.referenceCells : cellCount,
    radius: Number(size.value),
    groups: levels && labels.checked ? { codes: valuesOf(colouring), levels } : undefined,
    describe: (cell) => [
      data.cellNames[cell] + (hasQuery ? ` (${storeOf(cell)})` : ""),
      ...[...new Set([sample ?? colouring, colouring])].map((each) => describeValue(each, cell)),
    ],
  };
}

offerChoices();
const scatter = new Scatter(currentScene());

find("#controls", HTMLElement).addEventListener("input", ({ target }) => {
  if (target === view) offerAxes();
  if (target === colour) pickedLevels.clear();
  scatter.show(currentScene());
  if ([view, x, y, z].some((control) => control === target)) scatter.reset();
});
find("#reset", HTMLElement).addEventListener("click", () => scatter.reset());
legend.addEventListener("click", ({ target }) => {
  const level = target instanceof Element ? target.closest("button")?.dataset.level : undefined;
  if (level === undefined) return;
  if (!pickedLevels.delete(Number(level))) pickedLevels.add(Number(level));
  scatter.show(currentScene());
  find(`#legend [data-level="${level}"]`, HTMLElement).focus();
});
