export type { PoissonTweedieOptions } from "./poisson-tweedie.ts";
