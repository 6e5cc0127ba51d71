export { type NormalizeGenomeOptions, type NormalizeGenomeResult, normalizeGenome } from "./normalize-genome.ts";
export { type TssOptions, type TssResult, tss } from "./tss.ts";
