// A discovery message in Home Assistant's own short forms, since some brokers limit a message's size.
import { isObject, type Json, type JsonObject } from "../../util/json.ts";
import type { Discovery } from "./discovery.ts";

export const ABBREVIATIONS: Record<string, string> = {
  automation_type: "atype",
  availability_topic: "avty_t",
  command_topic: "cmd_t",
  components: "cmps",
  device: "dev",
  device_class: "dev_cla",
  enabled_by_default: "en",
  entity_category: "ent_cat",
  event_types: "evt_typ",
  icon: "ic",
  identifiers: "ids",
  json_attributes_topic: "json_attr_t",
  manufacturer: "mf",
  model: "mdl",
  model_id: "mdl_id",
  options: "ops",
  origin: "o",
  payload: "pl",
  payload_install: "pl_inst",
  payload_press: "pl_prs",
  platform: "p",
  rgb_command_topic: "rgb_cmd_t",
  rgb_state_topic: "rgb_stat_t",
  rgb_value_template: "rgb_val_tpl",
  serial_number: "sn",
  state_class: "stat_cla",
  state_topic: "stat_t",
  state_value_template: "stat_val_tpl",
  subtype: "stype",
  sw_version: "sw",
  topic: "t",
  unique_id: "uniq_id",
  unit_of_measurement: "unit_of_meas",
  value_template: "val_tpl",
};

/** `stateTopic` is said once, for all the components that have it. */
export function abbreviated({ components, ...rest }: Discovery, stateTopic: string): JsonObject {
  const short = Object.entries(components).map(([key, { state_topic, ...settings }]) => [
    key,
    shortened({ ...settings, state_topic: state_topic === stateTopic ? undefined : state_topic }),
  ]);
  return { ...shortened({ ...rest, state_topic: stateTopic }), cmps: Object.fromEntries(short) };
}

function shortened(settings: JsonObject): JsonObject {
  const within = (value: Json | undefined) => (isObject(value) ? shortened(value as JsonObject) : value);
  return Object.fromEntries(Object.entries(settings).map(([key, value]) => [ABBREVIATIONS[key] ?? key, within(value)]));
}
