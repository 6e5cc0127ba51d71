// Builds dist/: the kernels with AssemblyScript, everything else with TypeScript.
import { execFileSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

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
chmodSync(join(root, "dist/cli/main.js"), 0o755);
