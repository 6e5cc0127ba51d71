import { setFlagsFromString } from "node:v8";

/**
 * The hot loops are WebAssembly. Optimizing the code around them early or deeply costs each thread more than it gains:
 * without these flags, `run` on 30,000 cells and two threads takes 8.7 core seconds in place of 7.5.
 */
export function tuneCompiler(): void {
  setFlagsFromString("--max-inlined-bytecode-size-cumulative=60");
  // Later versions may lack these, and would complain.
  if (!process.versions.node.startsWith("20.")) return;
  setFlagsFromString("--interrupt-budget=400000");
  // Few functions of the HDF5 library ever run.
  setFlagsFromString("--wasm-lazy-validation");
}
