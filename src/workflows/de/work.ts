import type { Job, Work } from "../../stream/contracts.ts";

export const renderPng: Job<string, Uint8Array> = {
  name: "renderPng",
  run: async (source) => (await import("../../report/png.ts")).pngOf({ svg: { source } }),
};

export const deFigureWork: Work = { jobs: [renderPng] };
