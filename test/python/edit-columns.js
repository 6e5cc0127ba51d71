// The program that the kill test runs for a change of columns alone.
import { editColumns } from "../support/changes.js";

await editColumns(process.argv[2]);
