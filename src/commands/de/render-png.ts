import type { Picture } from "../../report/png.ts";
import { defineJob } from "../../stream/registry.ts";

export const renderPng = defineJob<Picture, Uint8Array>({
  name: "renderPng",
  run: async (picture) => (await import("../../report/png.ts")).pngOf(picture),
});
