import { defineJob } from "../../stream/registry.ts";

export const renderPng = defineJob<string, Uint8Array>({
  name: "renderPng",
  run: async (source) => (await import("../../report/png.ts")).pngOf(source),
});
