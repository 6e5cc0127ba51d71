// The library's messages name options as `minGenes`, `overwrite: true` or `join: "union"`. Here they become flags.

/** The long flag of an option, without its dashes. */
export function flagName(option: string): string {
  return option === "geneSets" ? "gene-set" : option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

/** What stands in double quotes is the user's own text, and so are backticks in the middle of a word or a path. */
const MENTION =
  /"(?:[^"\\]|\\.)*"|(?<![^\s(])`([a-z][a-zA-Z\d]*)(?:: (true|false|"[^"`]*"|\[[^\]`]*\]))?`(?![\w/]|\.\w)/g;

/** `ownTexts`, such as paths, stay as they are. */
export function withFlags(message: string, ownTexts: readonly string[] = []): string {
  const own = ownTexts.find((text) => text.includes("`") && message.includes(text));
  if (own)
    return message
      .split(own)
      .map((part) => withFlags(part, ownTexts))
      .join(own);
  return message.replace(MENTION, (mention, name?: string, value = "true") => {
    if (name === undefined) return mention;
    const flag = name === "output" ? "-o" : `--${value === "false" ? "no-" : ""}${flagName(name)}`;
    if (value === "true" || value === "false") return flag;
    return `${flag} ${/^".*\s/.test(value) ? value : value.replace(/[[\]" ]/g, "")}`;
  });
}
