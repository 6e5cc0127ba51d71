export { type PseudobulkOptions, type PseudobulkResult, pseudobulk } from "./pseudobulk.ts";
