export { type DeconvolveOptions, type DeconvolveResult, deconvolve } from "./deconvolve.ts";
export {
  type DeconvolutionSizeFactorsOptions,
  type DeconvolutionWeightsOptions,
  deconvolutionSizeFactors,
  deconvolutionWeights,
  renormalizeWeights,
  type SampleWeights,
} from "./parts.ts";
export { type PseudobulkOptions, type PseudobulkResult, pseudobulk } from "./pseudobulk.ts";
