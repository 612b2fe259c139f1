import * as files from "./file-targets.ts";
import * as serial from "./serial-targets.ts";
import type { Target } from "./target.ts";
import * as wires from "./wire-targets.ts";

export const TARGETS: Record<string, Target> = { ...wires, ...serial, ...files };
