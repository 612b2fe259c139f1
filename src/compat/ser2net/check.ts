import { framingOf } from "../../platform/line-settings.ts";
import { Problem } from "../../util/problem.ts";
import { asksForLogin } from "./file/accepter.ts";
import type { Connection, Plan } from "./file/plan.ts";
import { readPlan } from "./file/read.ts";
import { lineOf } from "./line.ts";

/** What `--check` prints. `errors` repeats those warnings that are mistakes, each of which costs an entry. */
export function summarise(plan: Plan) {
  const [admin] = plan.admin?.addresses ?? [];
  return {
    format: plan.format,
    ports: [
      ...plan.connections.map(describe),
      ...plan.refused.map(({ connection, reason }) => ({ ...describe(connection), enabled: false, refused: reason })),
    ],
    rotators: plan.rotators.map(({ name, accepter: { addresses }, connections }) => ({
      name,
      ...addresses[0],
      connections,
    })),
    admin: admin ?? null,
    warnings: plan.findings.map(({ problem }) => problem.text),
    errors: plan.findings.filter(({ kind }) => kind === "mistake").map(({ problem }) => problem.text),
  };
}

function describe(connection: Connection) {
  const { name, enabled, timeout, accepter, connector, banner } = connection;
  const { port = null, host, family } = accepter.addresses[0] ?? {};
  const line = lineOf(connector);
  return {
    name,
    path: connector.path,
    baud_rate: line.baudRate,
    port,
    protocol: accepter.protocol,
    enabled,
    host: host ?? null,
    ip_version: family ?? null,
    transport: accepter.transport.kind,
    login: asksForLogin(accepter),
    tls: accepter.tls !== undefined,
    framing: framingOf(line),
    data_bits: line.dataBits,
    parity: line.parity,
    stop_bits: line.stopBits,
    flow_control: line.flowControl,
    write_only: connector.writeOnly,
    timeout,
    max_connections: connection.maxConnections,
    takeover: connection.kickOldUser,
    banner: banner || null,
  };
}

/** For `farplug check`: what there is to say about the file in `ser2net_file`. */
export function checkSer2netFile(file: string): { ok: boolean; lines: string[] } {
  try {
    const { warnings, errors } = summarise(readPlan({ file }));
    return { ok: errors.length === 0, lines: warnings };
  } catch (error) {
    return { ok: false, lines: [Problem.from(error).text] };
  }
}
