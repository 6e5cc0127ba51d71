// Programs from conda-forge that tests need, in .cache/.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** The `bin` folder of an environment with these packages, and with those of PyPI in `pip`. Undefined without micromamba. */
export function fromCondaForge(name, packages, pip = []) {
  const folder = fileURLToPath(new URL(`../.cache/conda/${name}`, import.meta.url));
  const [bin, receipt, wanted] = [join(folder, "bin"), join(folder, "installed.txt"), [...packages, ...pip].join("\n")];
  if (existsSync(receipt) && readFileSync(receipt, "utf8") === wanted) return bin;
  if (spawnSync("micromamba", ["--version"]).status !== 0) {
    console.error(`SKIPPING the tests with ${packages.join(" and ")} from conda-forge: micromamba is not installed.`);
    return undefined;
  }
  const run = (program, ...args) => execFileSync(program, args, { stdio: ["ignore", 2, 2] });
  rmSync(folder, { recursive: true, force: true });
  run("micromamba", "create", "--yes", "--quiet", "--no-pyc", "-p", folder, "-c", "conda-forge", ...packages);
  if (pip.length > 0)
    run(join(bin, "python"), "-m", "pip", "install", "--quiet", "--no-compile", "--root-user-action=ignore", ...pip);
  writeFileSync(receipt, wanted);
  return bin;
}

/** The `bin` folder of a Node that is several versions later than the least. */
export const laterNode = () => fromCondaForge("node", ["nodejs=26"]);
