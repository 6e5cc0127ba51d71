export type { ZinbOptions } from "./zinb.ts";
