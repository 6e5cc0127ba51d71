export type { ZinbOptions } from "./zinb-options.ts";
