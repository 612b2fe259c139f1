// Who may log in, by ser2net's folder of users: AUTHDIR/USER/allowed_certs/ has the certificates of each.
import { X509Certificate } from "node:crypto";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { readText } from "../../../core/config/text.ts";
import type { Login } from "../file/plan.ts";

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;
const MAX_CHAIN = 8;

/** In PEM: those of every user who may log in, and those of the layer's own `CA`. Read at each login. */
export function trustedCertificates({ authdir, users }: Login, ca: string | undefined): string[] {
  const own = (users ?? namesIn(authdir)).flatMap((user) => certificatesOf(authdir, user));
  return [...new Set([...own, ...(ca ? certificatesAt(ca) : [])])];
}

/** Whether a client's certificate names a user who may log in, and is vouched for as that user's. */
export function mayLogIn(
  { authdir, users }: Login,
  ca: string | undefined,
  shown: X509Certificate | undefined,
): boolean {
  const user = /^CN=(.*)$/m.exec(shown?.subject ?? "")?.[1];
  if (user === undefined || (users && !users.includes(user))) return false;
  const own = namesIn(authdir).includes(user) ? certificatesOf(authdir, user) : [];
  const trusted = [...own, ...(ca ? certificatesAt(ca) : [])].map((pem) => new X509Certificate(pem));
  for (let link = shown, depth = 0; link && depth < MAX_CHAIN; link = link.issuerCertificate, depth++) {
    const [signed, issuer] = [link, link.issuerCertificate];
    if (trusted.some((one) => one.fingerprint256 === signed.fingerprint256 || signed.verify(one.publicKey)))
      return true;
    if (!issuer || !signed.verify(issuer.publicKey)) return false;
  }
  return false;
}

function certificatesOf(authdir: string, user: string): string[] {
  return certificatesAt(join(authdir, user, "allowed_certs"));
}

/** Of a file, or of the files in a folder. What cannot be read vouches for nobody. */
function certificatesAt(path: string): string[] {
  const files = statSync(path, { throwIfNoEntry: false })?.isFile() ? [path] : hashedFilesIn(path);
  return files.flatMap((file) => {
    try {
      return (readText(file).match(CERTIFICATE) ?? []).map((pem) => new X509Certificate(pem).toString());
    } catch {
      return [];
    }
  });
}

/** OpenSSL finds only the files that are named by their hash, so one whose link has been removed no longer counts. */
function hashedFilesIn(folder: string): string[] {
  return namesIn(folder).flatMap((name) => (/^[\da-f]{8}\.\d+$/.test(name) ? join(folder, name) : []));
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
