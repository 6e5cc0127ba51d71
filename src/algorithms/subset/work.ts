import type { Work } from "../../stream/contracts.ts";
import { drawnKeys } from "./draws.ts";
import { cellCounter, selectCellsTransform } from "./model.ts";
import { pickedCells } from "./picked-cells.ts";

export const subsetWork: Work = { transforms: [selectCellsTransform], taps: [cellCounter, drawnKeys, pickedCells] };
