import { expect, onTestFinished, test, vi } from "vitest";
import { freeMemory, memoryLimit, processorQuota } from "../../src/runtime/container.ts";

const quotaGiven = (files) => processorQuota((path) => files[path]);

test("the processor quota is the smallest of a control group and its parents", () => {
  expect(quotaGiven({})).toBe(Infinity);
  expect(quotaGiven({ "/proc/self/cgroup": "0::/\n", "/sys/fs/cgroup/cpu.max": "max 100000\n" })).toBe(Infinity);
  expect(
    quotaGiven({
      "/proc/self/cgroup": "0::/pods/a\n",
      "/sys/fs/cgroup/pods/cpu.max": "150000 100000\n",
      "/sys/fs/cgroup/pods/a/cpu.max": "400000 100000\n",
    }),
  ).toBe(1.5);
  const older = (quota) => ({
    "/proc/self/cgroup": "5:cpuset:/docker/a\n4:cpu,cpuacct:/docker/a\n",
    "/sys/fs/cgroup/cpu/cpu.cfs_quota_us": `${quota}\n`,
    "/sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000\n",
  });
  expect([quotaGiven(older(300000)), quotaGiven(older(-1))]).toEqual([3, Infinity]);
});

test("the memory limit is the smallest of a control group, its parents and the SLURM job", () => {
  const own = vi.spyOn(process, "constrainedMemory").mockReturnValue(0);
  onTestFinished(() => own.mockRestore());
  const gigabytes = (files, environment = {}) => memoryLimit((path) => files[path], environment) / 2 ** 30;
  const job = "/system.slice/slurmstepd.scope/job_7";
  const slurm = {
    "/proc/self/cgroup": `0::${job}/step_0/user/task_0\n`,
    [`/sys/fs/cgroup${job}/memory.max`]: `${4 * 2 ** 30}\n`,
    [`/sys/fs/cgroup${job}/step_0/user/task_0/memory.max`]: "max\n",
  };
  expect([gigabytes({}), gigabytes(slurm)]).toEqual([Infinity, 4]);
  expect(gigabytes({ ...slurm, "/sys/fs/cgroup/system.slice/memory.high": `${3 * 2 ** 30}\n` })).toBe(3);
  const older = {
    "/proc/self/cgroup": "9:memory:/slurm/job_7/step_0\n4:cpu,cpuacct:/\n0::/\n",
    "/sys/fs/cgroup/memory/slurm/job_7/step_0/memory.limit_in_bytes": "9223372036854771712\n",
  };
  expect(gigabytes({ ...older, "/sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": `${2 ** 31}\n` })).toBe(2);
  const hidden = { "/sys/fs/cgroup/memory/memory.stat": `cache 0\nhierarchical_memory_limit ${2 ** 30}\n` };
  expect(gigabytes({ ...older, ...hidden })).toBe(1);
  expect(gigabytes(slurm, { SLURM_MEM_PER_NODE: "2048" })).toBe(2);
  expect(gigabytes({}, { SLURM_MEM_PER_CPU: "512", SLURM_CPUS_ON_NODE: "6" })).toBe(3);
  expect(gigabytes(slurm, { SLURM_MEM_PER_NODE: "0" })).toBe(4);
});

test("free memory is not taken at its word where it leaves out the file cache", () => {
  const megabytes = ["linux", "win32", "darwin", "freebsd"].map((platform) => freeMemory(platform, 64, 4096));
  expect(megabytes).toEqual([64, 64, 2048, 2048]);
});
