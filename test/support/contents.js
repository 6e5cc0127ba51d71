import { openChain } from "../../src/atlas/open.ts";
import { openPath } from "../../src/store/detect.ts";
import { CELL_NAME } from "../../src/stream/columns.ts";
import { collect } from "./reading.js";

const describeColumn = ({ name, type, levels, levelType, ordered }) => ({
  name,
  type,
  levels,
  levelType,
  ordered: Boolean(ordered),
});

/** Everything that cellbrook reads from an input, but for its history and state. */
export async function everythingIn(input, options = {}) {
  const source = await openChain(input, options);
  const { dataset } = source.chain;
  const { rows, columns, scores } = await collect(source, { columns: [CELL_NAME, ...source.columns] }).finally(() =>
    source.close(),
  );
  const { [CELL_NAME]: names, ...others } = columns;
  const extras = typeof input === "string" ? await (await openPath(input, options)).cells.readExtras?.() : undefined;
  return {
    rows,
    names,
    genes: dataset.genes,
    columns: others,
    schemas: dataset.columns.map(describeColumn),
    scores,
    geneColumns: Object.fromEntries(
      dataset.geneColumns.map(({ name, type, values }) => [name, { type, values: [...values] }]),
    ),
    geneMatrices: Object.fromEntries(extras?.geneMatrices ?? []),
    saved: Object.fromEntries(
      [...(extras?.saved ?? [])].filter(([path]) => !/^cellbrook\/(history|samples|state)/.test(path)),
    ),
  };
}
