export {
  type PoissonTweedie,
  type PoissonTweedieDensityOptions,
  poissonTweedieDensity,
  type SamplePoissonTweedieOptions,
  samplePoissonTweedie,
} from "../../algorithms/de/poisson-tweedie/distribution.ts";
export {
  type FitPoissonTweedieOptions,
  fitPoissonTweedie,
  type PoissonTweedieFit,
  type PoissonTweedieShapeTest,
  testPoissonTweedieShape,
} from "../../algorithms/de/poisson-tweedie/fit.ts";
export type { Correction } from "../../algorithms/numerics/p-values.ts";
export { type DeComparison, type DeResult, de } from "./de.ts";
export type { DeRow } from "./layout.ts";
export type { FTestOptions, MarkerOptions, WilcoxonOptions } from "./markers.ts";
export type { DeOptions } from "./options.ts";
export type { PoissonTweedieOptions } from "./poisson-tweedie.ts";
export type { TweedieOptions } from "./tweedie-options.ts";
export type { ZinbOptions } from "./zinb-options.ts";
