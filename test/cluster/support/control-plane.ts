// etcd, the API server, its controllers, the scheduler and CoreDNS. They run unemulated, on the lab's bridge.
import { type ChildProcess, execFile, spawn } from "node:child_process";
import { generateKeyPairSync, randomBytes } from "node:crypto";
import { mkdirSync, openSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { NAMESPACE } from "../../kubernetes/support/examples.ts";
import { HELM, KUBECTL } from "../../kubernetes/support/tools.ts";
import { HOST_ADDRESS, waitFor } from "../../lab/harness/index.ts";
import { program } from "./programs.ts";

export const SERVICES = "10.96.0.0/24";

export class ControlPlane {
  readonly #children: ChildProcess[] = [];
  readonly #token = randomBytes(16).toString("hex");

  constructor(private readonly folder: string) {}

  /** An administrator's login, for every part of the cluster but Farplug's. Its path is relative, so guests can use it. */
  #kubeconfig(): string {
    const cluster = { server: `https://${HOST_ADDRESS}:6443`, "certificate-authority": "apiserver.crt" };
    return JSON.stringify({
      ...{ apiVersion: "v1", kind: "Config", "current-context": "lab" },
      clusters: [{ name: "lab", cluster }],
      users: [{ name: "lab", user: { token: this.#token } }],
      contexts: [{ name: "lab", context: { cluster: "lab", user: "lab" } }],
    });
  }

  async start(): Promise<void> {
    mkdirSync(this.folder);
    const { privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    const key = this.#file("accounts.key", String(privateKey.export({ type: "sec1", format: "pem" })));
    const login = this.#file("kubeconfig", this.#kubeconfig());
    this.#run("etcd", `--data-dir=${this.folder}/etcd`);
    this.#run(
      "kube-apiserver",
      ...[`--bind-address=${HOST_ADDRESS}`, `--advertise-address=${HOST_ADDRESS}`, `--cert-dir=${this.folder}`],
      ...["--etcd-servers=http://127.0.0.1:2379", `--service-cluster-ip-range=${SERVICES}`],
      `--token-auth-file=${this.#file("tokens", `${this.#token},lab,lab,system:masters\n`)}`,
      ...["--authorization-mode=RBAC", "--allow-privileged", "--kubelet-preferred-address-types=InternalIP"],
      // Some clusters have this on, and it asks for more rights than the others do.
      "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
      // No kube-proxy runs here, so it dials a webhook's pod, not its Service.
      "--enable-aggregator-routing",
      ...[`--service-account-key-file=${key}`, `--service-account-signing-key-file=${key}`],
      "--service-account-issuer=https://kubernetes.default.svc",
    );
    await waitFor("the API server", () => this.kubectl(["get", "--raw=/readyz"]));
    const common = [`--kubeconfig=${login}`, "--leader-elect=false", "--secure-port=0"];
    this.#run("kube-controller-manager", ...common, `--root-ca-file=${this.folder}/apiserver.crt`);
    this.#run("kube-scheduler", ...common);
    const zone = `cluster.local {\n bind ${HOST_ADDRESS}\n kubernetes {\n kubeconfig ${login} lab\n }\n}\n`;
    this.#run("coredns", `-conf=${this.#file("Corefile", zone)}`);
  }

  stop(): void {
    for (const child of this.#children) child.kill("SIGKILL");
  }

  kubectl(args: string[], input?: object): Promise<string> {
    return this.#ask(KUBECTL, args, input);
  }

  helm(args: string[], input?: object): Promise<string> {
    return this.#ask(HELM, [...args, `--namespace=${NAMESPACE}`], input);
  }

  /** With nothing of this machine's environment, so that the lab's is the only cluster that it can find. */
  #ask(tool: string, args: string[], input?: object): Promise<string> {
    const env = { HOME: this.folder, KUBECONFIG: join(this.folder, "kubeconfig") };
    return new Promise((resolve, reject) => {
      const child = execFile(tool, args, { env, maxBuffer: 1 << 26 }, (error, stdout) =>
        error ? reject(error) : resolve(stdout.trim()),
      );
      child.stdin?.on("error", () => {}).end(JSON.stringify(input));
    });
  }

  #file(name: string, text: string): string {
    writeFileSync(join(this.folder, name), text);
    return join(this.folder, name);
  }

  #run(name: string, ...args: string[]): void {
    const log = openSync(join(this.folder, `${name}.log`), "w");
    this.#children.push(spawn(program(name), args, { env: {}, stdio: ["ignore", log, log] }));
  }
}
