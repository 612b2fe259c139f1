import type { JSX } from "preact";
import { GuideOffer } from "../guide/offer.tsx";
import { Icon } from "../icons.tsx";
import { t } from "../language.ts";
import type { LiveDevice } from "../live.ts";
import { State, Switch } from "../parts.tsx";
import { describeTraffic } from "../traffic.ts";
import { stateOf, whereOf } from "../words.ts";
import { useCommand } from "./command.ts";
import { Outcome, Reason } from "./outcome.tsx";

type Props = { device: LiveDevice; withNode?: boolean; onOpen(key: string): void };

/** A device with its two main switches, for the map and the list alike. */
export function DeviceRow({ device, withNode, onOpen }: Props): JSX.Element {
  const { key, name, share, attach, traffic } = device;
  const commander = useCommand(device);
  const { send, pending } = commander;
  const state = stateOf(device);
  const unknown = state === "unknown";
  function flipAttach(): void {
    if (attach) void send("attach", { action: "detach" });
    // With no obvious target, the user is shown where it could go.
    else if (device.target_id) void send("attach", { action: "attach" });
    else onOpen(key);
  }
  return (
    <li class={`device is-${state}`}>
      <div class="device-line" data-from={key}>
        <span class="badge">
          <Icon name={device.kind} />
        </span>
        <div class="device-text">
          <button type="button" class="device-name" aria-haspopup="dialog" title={name} onClick={() => onOpen(key)}>
            {name}
          </button>
          <div class="device-facts">
            <State state={state} holder={device.holder} />
            {traffic && !unknown && <span class="rate">{describeTraffic(traffic)}</span>}
            {/* Beside "Attached to…", its path at home would be taken for its path there. */}
            {!attach && <span class="where">{whereOf(device)}</span>}
          </div>
        </div>
        {withNode && <span class="device-node">{device.node}</span>}
        <div class="device-switches">
          {share !== undefined && (
            <Switch
              label={t("Share")}
              pending={pending === "share"}
              of={name}
              on={share}
              disabled={unknown}
              onFlip={() => void send("share", { action: share ? "unshare" : "share" })}
            />
          )}
          {attach !== undefined && (
            <Switch
              label={t("Attach")}
              pending={pending === "attach"}
              of={name}
              on={attach}
              disabled={unknown}
              onFlip={flipAttach}
            />
          )}
        </div>
      </div>
      <GuideOffer device={device} disabled={unknown || !device.present} />
      {!unknown && <Outcome parts={["share", "attach"]} device={device} commander={commander} />}
      {!unknown && <Reason device={device} refusal={commander.problem} />}
    </li>
  );
}
