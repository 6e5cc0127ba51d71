// The inner loops, written in AssemblyScript (./assembly) because JavaScript has no SIMD. They run as WebAssembly, so
// nothing is compiled on the user's machine. Every array passed to one must come from an Arena (./memory.ts).
import { readFileSync } from "node:fs";
import type { Kernels } from "../../generated/kernels.js"; // Written by `node scripts/kernels.js`, and by the build.
import { addressOf, memory } from "./memory.ts";

type Argument = ArrayBufferView | number | boolean;

function instantiate(): Kernels {
  // The same path from src/ (in tests) and from dist/.
  const binary = readFileSync(new URL("../../dist/kernels/kernels.wasm", import.meta.url));
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(binary), { env: { memory } });
  const wrapped = Object.entries(exports).map(([name, kernel]) => [
    name,
    (...args: Argument[]) => {
      for (let i = 0; i < args.length; i++) {
        const argument = args[i];
        if (typeof argument === "object") args[i] = addressOf(argument);
      }
      return kernel(...(args as number[]));
    },
  ]);
  return Object.fromEntries(wrapped) as Kernels;
}

export const kernels = instantiate();

/** Dense operands of the sparse products have a multiple of 8 columns. */
export function paddedWidth(columns: number): number {
  return Math.ceil(columns / 8) * 8;
}
