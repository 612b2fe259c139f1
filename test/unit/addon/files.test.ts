import { execFileSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { generatedFiles } from "../../../scripts/options/files.ts";
import { addonOptions } from "../../../scripts/options/supervisor.ts";
import { checkOptions } from "../../../src/core/config/check.ts";
import { ADDON } from "../../addon/manifest.ts";

const read = (path: string) => readFileSync(path, "utf8");
const readYaml = (path: string) => parse(read(path), { version: "1.1" });

/** Every scalar in `value`, with the keys that lead to it. */
function leaves(value: unknown, path = ""): [string, unknown][] {
  if (typeof value !== "object" || value === null) return [[path, value]];
  return Object.entries(value).flatMap(([key, item]) => leaves(item, `${path}/${key}`));
}

describe("the options panel", () => {
  test.for(generatedFiles())('%s follows the schema (else run "npm run options")', ([path, content]) => {
    expect(read(path)).toBe(content);
  });

  test("each kind of option gets the Supervisor's type for it", () => {
    const entry = {
      type: "object",
      required: ["path"],
      properties: { path: { type: "string" }, on: { type: "boolean" } },
    };
    const properties = {
      port: { type: "integer", minimum: 1, maximum: 65535, default: 80 },
      offset: { type: "integer", minimum: -5 },
      level: { type: "string", enum: ["a", "b"] },
      key: { type: "string", pattern: "^x$", writeOnly: true },
      names: { type: "array", items: { type: "string", maxLength: 8 } },
      entries: { type: "array", items: entry },
    };
    expect(addonOptions({ type: "object", properties })).toEqual({
      options: { port: 80, entries: [] },
      schema: {
        port: "port?",
        offset: "int(-5,)?",
        level: "list(a|b)?",
        key: "password?",
        names: ["str(,8)?"],
        entries: [{ path: "str", on: "bool?" }],
      },
    });
  });

  test("the Supervisor knows every type, and none makes a start depend on a device", () => {
    const known = /^(bool|port|password|(str|int|float)(\(-?[\d.]*,-?[\d.]*\))?|match\(.+\)|list\(.+\))\??$/;
    for (const [path, type] of leaves(ADDON.schema)) {
      expect(type, path).toMatch(known);
      expect(type, `${path} must be a pattern that Python can read`).not.toMatch(/\\p\{|\(\?<[a-z]/i);
      expect(path, "a list directly in a list").not.toContain("/0/0");
    }
  });

  test("the defaults satisfy both the Supervisor and Farplug", () => {
    const needed = Object.keys(ADDON.schema).filter((key) => !String([ADDON.schema[key]].flat()[0]).endsWith("?"));
    expect(Object.keys(ADDON.options)).toEqual(expect.arrayContaining(needed));
    expect(checkOptions(structuredClone(ADDON.options))).toMatchObject(ADDON.options);
  });

  test.for(["en", "de", "fr", "es", "nl"])("every option has a name and a description in %s", (language) => {
    const expected = leaves(ADDON.schema).flatMap(([path]) => {
      const keys = path.split("/").filter((key) => key && key !== "0");
      const owners = keys.map((_, at) => `/configuration/${keys.slice(0, at + 1).join("/fields/")}`);
      return owners.flatMap((owner) => [`${owner}/name`, `${owner}/description`]);
    });
    const texts = leaves(readYaml(`translations/${language}.yaml`));
    expect(texts.map(([path]) => path).sort()).toEqual([...new Set(expected)].sort());
    for (const [path, text] of texts) expect(text, path).toMatch(/\S/);
  });
});

describe("the add-on", () => {
  test("config.yaml, package.json, its lock and the change log name one version", () => {
    const { version } = JSON.parse(read("package.json"));
    expect(ADDON.version).toBe(version);
    expect(JSON.parse(read("package-lock.json")).version).toBe(version);
    expect(read("CHANGELOG.md")).toContain(`\n## ${version}\n`);
  });

  test("the store finds one add-on and one repository, and no build file", () => {
    const own = readdirSync(".").filter((name) => ![".git", "node_modules", "dist"].includes(name));
    const files = execFileSync("find", own, { encoding: "utf8" }).split("\n");
    const found = files.filter((path) => /(^|\/)(config|build|repository)\.[^/]*$/.test(path));
    expect(found.sort()).toEqual(["config.yaml", "repository.yaml"]);
    expect(readYaml("repository.yaml").name).toBe("Farplug");
  });

  test("it asks for nothing that needs protection mode off, and DOCS.md justifies the rest", () => {
    const plain = /^(name|version|slug|description|arch|homeassistant|startup|init|ingress.*|panel_.*|options|schema)$/;
    const asked = Object.keys(ADDON).filter((key) => !plain.test(key));
    expect(asked.filter((key) => ["full_access", "host_pid", "docker_api"].includes(key))).toEqual([]);
    for (const word of [...asked, ...ADDON.privileged, ...ADDON.map]) expect(read("DOCS.md")).toContain(`\`${word}\``);
  });

  test("apparmor.txt has the one profile line that the Supervisor renames", () => {
    expect(read("apparmor.txt").match(/^profile \S+/gm)).toEqual([`profile ${ADDON.slug}`]);
  });

  test.for([
    ["icon.png", 128, 128],
    ["logo.png", 250, 100],
  ] as const)("%s is %i by %i, as the store wants it", ([path, ...size]) => {
    const png = readFileSync(path);
    expect([png.toString("latin1", 1, 4), png.readUInt32BE(16), png.readUInt32BE(20)]).toEqual(["PNG", ...size]);
  });

  test("the s6-rc tree is whole: every service is enabled, typed, runnable, and depends on what exists", () => {
    const tree = "addon/rootfs/etc/s6-overlay/s6-rc.d";
    const services = readdirSync(tree).filter((name) => name !== "user");
    expect(services).toEqual(["farplug"]);
    expect(readdirSync(`${tree}/user/contents.d`)).toEqual(services);
    expect(ADDON.init, "s6-overlay must be process 1").toBe(false);
    for (const service of services.map((name) => `${tree}/${name}`)) {
      expect(read(`${service}/type`)).toBe("longrun\n");
      expect(Number(read(`${service}/timeout-kill`))).toBeLessThan(10_000);
      expect(readdirSync(`${service}/dependencies.d`)).toEqual(["base"]);
      expect(read(`${service}/run`), "it needs SUPERVISOR_TOKEN").toMatch(/^#!\/command\/with-contenv /);
      for (const script of ["run", "finish"]) expect(statSync(`${service}/${script}`).mode & 0o100).toBeTruthy();
    }
  });

  test("the image's build installs every library that the source imports", () => {
    const { dependencies, devDependencies, buildDependencies } = JSON.parse(read("package.json"));
    const sources = readdirSync("src", { recursive: true }).filter((name) => /\.tsx?$/.test(name));
    const imported = sources.flatMap((name) => [
      ...read(`src/${name}`).matchAll(/(?:^import (?!type)[^;"]*?|import\()"((?:@[\w-]+\/)?\w[\w-]*)["/]/gm),
    ]);
    const libraries = new Set(imported.map(([, name]) => name).filter((name) => !(name in dependencies)));
    expect(buildDependencies).toEqual(expect.arrayContaining([...libraries, "mqtt", "esbuild"]));
    expect(libraries).toContain("mqtt");
    expect(Object.keys(devDependencies)).toEqual(expect.arrayContaining(buildDependencies));
  });

  test("a checkout on Windows keeps the line ends of the scripts", () => {
    expect(read(".gitattributes")).toMatch(/^\* text=auto eol=lf$/m);
  });

  test("the guide names the Samba share by its present name and its former one", () => {
    expect(read("docs/guides/getting-started.md")).toMatch(/`local_apps`[^.]*`addons`/);
  });

  test("the Compose file builds the same image, with the add-on's capabilities and a lasting data folder", () => {
    const { farplug } = readYaml("deploy/compose.yaml").services;
    expect(existsSync(`deploy/${farplug.build}/Dockerfile`)).toBe(true);
    expect(farplug.cap_add).toEqual([...ADDON.privileged, "SYS_MODULE"]);
    expect(farplug.volumes).toContain("data:/var/lib/farplug");
  });
});
