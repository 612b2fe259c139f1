// What lies between an accepter's transport and its protocol: TLS, or the layers that gensio runs.
import { writeFileSync } from "node:fs";
import type { Socket } from "node:net";
import { join } from "node:path";
import type { TLSSocket } from "node:tls";
import type { Accept } from "../../../transports/serial/protocols/protocol.ts";
import { behindTls, readTlsFiles } from "../../../transports/serial/share/tls.ts";
import { messageOf, Problem } from "../../../util/problem.ts";
import { scoped } from "../../../util/wait.ts";
import type { Accepter, HandedLayer, Login, Tls } from "../file/plan.ts";
import { gensioText, runGensio } from "../gensio.ts";
import { mayLogIn, trustedCertificates } from "./login.ts";

const LOGIN_MS = 30_000;
/** Each is a process. */
const MAX_LOGINS = 16;

type Complain = (message: string) => void;

/** Throws if a key or a certificate is unusable. `signal` ends the clients that gensio carries. */
export function behindLayers(accepter: Accepter, admit: Accept, complain: Complain, signal: AbortSignal): Accept {
  const { tls, handed } = accepter;
  try {
    if (handed.length === 0) return tls ? behindOwnTls(tls, accepter.login, admit, complain) : admit;
    if (tls) readTlsFiles(tls);
  } catch (error) {
    const cure = "Name a PEM key and its certificate with ssl(key=…,cert=…).";
    throw new Problem("ser2net-tls", `The key or the certificate is unusable: ${messageOf(error)}`, cure);
  }
  return behindGensio(accepter, admit, complain, signal);
}

/** Gives a stream that stands for a client that client's address. */
export function withAddressOf(stream: Socket, { remoteAddress, remotePort }: Partial<Socket>): Socket {
  return Object.defineProperties(stream, {
    remoteAddress: { value: remoteAddress },
    remotePort: { value: remotePort },
  });
}

function behindOwnTls(tls: Tls, login: Login, admit: Accept, complain: Complain): Accept {
  if (!tls.clientAuth) return behindTls(() => readTlsFiles(tls), admit, complain);
  function admitIfKnown(socket: TLSSocket): void {
    if (mayLogIn(login, tls.ca, socket.getPeerX509Certificate())) return void admit(socket);
    complain(`refused ${socket.remoteAddress}, whose certificate is not that of an allowed user.`);
    socket.destroy();
  }
  return behindTls(() => ({ ...readTlsFiles(tls), ca: trustedCertificates(login, tls.ca) }), admitIfKnown, complain);
}

function behindGensio(accepter: Accepter, admit: Accept, complain: Complain, signal: AbortSignal): Accept {
  let logins = 0;
  async function carry(socket: Socket, scope: AbortSignal, giveUp: () => void): Promise<void> {
    const client = { remoteAddress: socket.remoteAddress, remotePort: socket.remotePort };
    const deadline = setTimeout(giveUp, LOGIN_MS);
    let isIn = false;
    logins++;
    function opened(stream: Socket): void {
      clearTimeout(deadline);
      logins--;
      isIn = true;
      admit(withAddressOf(stream, client));
    }
    const args = (folder: string): string[] => ["--accepter", stackOf(accepter, folder)];
    await runGensio({ args, socket, opened }, scope).catch((error) => {
      if (!isIn) complain(`${client.remoteAddress ?? "a client"} was not let in. ${Problem.from(error).message}`);
    });
    clearTimeout(deadline);
    socket.destroy();
    if (!isIn) logins--;
  }
  return (socket) => {
    if (logins >= MAX_LOGINS) socket.destroy();
    else void scoped(signal, (scope, giveUp) => carry(socket, scope, giveUp));
  };
}

/** Each layer that checks certificates is given a file with all that may log in, and so never the system's own. */
function stackOf({ handed, tls, login }: Accepter, folder: string): string {
  function trusting(name: string, ca: string | undefined): string {
    const certificates = trustedCertificates(login, ca);
    if (certificates.length === 0) throw new Error(`no user who may log in has a certificate in ${login.authdir}`);
    writeFileSync(join(folder, name), certificates.join("\n"));
    return `CA=${gensioText(join(folder, name))}`;
  }
  const written = ({ name, options, ca }: HandedLayer): string =>
    `${name}(${[...options, ...(name === "certauth" ? [trusting(name, ca)] : [])].join()})`;
  const keys = tls && [`key=${gensioText(tls.key)}`, `cert=${gensioText(tls.cert)}`];
  const ssl = keys && `ssl(${[...keys, ...(tls.clientAuth ? ["clientauth", trusting("ssl", tls.ca)] : [])].join()})`;
  return [...handed.map(written), ...(ssl ? [ssl] : []), "stdio"].join();
}
