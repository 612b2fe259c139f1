import type { NodeContext } from "../../../../core/context.ts";
import { lanAddresses } from "../../../../util/net/addresses.ts";
import type { EsphomeIdentity } from "./identity.ts";

declare module "../../../../core/rpc/map.ts" {
  interface Results {
    "esphome.login": EsphomeLogin;
  }
}

/** What Home Assistant's ESPHome integration asks for. */
export type EsphomeLogin = { host: string; port: number; key: string };

export async function loginOf(node: NodeContext, identity: EsphomeIdentity): Promise<EsphomeLogin> {
  const { listen_address, esphome_port } = node.options();
  return { host: lanAddresses(listen_address)[0], port: esphome_port, key: await identity.key() };
}
