import { usageError } from "../../stream/errors.ts";
import type { DeMethod } from "./contracts.ts";

export type TweedieOptions = object;

export const tweedieMethod: DeMethod<TweedieOptions> = {
  options: [],
  plan() {
    throw usageError("This version has no tweedie test.");
  },
};
