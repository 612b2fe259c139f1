import type { Command } from "commander";
import type { MqttStatus } from "../../../integrations/mqtt/start.ts";
import type { BrokerLogin } from "../../../mesh/link.ts";
import { ask, type NodeFlags, withNodeFlags } from "../ask.ts";
import { say, sayJson, sayTable } from "../output.ts";

const SOURCES = {
  options: "from mqtt_url",
  supervisor: "from the Supervisor",
  joined: "from the node that this one joined",
  embedded: "embedded",
  relayed: "through a node that administers",
};

export function brokerCommand(program: Command): void {
  withNodeFlags(program.command("broker"))
    .description("show the MQTT broker in use, and the login of the embedded one")
    .option("--new-password", "first give the embedded one a new password, which the nodes that joined follow")
    .option("--json", "print JSON")
    .action(async (flags: NodeFlags & { json?: boolean; newPassword?: boolean }) => {
      if (flags.newPassword) await ask(flags, "mqtt.new-password");
      const login = await ask(flags, "mqtt.login");
      const status = { ...(await ask(flags, "mqtt.status")), ...login };
      if (flags.json) sayJson(status);
      else describe(status);
    });
}

function describe({ url, source, connected, problem, topic, username, password }: MqttStatus & Partial<BrokerLogin>) {
  const rows = [
    ["Broker", source ? `${url} (${SOURCES[source]})` : "none"],
    ["Connected", connected ? "yes" : "no"],
    ["Topics", `${topic}/#`],
  ];
  if (username && password) rows.push(["User name", username], ["Password", password], ["Protocol", "3.1.1"]);
  sayTable(rows);
  if (problem) say(`${problem.message} ${problem.cure}`);
  else if (password) say("Enter these in Home Assistant's MQTT integration. To use another broker, set mqtt_url.");
}
