export type { TweedieOptions } from "./tweedie.ts";
