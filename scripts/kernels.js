// Compiles the kernels with AssemblyScript, unless the same sources were compiled before.
import { createHash } from "node:crypto";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { setFlagsFromString } from "node:v8";

const { version } = createRequire(import.meta.url)("assemblyscript/package.json");

function digestOf(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((name) => /\.(ts|json)$/.test(name));
  const sources = files.sort().map((name) => [name, readFileSync(join(folder, name), "utf8")]);
  return createHash("sha256")
    .update(JSON.stringify([version, sources]))
    .digest("hex");
}

async function compile(sources, outFile) {
  // The compiler is WebAssembly itself, and optimizing it takes longer than its whole run.
  setFlagsFromString("--no-wasm-dynamic-tiering");
  setFlagsFromString("--no-wasm-tier-up");
  const { main } = await import("assemblyscript/asc");
  const args = ["--config", join(sources, "asconfig.json"), "--outFile", outFile];
  const { error } = await main(args, { stdout: process.stderr, stderr: process.stderr });
  if (error) throw new Error(`The kernels do not compile: ${error.message}`);
}

export async function buildKernels(root) {
  const [sources, target] = [join(root, "src/kernels/assembly"), join(root, "dist/kernels/kernels.wasm")];
  const cached = join(root, "node_modules/.cache/cellbrook", `${digestOf(sources)}.wasm`);
  for (const file of [cached, target]) mkdirSync(dirname(file), { recursive: true });
  if (!existsSync(cached)) {
    const draft = `${cached}.${process.pid}.wasm`;
    await compile(sources, draft);
    renameSync(draft, cached);
  }
  copyFileSync(cached, target);
}
