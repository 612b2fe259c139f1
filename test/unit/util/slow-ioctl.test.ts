import { closeSync, openSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { IOCTL } from "../../../src/platform/linux/abi.ts";
import { slowIoctl } from "../../../src/platform/linux/libc.ts";

test("a thousand ports can be set up at once, which is more calls than koffi takes", async () => {
  const fd = openSync("/dev/ptmx", "r+");
  onTestFinished(() => closeSync(fd));
  const answers = Array.from({ length: 1000 }, () => Buffer.alloc(4, 0xff));
  await Promise.all(answers.map((answer) => slowIoctl(fd, IOCTL.TIOCGPTN, answer)));
  expect(answers.filter((answer) => answer.readInt32LE() < 0)).toEqual([]);
});
