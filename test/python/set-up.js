import { setUpPython } from "../../scripts/python.js";

export const setup = setUpPython;
