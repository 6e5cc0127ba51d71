// The layers, graphs and tables of a store must fit its cells and genes, and their indices their shapes.

import { stackMatrix } from "../../atlas/output/stacked-parts.ts";
import { type Fault, unlessDamaged } from "../../store/verify/contracts.ts";
import type { Session } from "../../stream/contracts.ts";
import type { Extras } from "../../stream/extras.ts";
import type { InputCells } from "../../stream/input.ts";
import { axisOf } from "../../stream/parts.ts";

/** Of another program's matrix, only the shape is checked. */
export async function findPartFaults(cells: InputCells, { omitted }: Extras, session: Session): Promise<Fault[]> {
  const [{ label }, paths, faults] = [cells, [] as string[], [] as Fault[]];
  const listing = (path: string) => {
    if (axisOf(path)) paths.push(path);
    return false;
  };
  await unlessDamaged(label, () => cells.openParts?.(omitted, listing));
  for (const path of paths) {
    const check = async () => {
      const part = (await cells.openParts?.(omitted, (other) => other === path))?.get(path);
      if (part?.form !== "matrix" || !part.isOwn) return;
      const rows = cells.cellCount;
      await stackMatrix({ path, width: part.width, isDense: false }, [{ label, part, rows, keptRows: rows }], session);
    };
    await unlessDamaged(label, check, (problem) => faults.push({ file: path, problem }));
  }
  return faults;
}
