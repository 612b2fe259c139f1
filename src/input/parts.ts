import type { FarplugNode } from "../devices/node.ts";
import type { InputKernel } from "../linux/input/kernel.ts";
import type { Sources } from "./sources.ts";

/** What the pieces of the input way share. */
export type Parts = { node: FarplugNode; kernel: InputKernel; sources: Sources };
