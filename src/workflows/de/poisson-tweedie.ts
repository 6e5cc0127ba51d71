import { usageError } from "../../stream/errors.ts";
import type { DeMethod } from "./contracts.ts";

export type PoissonTweedieOptions = object;

export const poissonTweedieMethod: DeMethod<PoissonTweedieOptions> = {
  options: [],
  plan() {
    throw usageError("This version has no poisson-tweedie test.");
  },
};
