import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { vi } from "vitest";
import { stringify } from "yaml";

export const CORE_URL = "http://127.0.0.1:8123";
const LOGIN = { username: "owner", password: "test-password" };
const CLIENT_ID = `${CORE_URL}/`;

export type State = { entity_id: string; state: string; attributes: Record<string, unknown> };

const SETTINGS = `
homeassistant: {name: Home, latitude: 0, longitude: 0, elevation: 0, time_zone: UTC, country: GB, unit_system: metric}
frontend:
config:
api:
automation: !include automations.yaml
witness:
`;

/** Home Assistant Core in the root that enter.sh has mounted, driven through its public HTTP API. */
export class Core {
  /** Everything that it has logged, across restarts. */
  log = "";
  tokens: Record<string, unknown> = {};
  readonly #root = process.env.CORE_ROOT ?? "";
  readonly #folder = join(this.#root, "config");
  #process: ChildProcess | undefined;

  /** Starts it afresh, makes its owner, and adds the MQTT integration as a user would. */
  async install(brokerPort: number, moreSettings = ""): Promise<void> {
    if (!this.#root) throw new Error("Run this suite with: npm run test:ha");
    for (const name of readdirSync(this.#folder)) rmSync(join(this.#folder, name), { recursive: true });
    mkdirSync(join(this.#folder, "blueprints/automation"), { recursive: true });
    cpSync("blueprints", join(this.#folder, "blueprints/automation/farplug"), { recursive: true });
    cpSync("test/ha/witness", join(this.#folder, "custom_components/witness"), { recursive: true });
    writeFileSync(join(this.#folder, "configuration.yaml"), SETTINGS + moreSettings);
    writeFileSync(join(this.#folder, "automations.yaml"), "[]");
    // Onboarding's later steps would set up integrations that want the internet.
    mkdirSync(join(this.#folder, ".storage"));
    const onboarding = { version: 4, key: "onboarding", data: { done: ["core_config", "analytics", "integration"] } };
    writeFileSync(join(this.#folder, ".storage/onboarding"), JSON.stringify(onboarding));

    this.#spawn();
    await this.#wait(() => this.api("onboarding"));
    const owner = { ...LOGIN, name: "Owner", language: "en", client_id: CLIENT_ID };
    const { auth_code: code } = await this.api("onboarding/users", owner);
    const body = new URLSearchParams({ grant_type: "authorization_code", code, client_id: CLIENT_ID });
    const tokens = await (await fetch(`${CORE_URL}/auth/token`, { method: "POST", body })).json();
    this.tokens = { ...tokens, hassUrl: CORE_URL, clientId: CLIENT_ID, expires: Date.now() + 1_800_000 };
    await this.#running();

    const { flow_id } = await this.api("config/config_entries/flow", { handler: "mqtt" });
    const other_settings = { set_client_cert: false, set_ca_cert: "off", transport: "tcp" };
    const broker = { broker: "127.0.0.1", port: brokerPort, other_settings };
    const result = await this.api(`config/config_entries/flow/${flow_id}`, broker);
    if (result.type !== "create_entry") throw new Error(`MQTT was not set up: ${JSON.stringify(result)}`);
  }

  async restart(): Promise<void> {
    await this.stop("SIGTERM");
    this.#spawn();
    await this.#running();
  }

  async stop(signal: NodeJS.Signals = "SIGKILL"): Promise<void> {
    const child = this.#process;
    this.#process = undefined;
    if (child?.kill(signal)) await once(child, "exit");
  }

  async api(path: string, body?: object) {
    const headers = this.tokens.access_token ? { authorization: `Bearer ${this.tokens.access_token}` } : undefined;
    const method = body ? "POST" : "GET";
    const response = await fetch(`${CORE_URL}/api/${path}`, { method, headers, body: JSON.stringify(body) });
    if (!response.ok) throw new Error(`${path}: ${response.status} ${await response.text()}`);
    return response.json();
  }

  call(action: string, data: object = {}) {
    return this.api(`services/${action.replace(".", "/")}`, data);
  }

  states(): Promise<State[]> {
    return this.api("states");
  }

  async state(entity: string): Promise<State | undefined> {
    return (await this.states()).find(({ entity_id }) => entity_id === entity);
  }

  /** A command of the WebSocket API, which has the registries. witness/ relays it, as Node 20 has no WebSocket. */
  socket(command: { type: string; [key: string]: unknown }) {
    return this.api("witness/socket", command);
  }

  /** Replaces all automations. */
  async automate(automations: object[]): Promise<void> {
    const named = automations.map((automation, index) => ({ id: `${index}`, alias: `Test ${index}`, ...automation }));
    writeFileSync(join(this.#folder, "automations.yaml"), stringify(named, { version: "1.1" }));
    await this.call("automation.reload");
  }

  #spawn(): void {
    const command = ["/opt/core/bin/python", "-m", "homeassistant", "--config", "/config", "--skip-pip"];
    const env = { PATH: "/usr/sbin:/usr/bin:/sbin:/bin", HOME: "/config", LANG: "C.UTF-8" };
    this.#process = spawn("chroot", [this.#root, ...command, "--log-no-color"], { env });
    for (const stream of [this.#process.stdout, this.#process.stderr]) {
      stream?.on("data", (chunk) => {
        this.log += chunk;
      });
    }
  }

  #running(): Promise<void> {
    return this.#wait(async () => {
      const { state } = await this.api("config");
      if (state !== "RUNNING") throw new Error(`Core is ${state}`);
    });
  }

  async #wait(attempt: () => Promise<unknown>): Promise<void> {
    try {
      await vi.waitFor(() => (this.#process?.exitCode === null ? attempt() : null), {
        timeout: 280_000,
        interval: 250,
      });
      if (this.#process?.exitCode !== null) throw new Error("Core has exited");
    } catch (error) {
      throw new Error(`${error}\n${this.log}`);
    }
  }
}
