import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:https";
import { connect } from "node:net";
import { connect as connectTls } from "node:tls";
import { afterAll, beforeAll, expect, test } from "vitest";
import { CHART, Cluster, CONTROLLER, fileOf } from "./support/cluster.ts";
import { NAMESPACE, pod, SONOFF } from "./support/examples.ts";
import { StatusError } from "./support/storage.ts";

const cluster = new Cluster();
let controller: Awaited<ReturnType<Cluster["runController"]>>;

const asking = (device: string) => ({ "app.kubeserial.com/inject-device": device });
const containersOf = (name: string) => cluster.api.storage.get("Pod", name, "default")?.spec.containers;
const ONE = { "farplug/sonoff-zigbee": "1" };

async function call(method: string, path: string, body?: string) {
  const tls = {
    servername: `farplug-webhook.${NAMESPACE}.svc`,
    ca: atob(cluster.get("Secret", "farplug-webhook").data["ca.crt"]),
  };
  const sent = request({ host: "127.0.0.1", port: controller.port, method, path, agent: false, ...tls });
  const [response] = await once(sent.end(body), "response");
  return response.resume().statusCode;
}

beforeAll(async () => {
  await (await cluster.start()).install({ kubeserial: { serialDevices: [SONOFF] } });
  controller = await cluster.runController();
});
afterAll(() => cluster.stop());

test("a handshake or a request that is left unfinished is closed after 15 s", async () => {
  const began = performance.now();
  const [servername, ca] = [
    `farplug-webhook.${NAMESPACE}.svc`,
    cluster.get("Secret", "farplug-webhook").data["ca.crt"],
  ];
  const client = connectTls({ host: "127.0.0.1", port: controller.port, servername, ca: atob(ca) });
  client.write("POST /mutate-inject-device HTTP/1.1\r\nHost: webhook\r\nContent-Length: 100\r\n\r\n{");
  await Promise.all([client, connect(controller.port, "127.0.0.1")].map((socket) => once(socket.resume(), "close")));
  expect(performance.now() - began).toBeGreaterThan(14_000);
  expect(performance.now() - began).toBeLessThan(20_000);
});

test("an annotated pod's first container asks for the device, and keeps its command and resources", async () => {
  const app = {
    name: "app",
    image: "registry.example/zigbee",
    command: ["start"],
    resources: { limits: { cpu: "1" } },
  };
  const sidecar = { name: "sidecar", image: "registry.example/proxy" };
  expect(await cluster.apply(pod("radio", asking("sonoff-zigbee"), app, sidecar))).toMatchObject({
    status: 0,
    stderr: "",
  });
  expect(containersOf("radio")).toEqual([
    { ...app, resources: { limits: { cpu: "1", ...ONE }, requests: ONE } },
    sidecar,
  ]);
});

test("a pod that has the device already, or says so, is left as it is", async () => {
  const [plain, holder] = [
    { name: "a", image: "a" },
    { name: "b", image: "b", resources: { limits: ONE } },
  ];
  const marked = { ...asking("sonoff-zigbee"), "app.kubeserial.com/device-injected": "true" };
  await cluster.apply(
    pod("has", asking("sonoff-zigbee"), plain, holder),
    pod("says", marked, plain),
    pod("blank", asking(""), plain),
  );
  expect(["has", "says", "blank"].map(containersOf)).toEqual([[plain, holder], [plain], [plain]]);
});

test("a pod that names no known device waits for it, and kubectl says so", async () => {
  const { status, stderr } = await cluster.apply(pod("typo", asking("sonof")), pod("odd", asking("../My stick")));
  expect(status).toBe(0);
  expect(stderr).toContain('There is no SerialDevice "sonof"');
  expect(stderr).toContain('There is no SerialDevice "../My stick"');
  expect(containersOf("typo")[0].resources.limits).toEqual({ "farplug/sonof": "1" });
});

test("the examples in the docs work", async () => {
  const page = readFileSync("docs/reference/kubeserial.md", "utf8");
  const [values = "", annotated = "", managed = "", ...moreValues] = [...page.matchAll(/```yaml\n(.*?)```/gs)].map(
    ([, text]) => text,
  );
  for (const text of [values, ...moreValues]) {
    expect(await cluster.helm("template", CHART, "-f", fileOf(values), "-f", fileOf(text))).toMatchObject({
      status: 0,
    });
  }
  expect(await cluster.apply(annotated, managed)).toMatchObject({ status: 0, stderr: "" });
  expect(containersOf("zigbee")[0].resources.limits).toEqual(ONE);
  await expect.poll(() => cluster.conditions("meter").Ready).toBe("True AllChecksPassed");
});

test("it needs no answer from the API server", async () => {
  cluster.api.intercept = ({ user, resource }) => {
    if (user === CONTROLLER && resource === "serialdevices") throw new StatusError(503, "ServiceUnavailable", "later");
  };
  expect(await cluster.apply(pod("anyway", asking("sonoff-zigbee")))).toMatchObject({ status: 0, stderr: "" });
  expect(containersOf("anyway")[0].resources.limits).toEqual(ONE);
  cluster.api.intercept = () => {};
});

test("what is no review is refused, and the probes go on passing", async () => {
  for (const body of ["", "{", "[]", '{"request":{"uid":1}}'])
    expect(await call("POST", "/mutate-inject-device", body)).toBe(400);
  const [container] = cluster.get("Deployment", "farplug-controller").spec.template.spec.containers;
  for (const { httpGet } of [container.startupProbe, container.readinessProbe, container.livenessProbe]) {
    expect([httpGet.scheme, await call("GET", httpGet.path)]).toEqual(["HTTPS", 200]);
  }
});

test("connections past 256 are closed, and it serves again once they have left", async () => {
  const sockets = [];
  while (sockets.length < 260) {
    const socket = connect(controller.port, "127.0.0.1").on("error", () => {});
    await once(socket, "connect");
    sockets.push(socket.resume());
  }
  await expect.poll(() => sockets.filter(({ closed }) => closed).length).toBeGreaterThanOrEqual(4);
  for (const socket of sockets) socket.destroy();
  await expect.poll(() => call("GET", "/healthz")).toBe(200);
});

test("while it is down, only a pod that asks for a device is refused", async () => {
  await controller.stop();
  expect((await cluster.apply(pod("unrelated", { note: "hello" }))).status).toBe(0);
  // kubectl adds an annotation of its own to what it applies.
  expect((await cluster.create(pod("bare"))).status).toBe(0);
  expect((await cluster.apply(pod("needy", asking("sonoff-zigbee")))).stderr).toContain("failed calling webhook");
});

test("before Kubernetes 1.30, no pod is refused while it is down", async ({ onTestFinished }) => {
  const old = await new Cluster("1.26.0").start();
  onTestFinished(() => old.stop());
  await old.install();
  expect((await old.apply(pod("unrelated"), pod("needy", asking("sonoff-zigbee")))).status).toBe(0);
});
