// The process's share of the machine. Node counts the host's cores whatever the quota, and reads the memory limit of the
// process's own control group alone, where SLURM and systemd limit a parent. Without control groups, nothing is found.
import { readFileSync } from "node:fs";
import { availableParallelism, freemem, totalmem } from "node:os";

type Read = (path: string) => string | undefined;

const readIfThere: Read = (path) => {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return undefined;
  }
};

/** "/a/b" gives "", "/a" and "/a/b". Inside a container, its own group is often mounted as the root. */
function withParents(group: string): string[] {
  const names = group.split("/").filter(Boolean);
  return ["", ...names.map((_, last) => `/${names.slice(0, last + 1).join("/")}`)];
}

/** The folders of the process's groups and their parents, in either version of control groups. */
function groupFolders(controller: string, read: Read): string[] {
  return (read("/proc/self/cgroup") ?? "").split("\n").flatMap((line) => {
    const [, controllers, group] = line.match(/^\d+:([^:]*):(.*)$/) ?? [];
    if (controllers !== "" && !controllers?.split(",").includes(controller)) return [];
    return withParents(group).map((path) => `/sys/fs/cgroup${controllers && `/${controller}`}${path}`);
  });
}

/** What is absent, "max" or negative is no limit. */
const least = (limits: readonly number[]) => Math.min(...limits.filter((limit) => limit > 0));

/** The smallest quota of the process's groups and their parents, in cores. */
export function processorQuota(read: Read = readIfThere): number {
  return least(
    groupFolders("cpu", read).map((folder) => {
      const [quota, period] =
        read(`${folder}/cpu.max`)?.split(" ") ??
        ["quota", "period"].map((name) => read(`${folder}/cpu.cfs_${name}_us`));
      return Number(quota) / Number(period);
    }),
  );
}

export function usableCores(): number {
  return Math.min(availableParallelism(), Math.ceil(processorQuota()));
}

/** The smallest limit of the process's groups and their parents, and of its SLURM job, in bytes. */
export function memoryLimit(read: Read = readIfThere, environment = process.env): number {
  const ofGroups = groupFolders("memory", read).flatMap((folder) => [
    ...["max", "high", "limit_in_bytes"].map((name) => read(`${folder}/memory.${name}`)),
    // In version 1 this also tells of parents that a container hides.
    read(`${folder}/memory.stat`)?.match(/^hierarchical_memory_limit (\d+)/m)?.[1],
  ]);
  // SLURM may enforce its limit without control groups.
  const { SLURM_MEM_PER_NODE, SLURM_MEM_PER_CPU, SLURM_CPUS_ON_NODE } = environment;
  const megabytes = Number(SLURM_MEM_PER_NODE ?? Number(SLURM_MEM_PER_CPU) * Number(SLURM_CPUS_ON_NODE));
  return least([...ofGroups.map(Number), megabytes * 2 ** 20, process.constrainedMemory() ?? 0]);
}

/**
 * What can be had without swapping. Linux and Windows count the file cache as free. macOS and the BSDs count only pages
 * that nothing has touched, of which a machine in use has next to none, so there it is at least half of all memory.
 */
export function freeMemory(platform = process.platform, free = freemem(), total = totalmem()): number {
  return ["linux", "android", "win32"].includes(platform) ? free : Math.max(free, total / 2);
}
