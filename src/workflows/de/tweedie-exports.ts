export type { TweedieOptions } from "./tweedie-options.ts";
