import type { Work } from "../../stream/contracts.ts";
import { layoutJobs } from "./methods.ts";

export const layoutsWork: Work = { jobs: layoutJobs };
