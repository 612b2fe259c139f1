import type { Options } from "../core/config/schema.ts";
import type { FarplugNode } from "../devices/node.ts";
import type { Transport } from "../devices/transport.ts";
import { waitingForSupervisor } from "../integrations/home-assistant/hardware.ts";
import { reportOptionTraps } from "../integrations/home-assistant/option-traps.ts";
import { startMqtt } from "../integrations/mqtt/start.ts";
import { startPanel } from "../integrations/panel/start.ts";
import { startUpdates } from "../integrations/updates/start.ts";
import { startUpkeep } from "../integrations/upkeep/start.ts";
import { linuxInput } from "../platform/linux/input/platform.ts";
import { linuxSerial } from "../platform/linux/serial.ts";
import { linuxUsb } from "../platform/linux/usb/platform.ts";
import { inputTransport } from "../transports/input/transport.ts";
import type { EndpointSource } from "../transports/serial/share/endpoint.ts";
import { serialTransport } from "../transports/serial/transport.ts";
import { usbTransport } from "../transports/usb/transport.ts";

/** Where options ask for two transports that exclude each other, the later of these wins: the gentler one. */
export async function usualTransports(node: FarplugNode): Promise<Transport[]> {
  const transports = [
    usbTransport(node, linuxUsb),
    serialTransport(node, linuxSerial, await ser2netFile(node)),
    inputTransport(node, linuxInput),
  ];
  return node.addon ? transports.map((transport) => waitingForSupervisor(transport)) : transports;
}

/** The reader of ser2net's files loads once `ser2net_file` is set, and follows the option by itself from then on. */
async function ser2netFile(node: FarplugNode): Promise<EndpointSource> {
  let source: EndpointSource = () => [];
  await onceWanted(node, "ser2net_file", async () => {
    source = (await import("../compat/ser2net/start.ts")).ser2netEndpoints(node);
  });
  return () => source();
}

/** The device plugin loads once `kubernetes_plugin` is on, and follows the option by itself from then on. */
async function startKubernetes(node: FarplugNode): Promise<void> {
  if (node.addon) return;
  await onceWanted(node, "kubernetes_plugin", async () => {
    (await import("../integrations/kubernetes/plugin/start.ts")).startPlugin(node);
  });
}

/** Runs `start` now, or at the first reload that sets `option`. */
async function onceWanted(node: FarplugNode, option: keyof Options, start: () => Promise<void>): Promise<void> {
  let started = false;
  async function startIfWanted(): Promise<void> {
    if (started || !node.options()[option]) return;
    started = true;
    await start();
  }
  node.reloaded.on(() => void startIfWanted(), node.signal);
  await startIfWanted();
}

export const usualIntegrations = [reportOptionTraps, startUpkeep, startUpdates, startMqtt, startPanel, startKubernetes];
