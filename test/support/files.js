import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";

const folders = [];

export function temporaryFolder() {
  folders.push(mkdtempSync(join(process.env.CELLBROOK_TEST_FOLDER ?? tmpdir(), "cellbrook-test-")));
  return folders.at(-1);
}

export function temporaryPath(name) {
  return join(temporaryFolder(), name);
}

export function removeTemporaryFolders() {
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true });
}

/** Writes files into a folder, gzipping those whose name ends in .gz, and returns the folder. */
export function writeFiles(files, folder = temporaryPath("sample")) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), name.endsWith(".gz") ? gzipSync(content, { level: 1 }) : content);
  }
  return folder;
}

export function writeFile(name, content) {
  return join(writeFiles({ [name]: content }), name);
}

/** Every file under a folder, with its bytes in base64. */
export function contentsOf(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
  return Object.fromEntries(files.sort().map((name) => [name, readFileSync(join(folder, name), "base64")]));
}

export function editFile(path, edit) {
  const bytes = readFileSync(path);
  writeFileSync(path, edit(bytes) ?? bytes);
}
