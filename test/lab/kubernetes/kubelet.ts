// Runs in a guest: the kubelet double, steered over HTTP, and the part of a container runtime that reads its replies.
import { realpathSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { Kubelet, type Reply } from "../../support/kubelet/kubelet.ts";

const [folder = "", address = "", port = ""] = process.argv.slice(2);
const kubelet = new Kubelet(folder);
await kubelet.start();

/** As containerd does: it follows the link, and gives the container a node of its own with the same numbers. */
function ociDevices({ devices }: Reply) {
  return devices.map(({ containerPath, hostPath, permissions }) => {
    const { rdev, mode } = statSync(realpathSync(hostPath));
    const numbers = { type: "c", major: (rdev >> 8) & 0xfff, minor: (rdev & 0xff) | ((rdev >>> 12) & 0xfff00) };
    return {
      node: { ...numbers, path: containerPath, fileMode: mode & 0o777 },
      rule: { ...numbers, allow: true, access: permissions },
    };
  });
}

const methods = {
  allocatable: kubelet.allocatable,
  admit: (pod: string, limits: Record<string, number>) => kubelet.admit(pod, limits).then(ociDevices),
  restart: (pod: string) => kubelet.startContainer(pod).then(ociDevices),
  end: (pod: string) => kubelet.end(pod),
};

createServer(async (request, response) => {
  const [method, ...args] = (await json(request)) as [keyof typeof methods, ...unknown[]];
  try {
    response.end(JSON.stringify({ result: await Reflect.apply(methods[method], null, args) }));
  } catch (error) {
    response.end(JSON.stringify({ error: String(error) }));
  }
}).listen(Number(port), address, () => console.log("listening"));
