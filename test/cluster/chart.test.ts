// The chart in a real cluster. The tests follow one installation from start to end, so they run in order.
import { expect, test } from "vitest";
import { ENDER3, ENDER3_MANAGER, FARPLUG_IMAGE, NAMESPACE, SONOFF } from "../kubernetes/support/examples.ts";
import { MESH_KEY, type UsbDevice } from "../lab/harness/index.ts";
import { useCluster } from "./support/cluster.ts";
import { BUSYBOX_IMAGE, nameOf } from "./support/programs.ts";

const { hall, cellar, broker, plane, workers } = useCluster();
const INJECTED = { annotations: { "app.kubeserial.com/inject-device": "ender3" } };
const VALUES = {
  image: FARPLUG_IMAGE,
  kubeserial: { serialDevices: [{ ...ENDER3, serialNumber: "PRINTER", manager: undefined }, SONOFF] },
  node: { smarterDevices: "- devicematch: ^rtc0$\n  nummaxdevices: 2\n" },
};
const IDLE = "trap exit TERM; sleep inf & wait";
let printer: UsbDevice;

const kubectl = (words: string, input?: object) => plane.kubectl(words.split(" "), input);
const get = async (what: string) => JSON.parse(await kubectl(`get ${what} --output=json`));
const eventually = <T>(read: () => Promise<T>) => expect.poll(read, { interval: 1000 });
const inPod = (name: string, script: string) => plane.kubectl(["exec", name, "--", "sh", "-ec", script]);
const phaseOf = async (pod: string) => (await get(`pod ${pod}`)).status.phase;
const restartsOf = async (pod: string) => (await get(`pod ${pod}`)).status.containerStatuses[0].restartCount;
const restart = (selector: string) => kubectl(`delete pod --namespace=${NAMESPACE} --selector=${selector}`);
const remove = (...pods: string[]) => kubectl(`delete pod ${pods.join(" ")}`);

/** Prints the line that the stick's far end sends back. */
const talk = (path: string, word: string) =>
  `exec 3<>${path}; test -t 3; stty 115200 raw -echo <&3; echo ${word} >&3; read -t 60 line <&3; echo "$line"`;

function install(values: object) {
  const upgrade = "upgrade --install farplug deploy/helm --create-namespace --values=- --wait --timeout=8m";
  return plane.helm(upgrade.split(" "), values);
}

type Wish = { annotations?: object; limits?: object; node?: string };

/** With no privilege and no capability. */
function pod(name: string, { annotations, limits, node }: Wish) {
  const securityContext = { capabilities: { drop: ["ALL"] } };
  const command = ["sh", "-c", IDLE];
  const containers = [{ name: "app", image: nameOf(BUSYBOX_IMAGE), command, resources: { limits }, securityContext }];
  const nodeSelector = node && { "kubernetes.io/hostname": node };
  const spec = { containers, nodeSelector, terminationGracePeriodSeconds: 1 };
  return { apiVersion: "v1", kind: "Pod", metadata: { name, annotations }, spec };
}

async function runPod(name: string, wish: Wish) {
  await kubectl("create --filename=-", pod(name, wish));
  await eventually(() => phaseOf(name)).toBe("Running");
}

async function conditions(device: string) {
  const { conditions = [], nodeName } = (await get(`serialdevice ${device}`)).status ?? {};
  return { ...Object.fromEntries(conditions.map((one) => [one.type, one.status])), node: nodeName };
}

/** How many of `resource` attic and hall offer. */
const offered = async (resource: string) =>
  (await get("nodes")).items.map(({ status }) => status.allocatable[resource]);

/** A node's status lags, so see the device taken before letting it go, or this may pass on the status from before. */
async function untilFree() {
  await eventually(() => conditions("ender3")).toMatchObject({ Free: "True" });
  await eventually(() => offered("farplug/ender3")).toEqual(["1", "1"]);
}

test("it installs, and a device becomes available on every node when it is plugged into one", async () => {
  await install(VALUES);
  await eventually(() => conditions("ender3")).toEqual({ Ready: "True", Available: "False", Free: "False" });
  printer = await hall.plug("ft232", { serial: "PRINTER" });
  await eventually(() => conditions("ender3")).toEqual({
    Ready: "True",
    Available: "True",
    Free: "True",
    node: "hall",
  });
  await untilFree();
  expect(await offered("farplug/sonoff-zigbee")).toEqual(["0", "0"]);
  const logs = await kubectl(`logs --selector=app.kubernetes.io/name=farplug --tail=-1 --namespace=${NAMESPACE}`);
  expect(logs.split("\n").filter((line) => !/^\S+Z (INFO|WARNING) /.test(line))).toEqual([]);
});

test("a pod on another node talks through the gateway's Service", async () => {
  await runPod("client", { node: "attic" });
  const session = 'echo gateway; read -t 60 line; echo "$line" >/tmp/heard; while test -e /tmp/heard; do sleep 1; done';
  const dial = `nc ender3-gateway.${NAMESPACE} 3333 -e sh -ec '${session}'`;
  const client = inPod("client", `until ${dial}; do sleep 1; done`);
  await eventually(() => inPod("client", "cat /tmp/heard")).toBe("gateway");
  await eventually(() => offered("farplug/ender3")).toEqual(["0", "0"]);
  await Promise.all([inPod("client", "rm /tmp/heard"), client]);
  await untilFree();
});

test("the annotation gives a pod a tty, and the next pod waits until that one has ended", async () => {
  await runPod("first", { ...INJECTED, node: "attic" });
  const before = printer.socket.bytesRead;
  expect(await inPod("first", talk("/dev/device", "hello"))).toBe("hello");
  expect(printer.socket.bytesRead - before).toBe("hello\n".length);
  await eventually(() => conditions("ender3")).toMatchObject({ Free: "False" });
  await eventually(() => offered("farplug/ender3")).toEqual(["1", "0"]);

  await kubectl("create --filename=-", pod("second", { ...INJECTED, node: "hall" }));
  await eventually(async () => (await get("pod second")).status.conditions?.[0].message).toContain(
    "Insufficient farplug/ender3",
  );
  await remove("first");
  await eventually(() => phaseOf("second")).toBe("Running");
  expect(await inPod("second", talk("/dev/device", "next"))).toBe("next");
  await eventually(() => offered("farplug/ender3")).toEqual(["0", "1"]);
  await remove("second");
  await untilFree();
});

test("of two pods that are scheduled at once, one has the device and the other says why not", async () => {
  const names = ["hall", "attic"];
  const items = names.map((node) => pod(node, { limits: { "farplug/ender3": 1 }, node }));
  await kubectl("create --filename=-", { apiVersion: "v1", kind: "List", items });
  await eventually(async () => (await Promise.all(names.map(phaseOf))).sort()).toEqual(["Failed", "Running"]);
  const [winner, loser] = (await phaseOf("hall")) === "Running" ? names : names.toReversed();
  expect((await get(`pod ${loser}`)).status.message).toContain("[device-held]");
  expect(await inPod(winner, talk("/dev/farplug/ender3", "mine"))).toBe("mine");
  await eventually(() => offered("farplug/ender3")).toEqual(winner === "attic" ? ["1", "0"] : ["0", "1"]);
  await remove(...names);
  await untilFree();
});

test("a pod's tty outlasts a replug, and restarts of its kubelet and of the controller", async () => {
  await runPod("steady", { ...INJECTED, node: "attic" });
  await hall.unplug(printer);
  await eventually(() => conditions("ender3")).toMatchObject({ Available: "False" });
  await hall.plug(printer);
  await eventually(() => conditions("ender3")).toMatchObject({ Available: "True", Free: "False" });
  await eventually(() => inPod("steady", talk("/dev/device", "back"))).toBe("back");

  await workers.attic.kubelet.kill();
  workers.attic.startKubelet();
  await workers.attic.kubelet.waitFor(/registration request.*farplug\/ender3/, 200_000);
  await eventually(() => inPod("steady", talk("/dev/device", "still"))).toBe("still");

  await restart("app.kubernetes.io/component=controller");
  const log = () => kubectl(`logs deployment/farplug-controller --namespace=${NAMESPACE}`);
  await eventually(log).toContain("The link to hall is up");
  expect(await inPod("steady", talk("/dev/device", "yet"))).toBe("yet");
  expect(await restartsOf("steady")).toBe(0);
});

test("after Farplug on its node has restarted, a container that restarts has the device again", async () => {
  await restart("app.kubernetes.io/component=node --field-selector=spec.nodeName=attic");
  await inPod("steady", "kill $(pidof sleep)").catch(String);
  await eventually(() => restartsOf("steady")).toBe(1);
  await eventually(() => inPod("steady", talk("/dev/device", "anew"))).toBe("anew");
  await remove("steady");
  await untilFree();
});

test("smarter-device-manager's resource gives a pod its node's device", async () => {
  expect(await offered("smarter-devices/rtc0")).toEqual(["2", "2"]);
  await runPod("clock", { limits: { "smarter-devices/rtc0": 1 } });
  expect(await inPod("clock", "hwclock --rtc /dev/rtc0")).toMatch(/\d\d:\d\d:\d\d/);
  await expect(inPod("client", "hwclock --rtc /dev/rtc0")).rejects.toThrow("No such file");
  await remove("clock");
});

test("a manager runs with its config and its device, and goes when the device does", async () => {
  const runCmd = `${talk("/dev/device", "$(cat /etc/word.txt)")} >/tmp/index.html; httpd -h /tmp; ${IDLE}`;
  const managers = { octoprint: { image: BUSYBOX_IMAGE, runCmd, config: "managed", configPath: "/etc/word.txt" } };
  const kubeserial = { serialDevices: [{ ...ENDER3, serialNumber: "PRINTER" }, SONOFF] };
  await install({ ...VALUES, kubeserial, managers, ingress: { enabled: true, domain: "home.example" } });
  await eventually(() => inPod("client", `timeout 20 wget -qO- http://${ENDER3_MANAGER}.${NAMESPACE}`)).toBe("managed");
  expect((await get(`--namespace=${NAMESPACE} ingress ${ENDER3_MANAGER}`)).spec.rules[0].host).toBe(
    "ender3.home.example",
  );

  await hall.unplug(printer);
  const kinds = "pods,deployments,services,endpointslices,configmaps,ingresses,managerschedulerequests";
  await eventually(() => kubectl(`get ${kinds} --namespace=${NAMESPACE} --output=name`)).not.toContain("ender3");
});

test("pods get a USB device and a keyboard from a box outside the cluster", async () => {
  await cellar.plug("ft232", { serial: "METER" });
  await cellar.plug("keyboard");
  await cellar.node.start({ panel_port: 0 });
  const devices = [
    { name: "meter", device: "0403:6001:METER", way: "usb" },
    { name: "keys", device: "0627:0001", way: "input" },
  ];
  await install({ ...VALUES, meshKey: MESH_KEY, mqtt: { url: broker.url }, node: { devices } });
  await runPod("reader", { limits: { "farplug/meter": 1, "farplug/keys": 1 } });
  expect(await inPod("reader", talk("/dev/farplug/meter", "whole"))).toBe("whole");
  expect(await inPod("reader", "od -An -tx2 -j8 -N4 /dev/bus/usb/*/*")).toBe("0403 6001");

  // Keys that are pressed before the pod has opened its node go unseen.
  const events = inPod("reader", "head -c 240 /dev/farplug/keys | od -An -v -w24 -tu2");
  const pressed = async () => Promise.race([events, cellar.keys("q").then(() => "")]);
  // EV_KEY, KEY_Q, down.
  await eventually(pressed).toMatch(/ 1 +16 +1 +0$/m);
  await remove("reader");
  await eventually(() => offered("farplug/meter")).toEqual(["1", "1"]);
  await cellar.until("ls /dev/ttyUSB*");
});

test("a webhook that is down refuses only the pods that ask for a device", async () => {
  await kubectl(`scale deployment farplug-controller --replicas=0 --namespace=${NAMESPACE}`);
  const admit = (wish: Wish) => kubectl("create --filename=- --dry-run=server", pod("tried", wish));
  await eventually(() => admit(INJECTED).catch(String)).toContain("failed calling webhook");
  expect(await admit({})).toContain("pod/tried created");
});

test("uninstalling leaves nothing behind in its namespace", async () => {
  await plane.helm(["uninstall", "farplug", "--wait"]);
  const left = () => kubectl(`get all,configmaps,secrets,endpointslices --namespace=${NAMESPACE} --output=name`);
  await eventually(left).toBe("configmap/kube-root-ca.crt");
});
