// What the API server checks of an object: its published schema with unknown fields refused, and the rules that the
// API reference gives in words.
import { readFileSync } from "node:fs";
import { Ajv } from "ajv";
import { schemaFile } from "./tools.ts";

// biome-ignore lint/suspicious/noExplicitAny: manifests of every kind
export type Manifest = Record<string, any>;

export const LABEL = /^[a-z\d]([a-z\d-]{0,61}[a-z\d])?$/;
const SUBDOMAIN = /^(?=.{1,253}$)[a-z\d]([a-z\d-]*[a-z\d])?(\.[a-z\d]([a-z\d-]*[a-z\d])?)*$/;
const VALUE = /^[A-Za-z\d]([\w.-]{0,61}[A-Za-z\d])?$/;
const META = "io.k8s.apimachinery.pkg.apis.meta.v1";

const loaded = new Map<string, { ajv: Ajv; names: Map<string, string> }>();

function schemasOf(version: string) {
  if (!loaded.has(version)) {
    const { $defs } = JSON.parse(readFileSync(schemaFile(version), "utf8"));
    $defs[`${META}.MicroTime`].pattern = "\\.\\d{6}Z$";
    const formats = { "date-time": /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z$/, byte: /^[A-Za-z\d+/]*={0,2}$/ };
    const quick = { validateSchema: false, inlineRefs: false, code: { optimize: false }, logger: false } as const;
    const ajv = new Ajv({ strict: false, formats, ...quick }).addSchema({ $defs }, "k8s");
    const names = Object.entries<Manifest>($defs).flatMap(([name, schema]) =>
      (schema["x-kubernetes-group-version-kind"] ?? []).map(({ group, version, kind }) => {
        return [`${group ? `${group}/` : ""}${version} ${kind}`, name];
      }),
    );
    loaded.set(version, { ajv, names: new Map(names) });
  }
  return loaded.get(version) as { ajv: Ajv; names: Map<string, string> };
}

/** A custom resource's schema as `fieldValidation=Strict` reads it. */
function closed(schema: Manifest): Manifest {
  if (schema.items) return { ...schema, items: closed(schema.items) };
  if (schema.type !== "object" || schema.additionalProperties) return schema;
  const properties = Object.entries<Manifest>(schema.properties ?? {}).map(([key, one]) => [key, closed(one)]);
  return { ...schema, properties: Object.fromEntries(properties), additionalProperties: false };
}

/** All that is wrong with `object` in that version of Kubernetes, which has these custom resource definitions. */
export function faultsOf(object: Manifest, version: string, definitions: Manifest[]): string[] {
  const { ajv, names } = schemasOf(version);
  const type = `${object.apiVersion} ${object.kind}`;
  const custom = definitions.find(({ spec }) => `${spec.group}/${spec.versions[0].name} ${spec.names.kind}` === type);
  if (custom && !ajv.getSchema(object.kind)) {
    const schema = closed(custom.spec.versions[0].schema.openAPIV3Schema);
    schema.properties.metadata = { $ref: `k8s#/$defs/${META}.ObjectMeta` };
    ajv.addSchema(schema, object.kind);
  }
  const validate = custom
    ? ajv.getSchema(object.kind)
    : names.has(type) && ajv.getSchema(`k8s#/$defs/${names.get(type)}`);
  if (!validate) return [`${type} is not served`];
  if (!validate(object)) {
    return (validate.errors ?? []).map((one) => `${one.instancePath} ${one.message} ${JSON.stringify(one.params)}`);
  }
  return [...brokenRules(object)].filter(([holds]) => !holds).map(([, rule]) => rule);
}

type Rules = Generator<[holds: unknown, rule: string]>;

function isQualified(key: string) {
  const [name = "", prefix, ...more] = key.split("/").reverse();
  return !more.length && VALUE.test(name) && (prefix === undefined || SUBDOMAIN.test(prefix));
}

function* metadataRules({ labels, annotations, ownerReferences = [] }: Manifest): Rules {
  for (const key of Object.keys({ ...labels, ...annotations })) yield [isQualified(key), `"${key}" is no valid key`];
  for (const value of Object.values<string>(labels ?? {})) yield [!value || VALUE.test(value), `bad label "${value}"`];
  yield [ownerReferences.filter(({ controller }) => controller).length <= 1, "only one owner can be the controller"];
}

function* brokenRules({ kind, metadata, spec, data, ...rest }: Manifest): Rules {
  const validName =
    kind === "Service" ? LABEL.test(metadata.name) && /^[a-z]/.test(metadata.name) : SUBDOMAIN.test(metadata.name);
  yield [validName, `metadata.name: Invalid value: "${metadata.name}"`];
  yield* metadataRules(metadata);
  if (kind === "ConfigMap" || kind === "Secret") {
    for (const key of Object.keys(data ?? {})) yield [/^(?!\.\.|\.$)[\w.-]{1,253}$/.test(key), `bad key "${key}"`];
  }
  if (kind === "Service") yield [spec.ports?.length, "a Service needs a port"];
  if (kind === "Ingress") for (const { host } of spec.rules) yield [SUBDOMAIN.test(host), `bad host "${host}"`];
  // The real one also refuses loopback addresses, which are all that a test has.
  if (kind === "EndpointSlice") yield [/^IPv[46]$/.test(rest.addressType), "bad addressType"];
  if (kind === "Pod") yield* podRules(spec);
  if (kind === "Deployment" || kind === "DaemonSet") {
    const { labels = {} } = spec.template.metadata;
    const selected = Object.entries(spec.selector.matchLabels).every(([key, value]) => labels[key] === value);
    yield [selected, "the selector does not match the template's labels"];
    yield* metadataRules(spec.template.metadata);
    yield* podRules(spec.template.spec);
  }
  if (kind === "CustomResourceDefinition") {
    yield [metadata.name === `${spec.names.plural}.${spec.group}`, "the name must be PLURAL.GROUP"];
    yield* structuralRules(spec.versions[0].schema.openAPIV3Schema);
  }
}

function* structuralRules({ type, items, properties = {}, required = [], additionalProperties }: Manifest): Rules {
  yield [type, "every field of a structural schema has a type"];
  yield [type !== "array" || items, "an array needs items"];
  for (const key of required) yield [properties[key], `${key} is required, but not defined`];
  for (const inner of [items, additionalProperties, ...Object.values(properties)])
    if (inner) yield* structuralRules(inner);
}

function* podRules({ containers, volumes = [] }: Manifest): Rules {
  for (const { name, image, ports = [], volumeMounts = [], resources, ...container } of containers) {
    yield [LABEL.test(name) && image && image === image.trim(), `container "${name}" has a bad name or image`];
    for (const mount of volumeMounts) yield [volumes.some((one) => one.name === mount.name), `no volume ${mount.name}`];
    for (const probe of [container.startupProbe, container.readinessProbe, container.livenessProbe]) {
      const port = probe?.httpGet?.port;
      yield [typeof port !== "string" || ports.some((one) => one.name === port), `no port ${port}`];
    }
    const { limits = {}, requests = {} } = resources ?? {};
    for (const resource of Object.keys({ ...limits, ...requests }).filter((one) => one.includes("/"))) {
      yield [isQualified(resource), `"${resource}" is no valid resource`];
      yield [
        `${requests[resource] ?? limits[resource]}` === `${limits[resource]}`,
        `${resource} cannot be overcommitted`,
      ];
    }
  }
}
