// The library's messages name options as `minGenes`, `overwrite: true` or `join: "union"`. Here they become flags.
import { OPTION_NAMES } from "../stream/option-names.ts";

const SPECIAL_FLAGS: Record<string, string> = { output: "-o", geneSets: "--gene-set" };

/** What stands in double quotes is the user's own text. */
const MENTION = /"(?:[^"\\]|\\.)*"|`(\w+)(?:: (?:(true|false)|"([^"`]*)"))?`/g;

export function withFlags(message: string): string {
  return message.replace(MENTION, (mention, name?: string, state?: string, value?: string) => {
    if (name === undefined || !OPTION_NAMES.includes(name)) return mention;
    const words = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    const flag = SPECIAL_FLAGS[name] ?? `--${state === "false" ? "no-" : ""}${words}`;
    return value === undefined ? flag : `${flag} ${value}`;
  });
}
