import { listFolder } from "./sysfs.ts";

/** udev makes a link under another name and renames it: `.#NAME…`, or in older versions `NAME.tmp-c188:0`. */
const TEMPORARY = /^\.#|\.tmp-[bc]\d+:\d+$/;

/** The paths of the finished links in a folder such as /dev/serial/by-id. */
export function udevLinks(folder: string): string[] {
  return listFolder(folder)
    .filter((name) => !TEMPORARY.test(name))
    .map((name) => `${folder}/${name}`);
}
