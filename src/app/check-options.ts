// What a node finds out only when it uses its options, found out beforehand by the same readers.

import type { LocatedOptions } from "../core/config/load.ts";
import type { Options } from "../core/config/schema.ts";
import { readTlsOptions } from "../integrations/mqtt/dial.ts";
import { endpointOf, plainLogin } from "../integrations/mqtt/login.ts";
import { parseChord } from "../transports/input/capture/chords.ts";
import { readDescriptionFile } from "../transports/input/virtual/description-file.ts";
import { tlsFilesOf, unusableTls } from "../transports/serial/share/port-tls.ts";
import { readTlsFiles } from "../transports/serial/share/tls.ts";
import { remoteUrlProblem } from "../util/net/remote-url.ts";
import { messageOf, Problem } from "../util/problem.ts";

/** Where a value is written, and what throws if it cannot be used. */
type Trial = [path: (string | number)[], attempt: () => unknown];

/** Throws one Problem, with a line for each value that a running node would have to do without. */
export async function refuseUnusable({ options, locate, doubts }: LocatedOptions): Promise<void> {
  const lines = [...doubts];
  for (const [path, attempt] of trialsOf(options)) {
    try {
      await attempt();
    } catch (error) {
      const text = error instanceof Problem ? error.text : messageOf(error);
      lines.push([locate(path.map(String)), text].filter(Boolean).join(": "));
    }
  }
  if (lines.length > 0) throw new Problem("bad-option", lines.join("\n"), "");
}

function trialsOf(options: Options): Trial[] {
  const { remotes, serial_ports, input_virtual, input_hotkey } = options;
  return [
    [["mqtt_url"], () => tryBroker(options)],
    ...remotes.map(({ url }, at): Trial => [["remotes", at, "url"], () => raise(remoteUrlProblem(url))]),
    ...serial_ports.map((port, at): Trial => [["serial_ports", at, "tls_cert"], () => tryTls(port)]),
    ...input_virtual.map(
      ({ description }, at): Trial => [["input_virtual", at], () => readDescriptionFile(description)],
    ),
    [["input_hotkey"], () => input_hotkey && parseChord(input_hotkey)],
  ];
}

async function tryBroker(options: Options): Promise<void> {
  const { mqtt_url: url, mqtt_username: username, mqtt_password: password } = options;
  if (url && endpointOf(plainLogin({ url, username, password }).url).tls) await readTlsOptions(options);
}

function tryTls(port: Options["serial_ports"][number]): void {
  const files = tlsFilesOf(port);
  try {
    if (files) readTlsFiles(files);
  } catch (error) {
    throw unusableTls(error);
  }
}

function raise(problem: Problem | undefined): void {
  if (problem) throw problem;
}
