// Starts the machine's own Chromium, kept off the network.
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

const NAMES = ["chromium", "chromium-browser", "google-chrome"];
const OFFLINE = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

export const chromiumPath =
  process.env.CELLBROOK_CHROMIUM ||
  NAMES.flatMap((name) => (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, name))).find(
    existsSync,
  );

export const NO_CHROMIUM = "Chromium is not on the PATH; install it, or set CELLBROOK_CHROMIUM to its program.";

export async function launchChromium() {
  if (!chromiumPath) throw new Error(NO_CHROMIUM);
  const { chromium } = await import("playwright-core");
  return chromium.launch({ executablePath: chromiumPath, args: OFFLINE });
}
