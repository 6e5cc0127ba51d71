// A Python environment with the peers, in .cache/. Run directly, it passes its arguments to that Python.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const requirements = fileURLToPath(new URL("requirements.txt", import.meta.url));
const environment = fileURLToPath(new URL("../.cache/python", import.meta.url));
const isWindows = process.platform === "win32";

// Modules are compiled as they are first used, and without the files every import of scanpy would do that again.
delete process.env.PYTHONDONTWRITEBYTECODE;

export const python = join(environment, isWindows ? "Scripts/python.exe" : "bin/python");

export function setUpPython() {
  const wanted = readFileSync(requirements, "utf8");
  const receipt = join(environment, "installed.txt");
  if (existsSync(receipt) && readFileSync(receipt, "utf8") === wanted) return;
  console.error("Installing the Python peers into .cache/python (needs Python 3.11 or later)…");
  const stdio = ["ignore", process.stderr, process.stderr];
  execFileSync(process.env.PYTHON ?? (isWindows ? "python" : "python3"), ["-m", "venv", environment], { stdio });
  execFileSync(python, ["-m", "pip", "install", "--quiet", "--no-compile", "--requirement", requirements], { stdio });
  writeFileSync(receipt, wanted);
}

/** Adds peers that only a benchmark needs, without moving the pinned ones. */
export function installPeers(...packages) {
  setUpPython();
  const pins = join(environment, "pins.txt");
  writeFileSync(pins, readFileSync(requirements, "utf8").replace(/\[.*\]/g, ""));
  execFileSync(python, ["-m", "pip", "install", "--quiet", "--no-compile", "--constraint", pins, ...packages], {
    stdio: ["ignore", process.stderr, process.stderr],
  });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  setUpPython();
  process.exitCode = spawnSync(python, process.argv.slice(2), { stdio: "inherit" }).status ?? 1;
}
