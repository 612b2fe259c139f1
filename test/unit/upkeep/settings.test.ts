import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { OptionsInForce } from "../../../src/agent/options-in-force.ts";
import { checkOptions } from "../../../src/core/config/check.ts";
import { entriesAbout, withEntries } from "../../../src/core/state/settings.ts";
import { Store } from "../../../src/core/state/store.ts";
import { pack, packSnapshot, snapshotOf, unpackSnapshot } from "../../../src/integrations/upkeep/snapshot.ts";
import { takeOver } from "../../../src/integrations/upkeep/take-over.ts";
import { Log } from "../../../src/util/log.ts";

const quiet = () => Log.to(() => {});

function box(id: string, own = {}, sections = {}) {
  const store = new Store(sections);
  const options = new OptionsInForce(checkOptions(own), store, quiet());
  const node = {
    ...{ id, store, log: quiet(), options: () => options.get(), next: undefined },
    async startOver(edit) {
      node.next = edit(store.snapshot());
    },
  };
  return node;
}

test("a section that no release knows yet is copied; keys, logins and the kernel's ledgers are not", () => {
  const sections = {
    ...{ from_the_future: { a: 1 }, usb_ports: { stick: 3 }, node: { id: "old" }, broker_password: "secret" },
    ...{ mesh: { key: "secret" }, "mesh.damaged-1": { key: "secret" }, panel: { token: "secret" }, usb_bound: {} },
  };
  const own = { mqtt_password: "secret", mesh_key: "5a".repeat(32), usbip_port: 13240, ser2net_file: "/etc/s.yaml" };
  expect(snapshotOf(box("old", own, sections))).toEqual({
    ...{ format: 1, id: "old", name: expect.any(String), taken: expect.any(String), files: ["ser2net_file"] },
    options: { usbip_port: 13240 },
    sections: { from_the_future: { a: 1 }, usb_ports: { stick: 3 } },
  });
});

test("an heir keeps its own keys and the options that were set on it, whatever the snapshot holds", async () => {
  const old = snapshotOf(box("old", { node_name: "attic", usbip_port: 13240, grace_period: 5 }));
  const forged = { mesh: { key: "theirs" }, panel: { token: "theirs" }, usb_ports: { stick: 3 } };
  const options = { ...old.options, panel_token: "theirs", from_the_future: 1 };
  const heir = box("new", { node_name: "spare", grace_period: 9 }, { mesh: { key: "mine" }, serial_renamed: ["x"] });

  expect(await takeOver(heir, { ...old, options, sections: forged })).toEqual([
    expect.stringContaining("keeps its own option grace_period"),
    expect.stringContaining("from_the_future is left out"),
  ]);
  expect(heir.next).toEqual({
    ...{ node: { id: "old" }, mesh: { key: "mine" }, usb_ports: { stick: 3 }, unswept_nodes: ["new"] },
    option_overrides: { usbip_port: { value: 13240 }, node_name: { value: "attic", over: "spare" } },
  });
});

test("an override outlasts reloads, until that option is edited on the box", async () => {
  const options = new OptionsInForce(checkOptions({ node_name: "hall" }), new Store(), quiet());
  await options.override({ node_name: "porch", usbip_port: 13240 });
  await expect(options.override({ usbip_port: 70_000 })).rejects.toMatchObject({ code: "bad-option" });
  options.adopt(checkOptions({ node_name: "hall", grace_period: 5 }));
  expect(options.get()).toMatchObject({ node_name: "porch", usbip_port: 13240, grace_period: 5 });
  options.adopt(checkOptions({ node_name: "landing" }));
  options.adopt(checkOptions({ node_name: "hall" }));
  expect(options.get()).toMatchObject({ node_name: "hall", usbip_port: 13240 });
  await options.override({ usbip_port: undefined });
  expect(options.get().usbip_port).toBe(3240);
});

test("a device's entries go with it from any section, but for a TCP port that is taken", () => {
  const there = {
    serial_tcp_ports: { "a/rfc2217": 7000, "a/raw": 8201, "ab/raw": 8202 },
    serial_generic: { ports: ["a/", "ab/"] },
    serial_presets: { edition: 2, generic: { a: [""], ab: [""] } },
  };
  const here = { serial_tcp_ports: { "c/rfc2217": 7000 }, serial_generic: { ports: ["c/"] } };
  expect(withEntries(here, entriesAbout(there, "a", "z"))).toEqual({
    serial_tcp_ports: { "c/rfc2217": 7000, "z/raw": 8201 },
    serial_generic: { ports: ["c/", "z/"] },
    serial_presets: { edition: 1, generic: { z: [""] } },
  });
});

test("state that cannot be sealed leaves the node's own in force", async () => {
  const written = [];
  let full = true;
  const store = new Store({}, async (sections) => {
    if (full) throw new Error("no space");
    written.push(JSON.parse(sections));
  });
  await expect(store.seal({ broker_password: "next" })).rejects.toThrow("no space");
  full = false;
  await store.section("broker_password").set("own");
  await store.seal({ broker_password: "next" });
  await store.section("broker_password").set("late");
  await store.close();
  expect(written).toEqual([{ broker_password: "own" }, { broker_password: "next" }]);
});

test("a snapshot that is newer, misshapen or a bomb is refused; one with any value swapped is that or sound", () => {
  const good = snapshotOf(box("old", {}, { usb_ports: { stick: 3 }, wishes: { stick: { wish: { name: "x" } } } }));
  expect(unpackSnapshot(packSnapshot(good))).toEqual(good);
  expect(() => unpackSnapshot(packSnapshot({ ...good, format: 2 }))).toThrow("newer Farplug");
  expect(() => unpackSnapshot(packSnapshot({ ...good, id: "../state" }))).toThrow("cannot be used");
  expect(() => unpackSnapshot(packSnapshot({ ...good, sections: { wishes: [] } }))).toThrow('in "wishes"');
  expect(() => unpackSnapshot(gzipSync(Buffer.alloc(17 << 20)).toString("base64"))).toThrow("larger than");

  const text = JSON.stringify(good);
  let seed = 16;
  const random = (below: number) => {
    seed = (seed * 48271) % 2147483647;
    return seed % below;
  };
  for (let round = 0; round < 500; round++) {
    const at = random(text.length);
    const changed = text.slice(0, at) + ["", "null", "[]", "{}", '"', "1"][random(6)] + text.slice(at + random(12));
    try {
      expect(unpackSnapshot(pack(changed)).id).toMatch(/^[\w-]+$/);
    } catch (error) {
      expect(["bad-settings", "state-too-new"], changed).toContain(error.code);
    }
  }
});

test("the log keeps its latest lines within bounds, and masks a secret that it learns of later", () => {
  const log = quiet();
  for (let line = 1; line <= 1200; line++) log.error(`line ${line} of hunter22`);
  log.hide("hunter22");
  expect(log.recent()).toHaveLength(1000);
  expect(log.recent().at(-1)).toEqual({ number: 1200, line: expect.stringMatching(/line 1200 of \*\*\*$/) });
  for (let line = 0; line < 200; line++) log.error("€".repeat(8000));
  expect(Buffer.byteLength(JSON.stringify(log.recent()))).toBeLessThan(1024 * 1024);
});
