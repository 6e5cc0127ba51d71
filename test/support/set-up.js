import fc from "fast-check";
import { afterAll } from "vitest";
import { removeTemporaryFolders } from "./files.js";

fc.configureGlobal({ seed: 20261220, numRuns: 60 });
afterAll(removeTemporaryFolders);
