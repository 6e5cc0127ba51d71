export {
  type PoissonTweedie,
  poissonTweedieDensity,
  samplePoissonTweedie,
} from "../../algorithms/de/poisson-tweedie/distribution.ts";
export {
  type FitPoissonTweedieOptions,
  fitPoissonTweedie,
  type PoissonTweedieFit,
  type PoissonTweedieShapeTest,
  testPoissonTweedieShape,
} from "../../algorithms/de/poisson-tweedie/fit.ts";
export type { PoissonTweedieOptions } from "./poisson-tweedie.ts";
