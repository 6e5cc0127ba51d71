import { expect, test } from "vitest";
import { processorQuota } from "../../src/runtime/container.ts";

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
