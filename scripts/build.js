// Builds dist/: the kernels with AssemblyScript, the library with TypeScript, the report's assets, and the two entry points as bundles.

import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, isAbsolute, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "rolldown";
import { buildReportAssets } from "./report-assets.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const require = createRequire(import.meta.url);

function runTool(packageName, command, args) {
  const manifest = require.resolve(`${packageName}/package.json`);
  const script = join(dirname(manifest), require(manifest).bin[command]);
  execFileSync(process.execPath, [script, ...args], { cwd: root, stdio: ["ignore", process.stderr, process.stderr] });
}

rmSync(join(root, "dist"), { recursive: true, force: true });
runTool("assemblyscript", "asc", ["--config", "src/kernels/assembly/asconfig.json"]);
runTool("typescript", "tsc", []);
await buildReportAssets(root);
// Every thread would otherwise spend a fifth of a second on loading hundreds of small modules. All bundles lie two
// folders deep, like the sources that find files from their own place.
rmSync(join(root, "dist/cli"), { recursive: true });
await build({
  cwd: root,
  input: { "cli/main": "./src/cli/main.ts", "workflows/worker": "./src/workflows/worker.ts" },
  platform: "node",
  external: (name) => !name.startsWith(".") && !isAbsolute(name),
  output: { dir: "dist", chunkFileNames: "chunks/[name]-[hash].js" },
});
chmodSync(join(root, "dist/cli/main.js"), 0o755);
