import type { Tap } from "../../stream/contracts.ts";
import { powerSums } from "./power-sums.ts";

export const geneReducers: readonly Tap[] = [powerSums];
