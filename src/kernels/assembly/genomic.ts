export * from "./genomic-regions";
export * from "./genomic-text";
