// The scene that follows from the reader's choices, and the words that go with it.
import { formatNumber } from "../text.ts";
import { type Choices, colouringOf } from "./choices.ts";
import { colourCells } from "./colours.ts";
import { type Colours, data, valuesOf } from "./data.ts";
import { describeCell, storeOf } from "./describe.ts";
import type { Groups } from "./group-names.ts";
import { levelNames, namesByColumn } from "./names.ts";
import { OUTLINE, type Scene } from "./scene.ts";

/** The column whose groups are named and picked. Under a gene or a number, those are the clusters of the table. */
export function groupingOf(choices: Choices): Colours | undefined {
  return [colouringOf(choices), ...namesByColumn.keys()].find(({ levels }) => levels);
}

function groupsOf(column: Colours, cells: Uint32Array): Groups {
  const [codes, names] = [valuesOf(column), levelNames(column)];
  const sizes = new Uint32Array(names.length);
  for (const cell of cells) if (codes[cell] >= 0) sizes[codes[cell]]++;
  return { codes, names, sizes };
}

export function composeScene(choices: Choices): Scene {
  const { axes: all, isMap } = data.views[choices.view];
  const axes = choices.axes.map((axis) => ({ label: all[axis].label, values: valuesOf(all[axis]) }));
  const cells = Uint32Array.from(data.cellNames.keys()).filter(
    (cell) =>
      ["both", storeOf(cell)].includes(choices.shown) && axes.every(({ values }) => Number.isFinite(values[cell])),
  );
  const [colouring, grouping] = [colouringOf(choices), groupingOf(choices)];
  const { legend, ...painted } = colourCells(colouring, cells, new Set(choices.picked));
  const standsOut = (cell: number) => choices.picked.length === 0 || painted.isColoured[cell] === 1;
  const isOutlined = (cell: number) => cells[0] < data.referenceCells && cell >= data.referenceCells && standsOut(cell);
  const outlined = cells.filter(isOutlined).length;
  const ofQuery = outlined > 0 ? [{ colour: OUTLINE, label: "Query cells", cells: outlined, isOutline: true }] : [];
  return {
    ...painted,
    legend: { ...legend, keys: [...legend.keys, ...ofQuery] },
    axes,
    isMap,
    cells,
    isOutlined,
    radius: choices.radius,
    groups: grouping && choices.hasNames ? groupsOf(grouping, cells.filter(standsOut)) : undefined,
    describe: (cell) => describeCell(cell, colouring, grouping),
  };
}

/** For those who cannot see it. */
export function describeScene({ axes, cells, legend }: Scene): string {
  const picked = legend.keys.flatMap(({ label, isPicked }) => (isPicked ? label : []));
  const what = `${formatNumber(cells.length)} cells by ${axes.map(({ label }) => label).join(" and ")}`;
  return `${what}, coloured by ${legend.title}.${picked.length > 0 ? ` Picked out: ${picked.join(", ")}.` : ""}`;
}

export function hintsFor({ axes, cells }: Scene): { hint: string; keys: string } {
  const [drag, arrows] =
    axes.length === 3
      ? ["Drag to rotate, shift-drag to move", "arrows rotate, Shift and arrows move"]
      : ["Drag to move", "arrows move"];
  return {
    hint: `${formatNumber(cells.length)} cells. ${drag}, scroll to zoom, and click a group to pick it out.`,
    keys: `By keyboard: ${arrows}, + and − zoom, 0 resets, Enter picks out the group at the centre, and Esc shows all.`,
  };
}
