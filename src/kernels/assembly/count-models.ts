export * from "./poisson-tweedie";
export * from "./zinb";
