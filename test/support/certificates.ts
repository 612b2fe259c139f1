import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { scratchFolder } from "./node.ts";

export type Certificate = { key: string; cert: string };

/** The paths of a new key and its certificate, signed by `authority` or by itself. It needs openssl. */
export function certificate(name: string, authority?: Certificate): Certificate {
  const folder = scratchFolder();
  const [key, cert] = [join(folder, "key.pem"), join(folder, "cert.pem")];
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1".split(" ");
  const signer = authority ? ["-CA", authority.cert, "-CAkey", authority.key] : [];
  execFileSync("openssl", [...request, "-subj", `/CN=${name}`, ...signer, "-keyout", key, "-out", cert], {
    stdio: "ignore",
  });
  return { key, cert };
}
