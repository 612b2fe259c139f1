import type { Target } from "./engine.ts";
import * as files from "./file-targets.ts";
import * as wires from "./wire-targets.ts";

export const TARGETS: Record<string, Target> = { ...wires, ...files };
