import { setFlagsFromString } from "node:v8";

/** The hot loops are WebAssembly. Optimizing the code around them early or deeply costs each thread more than it gains. */
export function tuneCompiler(): void {
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=60");
  // Later versions lack this flag, and would complain.
  if (process.versions.node.startsWith("20.")) setFlagsFromString("--interrupt-budget=400000");
}
