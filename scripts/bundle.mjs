// Builds dist/. Pure JavaScript dependencies are bundled: on a Pi, opening hundreds of files is most of the start.
// They are devDependencies for that reason, and `dependencies` holds only the native modules.
import { execFileSync } from "node:child_process";
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { relative, resolve } from "node:path";
import { build } from "esbuild";
import { licencesOf } from "./licences.mjs";
import { copyNativeModules, NATIVE_PACKAGES } from "./native-modules.mjs";
import { uncachedLengths } from "./uncached-lengths.mjs";
import { versionOf } from "./version.mjs";

const NODE = "src/app/usual-node.ts";
const FOR_MOST_COMMANDS = ["src/app/cli/program.ts", "src/core/config/load.ts"];
const LIBRARY = "src/platform/linux/input/library.ts";
const WEB = "src/integrations/panel/web";

const shared = {
  bundle: true,
  format: "esm",
  metafile: true,
  logLevel: "warning",
  define: { FARPLUG_BUILD_VERSION: JSON.stringify(versionOf(".")) },
};

const forNode = {
  ...shared,
  outdir: "dist",
  platform: "node",
  target: "node20",
  legalComments: "none",
  alias: {
    mqtt: "./scripts/mqtt-client.mjs",
    // Copies, made for browsers, of what Node has.
    "readable-stream": "node:stream",
    "worker-timers": "node:timers",
    // The same code as ES modules, of which the unused part is left out.
    yaml: "./node_modules/yaml/browser/index.js",
  },
  external: Object.keys(JSON.parse(readFileSync("package.json", "utf8")).dependencies),
  // Bundled CommonJS packages still call require() for Node's own modules.
  banner: {
    js: 'import { createRequire as bundleRequire } from "node:module"; const require = bundleRequire(import.meta.url);',
  },
};

/**
 * esbuild makes a chunk for each set of importers, which would cut a node's own code into a hundred files. So whatever
 * is loaded on demand goes through a module that imports all of that code, except what most commands need.
 */
const keepTogether = {
  name: "keep-together",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /\.ts$/ }, ({ kind, path, resolveDir }) => {
      const file = relative(".", resolve(resolveDir, path));
      return kind === "dynamic-import" && !FOR_MOST_COMMANDS.includes(file)
        ? { path: file, namespace: "together" }
        : undefined;
    });
    onLoad({ filter: /./, namespace: "together" }, ({ path }) => ({
      contents: `import "./${NODE}"; export * from "./${path}";`,
      resolveDir: ".",
    }));
  },
};

async function program() {
  const plugins = [keepTogether, uncachedLengths];
  const result = await build({ ...forNode, entryPoints: { farplug: "src/app/cli/main.ts" }, splitting: true, plugins });
  // Node keeps a module's source in memory, at two bytes a character if a single one is not ASCII.
  const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  for (const path of Object.keys(result.metafile.outputs)) {
    writeFileSync(path, readFileSync(path, "utf8").replace(/[\u0080-\uffff]/g, escaped));
  }
  return result;
}

function smallPrograms() {
  const entryPoints = { "update-guard": "src/app/update-guard.ts", ...(existsSync(LIBRARY) && { input: LIBRARY }) };
  return build({ ...forNode, entryPoints });
}

function page() {
  if (existsSync(`${WEB}/static`)) cpSync(`${WEB}/static`, "dist/web", { recursive: true });
  return build({
    ...shared,
    entryPoints: { app: `${WEB}/main.tsx` },
    outdir: "dist/web",
    target: "es2022",
    minify: true,
    jsx: "automatic",
    jsxImportSource: "preact",
  });
}

function libraryTypes() {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.library.json"], {
    stdio: "inherit",
  });
  for (const name of readdirSync("dist/types", { recursive: true }).filter((name) => name.endsWith(".d.ts"))) {
    const path = `dist/types/${name}`;
    writeFileSync(path, readFileSync(path, "utf8").replace(/("\.\.?\/[^"]+)\.ts"/g, '$1.js"'));
  }
}

rmSync("dist", { recursive: true, force: true });
const results = await Promise.all([program(), smallPrograms(), ...(existsSync(`${WEB}/main.tsx`) ? [page()] : [])]);
chmodSync("dist/farplug.js", 0o755);
copyNativeModules("dist/native");
cpSync("src/integrations/panel/invite/install.sh", "dist/install.sh");
const bundled = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
writeFileSync("dist/THIRD-PARTY.txt", licencesOf([...bundled, ...NATIVE_PACKAGES]));
// The add-on's image has no use for the library's types, and so is built without the TypeScript compiler.
if (existsSync(LIBRARY) && !process.argv.includes("--no-types")) libraryTypes();
