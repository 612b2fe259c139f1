// What a node tells any panel of the mesh, its own included. It is served also where the panel is off.

import type { DeviceView } from "../../devices/catalog.ts";
import { switchesOf } from "../../devices/control.ts";
import type { Device, DeviceId } from "../../devices/device.ts";
import type { FarplugNode } from "../../devices/node.ts";
import { summarise } from "../../devices/views/summary.ts";
import type { StreamRequest } from "../../mesh/link.ts";
import { USB_CLASS } from "../../platform/usb/device.ts";
import type { Json, JsonObject } from "../../util/json.ts";
import { lanAddresses } from "../../util/net/addresses.ts";
import { aborted } from "../../util/wait.ts";
import { keepHealth } from "./health.ts";
import { relay, type Source } from "./relay.ts";
import type { DeviceDetails, FeedItem, HistoryEntry, MonitorItem, PanelDevice } from "./shapes.ts";

declare module "../../core/rpc/map.ts" {
  interface Results {
    "panel.devices": PanelDevice[];
    "panel.details": DeviceDetails;
    "panel.command": PanelDevice | null;
  }
}

type Node = Pick<FarplugNode, "link" | "devices" | "problems" | "methods" | "options" | "signal">;

export function serveFeed(node: Node, historyOf: (id: DeviceId) => HistoryEntry[]): void {
  const { link, devices, problems, methods } = node;
  const healthOf = keepHealth(node);
  /** Answers a stream with one line of JSON for each item. */
  const answer = <T>(request: StreamRequest, source: Source<T>): Promise<void> =>
    relay(source, request.accept().resume(), (json) => `${json}\n`, node.signal);

  methods.handle("panel.devices", () => devices.list().map((view) => describe(node, view)));
  methods.handle("panel.details", ({ device }): DeviceDetails => {
    const view = devices.find(device);
    const controls = view.controls.map(({ transport, ...control }) => ({ ...control, way: transport }));
    return { device: describe(node, view), controls, history: historyOf(view.id), health: healthOf(view.id) };
  });
  methods.handle("panel.command", async ({ command, admin }) => {
    // Someone who is no administrator may do what the entities let them do anyway.
    const view = await devices.execute(command, admin ? "local" : "mqtt");
    return view ? describe(node, view) : null;
  });

  link.serve("panel.watch", (request) =>
    answer<FeedItem>(request, (send, signal) => {
      const sendDevice = (view: DeviceView): void => send({ type: "device", device: describe(node, view) });
      const sendProblems = (): void => send({ type: "problems", problems: problems.list().map((one) => one.toJSON()) });
      devices.list().forEach(sendDevice);
      sendProblems();
      send({ type: "listed", ids: devices.list().map(({ id }) => id) });
      devices.changed.on(sendDevice, signal);
      devices.removed.on((id) => send({ type: "removed", id }), signal);
      problems.changed.on(sendProblems, signal);
      return aborted(signal);
    }),
  );
  link.serve("panel.monitor", (request) =>
    answer<MonitorItem>(request, (send, signal) => {
      const pass = (item: Json): void => {
        const { skipped, ...chunk } = item as JsonObject;
        send(
          (skipped
            ? { type: "skipped", bytes: skipped }
            : { type: chunk.note ? "note" : "data", ...chunk }) as MonitorItem,
        );
      };
      send({ type: "open" });
      return methods.answer("local", "serial.monitor", request.params, { signal, send: pass });
    }),
  );
}

function describe(node: Node, view: DeviceView): PanelDevice {
  const isOn = (role: "share" | "attach"): boolean | undefined => {
    const switches = switchesOf(view.controls, role);
    return switches.length ? switches.some(({ key }) => view.values[key] === true) : undefined;
  };
  const { listen_address, usbip_port } = node.options();
  const exported = view.values.usb_bind === true && view.status.state === "shared";
  return {
    ...summarise(view, node.link.peers.self()),
    kind: kindOf(view.device),
    share: isOn("share"),
    attach: isOn("attach"),
    target_id: view.target,
    usbip: exported ? { host: lanAddresses(listen_address)[0], port: usbip_port } : undefined,
  };
}

function kindOf({ serial, input, usb }: Device): PanelDevice["kind"] {
  if (serial.length) return "serial";
  if (input.some(({ joystick }) => joystick)) return "joystick";
  if (input.some(({ keyboard }) => keyboard)) return "keyboard";
  if (input.length) return "input";
  if (usb?.deviceClass === USB_CLASS.hub) return "hub";
  return usb?.interfaceClasses.includes(USB_CLASS.storage) ? "disk" : "usb";
}
