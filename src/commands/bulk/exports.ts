export { type DeconvolveResult, deconvolve } from "./deconvolve.ts";
export type { DeconvolveOptions, PseudobulkOptions } from "./options.ts";
export {
  type DeconvolutionSizeFactorsOptions,
  type DeconvolutionWeightsOptions,
  deconvolutionSizeFactors,
  deconvolutionWeights,
  renormalizeWeights,
  type SampleWeights,
} from "./parts.ts";
export { type PseudobulkResult, pseudobulk } from "./pseudobulk.ts";
