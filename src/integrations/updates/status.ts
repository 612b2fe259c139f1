// Types only, so that the panel's page can share them.

import type { ProblemJson } from "../../util/problem.ts";

export type UpdateStatus = {
  installed: string;
  /** The newest that an administering node runs; `installed` if none is newer. */
  latest: string;
  /** Set on a node that does not update itself: why, and how it is updated instead. */
  instead?: ProblemJson;
  /** Set from the start of an update until the new version has proved healthy. */
  percent?: number;
  /** Why the last update did not last. */
  failure?: ProblemJson;
};

/** One node's status, or why it cannot be had. */
export type UpdateRow = { id: string; name: string; status?: UpdateStatus; problem?: ProblemJson };
