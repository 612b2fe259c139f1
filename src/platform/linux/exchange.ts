import { systemCall } from "./libc.ts";

const renameat2 = systemCall("int renameat2(int, const char *, int, const char *, unsigned int)");
const AT_FDCWD = -100;
const RENAME_EXCHANGE = 2;

/** Swaps two files or folders in one step. */
export function exchangePaths(one: string, other: string): void {
  renameat2(AT_FDCWD, one, AT_FDCWD, other, RENAME_EXCHANGE);
}
