import { convert } from "../../src/index.ts";
import { temporaryPath } from "./files.js";

export function convertTo(name, inputs, options) {
  return convert(inputs, { output: temporaryPath(name), threads: 1, ...options });
}
