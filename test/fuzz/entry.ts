// What Jazzer.js calls with each input, for the target that FUZZ_TARGET names.
import { accepts } from "./target.ts";
import { TARGETS } from "./targets.ts";

export const fuzz = (input: Buffer) => accepts(TARGETS[process.env.FUZZ_TARGET as string], input);
