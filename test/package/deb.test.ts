// With real apt, dpkg and lintian. test/addon/service.test.ts has the .deb under a real systemd.
import { spawnSync } from "node:child_process";
import { beforeAll, expect, test } from "vitest";
import { runIn } from "../support/install.ts";
import { farplug, scratchFolder } from "../support/node.ts";
import { newBox } from "./userland/box.ts";
import { inviter, NATIVE_FILES, nativeFilesOffered } from "./userland/inviter.ts";

const CPUS = { amd64: "x64", arm64: "arm64", armhf: "arm" };
let version: string;
let unpacked: string;
const deb = (architecture = "amd64") => `release/farplug_${version}_${architecture}.deb`;

beforeAll(async () => {
  runIn(".", "npm", "run", "deb");
  version = (await farplug(["--version"])).stdout.trim().replaceAll("-", "~");
  unpacked = scratchFolder();
  runIn(".", "dpkg-deb", "--extract", deb(), unpacked);
});

test.for(Object.entries(CPUS))(
  "%s unpacks only its own native modules, and lintian has no complaint",
  ([name, cpu]) => {
    expect(runIn(".", "dpkg-deb", "--field", deb(name), "Architecture")).toBe(name);
    const binaries = runIn(".", "dpkg-deb", "--contents", deb(name)).match(/native\/\w+\/\w+\.node/g);
    expect(binaries).toEqual(NATIVE_FILES.filter((path) => path.includes(`/${cpu}/`)));
    const lintian = spawnSync("lintian", ["--allow-root", "--fail-on=error,warning", deb(name)], { encoding: "utf8" });
    expect(lintian).toMatchObject({ status: 0, stdout: "" });
  },
);

test("the man page has every command of --help, with its flags", async () => {
  const page = runIn(unpacked, "man", "--local-file", "usr/share/man/man1/farplug.1.gz");
  const commands = (await farplug(["--help"])).stdout.match(/(?<=^ {2})(?!help)\w[\w-]*/gm) ?? [];
  expect(commands).toContain("doctor");
  for (const name of commands) expect(page).toMatch(new RegExp(`^ +farplug ${name} `, "m"));
  expect(page).toMatch(/farplug service install.*--print\s+print the unit/s);
  expect(page).not.toContain("farplug setup");
});

test.for([
  ["se", "set service ser2net"],
  ["service ", "install uninstall"],
  ["service install --p", "--print"],
  ["invite --minutes 5 --l", "--line"],
  ["run --config ", ""],
])('bash completes "farplug %s"', ([typed, offered]) => {
  const complete = `. usr/share/bash-completion/completions/farplug; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
    _farplug farplug "\${@: -1}" "\${@: -2:1}"; echo "\${COMPREPLY[*]}"`;
  expect(runIn(unpacked, "bash", "-c", complete, "bash", "farplug", ...typed.split(" "))).toBe(offered);
});

test("apt installs it with its Node; it joins by the line, invites any CPU, upgrades, and goes in two steps", async () => {
  const box = await newBox("trixie-amd64");
  const options = await box.sh("cat /etc/farplug/farplug.yaml; rm -r /etc/farplug /run/systemd");
  const apt = "DEBIAN_FRONTEND=noninteractive apt-get -qqy --no-install-recommends";
  await box.sh(`${apt} update; ${apt} install ${box.fromHost(deb())}`);
  expect(await box.sh("farplug --version; dpkg --verify farplug; farplug check >/dev/null")).toBe(
    version.replaceAll("~", "-"),
  );
  const wanted = "/etc/systemd/system/multi-user.target.wants/farplug.service";
  expect(await box.sh(`readlink -e ${wanted}`)).toBe("/usr/lib/systemd/system/farplug.service");

  await box.write("/etc/farplug/farplug.yaml", options);
  await box.sh("mkdir -p /run/systemd/system");
  expect((await box.paste(await (await inviter()).line())).output).toMatch(/from a .deb.*Joined hall.*is running/s);
  expect(await box.sh("find /opt /usr/local/bin /etc/systemd/system -maxdepth 1 -name 'farplug*'")).toBe("");
  expect(await nativeFilesOffered(box)).toEqual(NATIVE_FILES);

  await box.sh(`kill $(cat /run/farplug.pid); flock /var/lib/farplug/lock true; rm -r /run/systemd
    dpkg-deb --raw-extract ${box.fromHost(deb())} /root/next; sed -i 's/^Version: .*/Version: 99/' /root/next/DEBIAN/control
    dpkg-deb -Znone --build /root/next /root/next.deb`);
  const kept = () => box.sh("cat /etc/farplug/farplug.yaml /var/lib/farplug/state.json");
  const before = await kept();
  await box.sh(`${apt} install /root/next.deb`);
  expect(await box.sh("dpkg-query --show farplug")).toBe("farplug\t99");
  expect(await kept()).toBe(before);
  await box.sh(`${apt} remove farplug; test ! -e /usr/lib/farplug`);
  expect(await kept()).toBe(before);
  await box.sh(`${apt} purge farplug`);
  expect(await box.sh("find /etc /usr /var/lib -name '*farplug*'")).toBe("");
});

test("over a copy from the pasted line it says how to take over, and purging it spares that copy's data", async () => {
  const box = await newBox("bookworm-amd64");
  await box.sh(`cp ${box.fromHost(process.execPath)} /usr/local/bin/node`);
  await box.paste(await (await inviter()).line());
  expect(await box.sh(`dpkg --force-depends --force-confold --install ${box.fromHost(deb())}`)).toContain(
    "sudo /usr/bin/farplug service install",
  );
  await box.sh("dpkg --purge farplug");
  expect(await box.sh("farplug nodes")).toContain("hall");
});
