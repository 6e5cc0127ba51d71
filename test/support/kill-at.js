// Loaded ahead of the command. It sends KILL_SIGNAL before write number KILL_AT, or the first whose call and path match
// KILL_ON. If it gets to the end, it prints the number of writes.
import { interceptWrites } from "./faults.js";

const { KILL_AT, KILL_ON, KILL_SIGNAL = "SIGKILL" } = process.env;
let [writes, isSent] = [0, false];
interceptWrites((call, path, target) => {
  // Only a first command writes those, so they would change the count.
  if (String(path).includes("cellbrook-compiled-")) return;
  const isDue = KILL_ON ? new RegExp(KILL_ON).test(`${call} ${path} ${target}`) : writes++ === Number(KILL_AT);
  if (!isDue || isSent) return;
  isSent = true;
  process.kill(process.pid, KILL_SIGNAL);
});
process.on("exit", () => console.log(writes));
