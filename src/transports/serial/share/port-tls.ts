import type { Log } from "../../../util/log.ts";
import { messageOf, Problem } from "../../../util/problem.ts";
import { TokenBucket } from "../../../util/token-bucket.ts";
import type { PortOption } from "../configured.ts";
import type { Accept } from "../protocols/protocol.ts";
import type { TlsFiles } from "./tls.ts";

export function tlsFilesOf(option: PortOption | undefined): TlsFiles | undefined {
  const { tls_cert: cert, tls_key: key, tls_client_ca: clientCa } = option ?? {};
  return cert === undefined || key === undefined ? undefined : { cert, key, clientCa };
}

/** Puts the TLS of a port under `serial_ports` in front of `admit`. Rejects if its files are unusable. */
export async function securePort(files: TlsFiles, admit: Accept, log: Log): Promise<Accept> {
  const { behindTls, readTlsFiles } = await import("./tls.ts");
  // A scanner must not fill the log.
  const complaints = new TokenBucket(1, 0.1);
  try {
    return behindTls(
      () => readTlsFiles(files),
      admit,
      (message) => complaints.take() && log.warning(message),
    );
  } catch (error) {
    throw unusableTls(error);
  }
}

export function unusableTls(error: unknown): Problem {
  const cure = "The port stays closed until tls_cert, tls_key and tls_client_ca name PEM files that fit.";
  return new Problem("serial-tls", `The port's TLS files are unusable: ${messageOf(error).replace(/\.$/, "")}.`, cure);
}
