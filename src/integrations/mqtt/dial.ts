import { readFile, stat } from "node:fs/promises";
import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls, createSecureContext, type SecureContextOptions } from "node:tls";
import type { Options } from "../../core/config/schema.ts";
import { isObject } from "../../util/json.ts";
import { errorCode, messageOf, Problem } from "../../util/problem.ts";
import { endpointOf } from "./login.ts";

const MAX_PEM_BYTES = 1024 * 1024;
/** CONNACK's "bad user name or password" and "not authorized". */
const LOGIN_REFUSED: unknown[] = [4, 5];

type PemOption = "mqtt_ca_file" | "mqtt_cert_file" | "mqtt_key_file";

/** A socket that is connecting to the broker. Files are read each time, so that renewed certificates are used. */
export async function dial(url: string, options: Pick<Options, PemOption>): Promise<Socket> {
  const { host, port, tls } = endpointOf(url);
  if (!tls) return connect({ host, port });
  return connectTls({ host, port, ...(await readTlsOptions(options)), servername: isIP(host) ? undefined : host });
}

export async function readTlsOptions(options: Pick<Options, PemOption>): Promise<SecureContextOptions> {
  const ca = await readPem(options, "mqtt_ca_file");
  const cert = await readPem(options, "mqtt_cert_file");
  const key = (await readPem(options, "mqtt_key_file")) ?? cert;
  try {
    createSecureContext({ ca, cert, key });
  } catch (error) {
    const cure = "Give mqtt_cert_file and mqtt_key_file a certificate and its own key, with no passphrase.";
    throw new Problem("broker-certificate-file", `The client certificate is unusable: ${messageOf(error)}.`, cure);
  }
  return { ca, cert, key };
}

async function readPem(options: Pick<Options, PemOption>, option: PemOption): Promise<string | undefined> {
  const path = options[option];
  if (path === undefined) return undefined;
  try {
    const file = await stat(path);
    const text = file.isFile() && file.size <= MAX_PEM_BYTES ? await readFile(path, "utf8") : "";
    if (!text.includes("-----BEGIN ")) throw new Error("it is not a PEM file of at most 1 MiB");
    return text;
  } catch (error) {
    throw new Problem("broker-certificate-file", `Cannot use ${path}: ${messageOf(error)}.`, `Correct ${option}.`);
  }
}

/** Why the broker at `url` cannot be used, for people. */
export function connectionProblem(url: string, error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (isObject(error) && LOGIN_REFUSED.includes(error.code)) {
    const cure =
      "Check mqtt_username and mqtt_password. If the login came with an invitation, correct it on the node that gave it: this one follows.";
    return new Problem("broker-login", `The MQTT broker at ${url} refused the login.`, cure);
  }
  const code = errorCode(error);
  if (code === "CERT_NOT_YET_VALID" || code === "CERT_HAS_EXPIRED") {
    // The day alone, so that the problem stays the same from one try to the next.
    const today = new Date().toISOString().slice(0, 10);
    const message = `The certificate of the MQTT broker at ${url} is not valid on ${today}, this box's date (${code}).`;
    const cure =
      'If the date is wrong, wait for the clock to be set, or run "sudo timedatectl set-ntp true"; ' +
      "if it is right, renew the certificate. Farplug keeps trying.";
    return new Problem("broker-tls", message, cure);
  }
  if (code && /CERT|SSL|TLS|SIGNATURE/.test(code)) {
    const cure =
      "Use the name on the broker's certificate and its TLS port in mqtt_url, and give its authority as " +
      "mqtt_ca_file; if it asks for a client certificate, set mqtt_cert_file and mqtt_key_file.";
    return new Problem("broker-tls", `TLS with the MQTT broker at ${url} failed (${code}).`, cure);
  }
  const cure = "Check that it runs and that the address is right. Devices keep working, and Farplug keeps trying.";
  return new Problem(
    "broker-unreachable",
    `Cannot reach the MQTT broker at ${url} (${code ?? messageOf(error)}).`,
    cure,
  );
}
