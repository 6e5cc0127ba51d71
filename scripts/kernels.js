// Compiles the kernels with AssemblyScript and writes their TypeScript signatures, unless the same sources were compiled before.
import { createHash } from "node:crypto";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const { version } = createRequire(import.meta.url)("assemblyscript/package.json");
const root = fileURLToPath(new URL("..", import.meta.url));
const sources = join(root, "src/kernels/assembly");

function digest() {
  const names = readdirSync(sources).filter((name) => /\.(ts|json)$/.test(name));
  const files = [...names.sort().map((name) => join(sources, name)), join(root, "scripts/kernel-signatures.js")];
  return createHash("sha256")
    .update(JSON.stringify([version, files.map((file) => readFileSync(file, "utf8"))]))
    .digest("hex");
}

async function compile(stem) {
  const { main } = await import("assemblyscript/asc");
  const { declareKernels } = await import("./kernel-signatures.js");
  const draft = `${stem}.${process.pid}.wasm`;
  const transforms = [{ afterInitialize: (program) => writeFileSync(`${stem}.d.ts`, declareKernels(program)) }];
  const args = ["--config", join(sources, "asconfig.json"), "--outFile", draft];
  const { error } = await main(args, { stdout: process.stderr, stderr: process.stderr, transforms });
  if (error) throw new Error(`The kernels do not compile: ${error.message}`);
  renameSync(draft, `${stem}.wasm`);
}

const cached = join(root, "node_modules/.cache/cellbrook", digest());
mkdirSync(dirname(cached), { recursive: true });
if (!existsSync(`${cached}.wasm`)) await compile(cached);
cpSync(`${cached}.wasm`, join(root, "dist/kernels/kernels.wasm"));
cpSync(`${cached}.d.ts`, join(root, "generated/kernels.d.ts"));
