import { usageError } from "../../stream/errors.ts";
import type { DeMethod } from "./contracts.ts";

export type ZinbOptions = object;

export const zinbMethod: DeMethod<ZinbOptions> = {
  options: [],
  plan() {
    throw usageError("This version has no zinb test.");
  },
};
