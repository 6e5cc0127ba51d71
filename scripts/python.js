// A Python environment with the peers, in .cache/. Run directly, it passes its arguments to that Python.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";

const requirements = fileURLToPath(new URL("requirements.txt", import.meta.url));
const environment = fileURLToPath(new URL("../.cache/python", import.meta.url));
const isWindows = process.platform === "win32";

// Modules are compiled as they are first used, and without the files every import of scanpy would do that again.
delete process.env.PYTHONDONTWRITEBYTECODE;

export const python = join(environment, isWindows ? "Scripts/python.exe" : "bin/python");

const system = process.env.PYTHON ?? (isWindows ? "python" : "python3");
const run = (program, ...args) => execFileSync(program, args, { stdio: ["ignore", process.stderr, process.stderr] });
const PIP_INSTALL = ["-m", "pip", "install", "--quiet", "--no-compile"];

/** uv takes a third of pip's time. */
function installWithUv() {
  const tools = join(environment, "tools");
  run(system, ...PIP_INSTALL, "--root-user-action=ignore", "--upgrade", "--target", tools, "uv==0.13.8");
  run(join(tools, "bin/uv"), "pip", "install", "--quiet", "--python", python, "pip", "--requirement", requirements);
}

export function setUpPython() {
  const wanted = readFileSync(requirements, "utf8");
  const receipt = join(environment, "installed.txt");
  if (existsSync(receipt) && readFileSync(receipt, "utf8") === wanted) return;
  console.error("Installing the Python peers into .cache/python (needs Python 3.11 or later)…");
  if (!existsSync(python)) run(system, "-m", "venv", "--without-pip", environment);
  try {
    installWithUv();
  } catch {
    // uv does not read pip's settings, such as a mirror.
    console.error("uv failed, so pip installs them.");
    run(python, "-m", "ensurepip");
    run(python, ...PIP_INSTALL, "--requirement", requirements);
  }
  writeFileSync(receipt, wanted);
}

/** Adds peers that only a benchmark needs, without moving the pinned ones. */
export function installPeers(...packages) {
  setUpPython();
  const pins = join(environment, "pins.txt");
  writeFileSync(pins, readFileSync(requirements, "utf8").replace(/\[.*\]/g, ""));
  run(python, ...PIP_INSTALL, "--constraint", pins, ...packages);
}

/** A Python of at least this minor version: PYTHON, one on the PATH, or one of pyenv's. */
function findPython(leastMinor) {
  const versions = join(process.env.PYENV_ROOT ?? join(homedir(), ".pyenv"), "versions");
  const ofPyenv = existsSync(versions) ? readdirSync(versions).map((name) => join(versions, name, "bin/python")) : [];
  const named = [0, 1, 2].map((later) => `python3.${leastMinor + later}`);
  const check = `import sys; sys.exit(sys.version_info < (3, ${leastMinor}))`;
  return [system, ...named, ...ofPyenv].find((program) => spawnSync(program, ["-c", check]).status === 0);
}

/** The Python of an environment for one peer that cannot go with the pinned ones. Undefined if no Python is new enough. */
export function installApart(requirement, leastMinor) {
  const folder = `${environment}-${requirement.replace("==", "-")}`;
  const [own, receipt] = [join(folder, relative(environment, python)), join(folder, "installed.txt")];
  if (existsSync(receipt)) return own;
  const base = findPython(leastMinor);
  if (!base) return undefined;
  console.error(`Installing ${requirement} into ${folder}…`);
  run(base, "-m", "venv", folder);
  run(own, ...PIP_INSTALL, requirement);
  writeFileSync(receipt, requirement);
  return own;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  setUpPython();
  process.exitCode = spawnSync(python, process.argv.slice(2), { stdio: "inherit" }).status ?? 1;
}
