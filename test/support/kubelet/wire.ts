// gRPC and protobuf from their specifications, sharing no code with the plugin, so that a wrong number cannot cancel out.
import { once } from "node:events";
import { createServer, connect as dial, type Http2Session } from "node:http2";
import { connect } from "node:net";

/** A message's fields by number. A nested message stays bytes until it is read. */
export type Fields = Record<number, (Buffer | number)[]>;
type Value = string | Buffer | number;

const varint = (value: number): number[] => (value < 128 ? [value] : [(value & 127) | 128, ...varint(value >>> 7)]);

export function encode(fields: Record<number, Value | Value[]>): Buffer {
  const parts = Object.entries(fields).flatMap(([number, values]) =>
    [values].flat().flatMap((value) => {
      if (typeof value === "number") return Buffer.from([...varint(Number(number) << 3), ...varint(value)]);
      const bytes = Buffer.from(value);
      return [Buffer.from([...varint((Number(number) << 3) | 2), ...varint(bytes.length)]), bytes];
    }),
  );
  return Buffer.concat(parts);
}

/** Refuses a field whose number is not in `known`. */
export function decode(message: Buffer | number | undefined, ...known: number[]): Fields {
  const bytes = (message ?? Buffer.alloc(0)) as Buffer;
  const fields: Fields = Object.fromEntries(known.map((number) => [number, []]));
  let at = 0;
  const number = (): number => {
    const byte = bytes.readUInt8(at++);
    return byte < 128 ? byte : (byte & 127) + 128 * number();
  };
  while (at < bytes.length) {
    const tag = number();
    const field = fields[tag >> 3];
    if (!field || ![0, 2].includes(tag & 7)) throw new Error(`unknown field ${tag >> 3} of wire type ${tag & 7}`);
    const value = number();
    field.push(tag & 7 ? bytes.subarray(at, at + value) : value);
    if (tag & 7) at += value;
  }
  return fields;
}

export const text = (field: Fields[number] | undefined) => String(field?.at(-1) ?? "");

function frame(message: Buffer) {
  const head = Buffer.alloc(5);
  head.writeUInt32BE(message.length, 1);
  return Buffer.concat([head, message]);
}

async function* messagesOf(stream: AsyncIterable<Buffer>) {
  let rest = Buffer.alloc(0);
  for await (const chunk of stream) {
    rest = Buffer.concat([rest, chunk]);
    while (rest.length >= 5 && rest.length >= 5 + rest.readUInt32BE(1)) {
      if (rest[0] !== 0) throw new Error("a compressed message, which was not offered");
      const end = 5 + rest.readUInt32BE(1);
      yield rest.subarray(5, end);
      rest = rest.subarray(end);
    }
  }
}

/** Serves unary methods on a Unix socket. Resolves to the function that stops it. */
export async function serve(socket: string, methods: Record<string, (request: Buffer) => Buffer | Promise<Buffer>>) {
  const sessions = new Set<Http2Session>();
  const server = createServer().on("session", (session) => sessions.add(session.on("error", () => {})));
  server.on("stream", async (stream, headers) => {
    stream.on("error", () => {});
    const head = { ":status": 200, "content-type": "application/grpc" };
    try {
      const method = methods[String(headers[":path"])];
      const isGrpc = headers[":method"] === "POST" && headers["content-type"]?.startsWith("application/grpc");
      if (!method || !isGrpc) throw new Error(`unknown method ${headers[":path"]}`);
      const requests: Buffer[] = [];
      for await (const request of messagesOf(stream.iterator({ destroyOnReturn: false }))) requests.push(request);
      if (requests.length !== 1) throw new Error(`${requests.length} requests in one call`);
      const reply = await method(requests[0] as Buffer);
      stream.respond(head, { waitForTrailers: true });
      stream.on("wantTrailers", () => stream.sendTrailers({ "grpc-status": 0 })).end(frame(reply));
    } catch (error) {
      const failure = { "grpc-status": 2, "grpc-message": encodeURI((error as Error).message) };
      if (!stream.destroyed) stream.respond({ ...head, ...failure }, { endStream: true });
    }
  });
  await once(server.listen(socket), "listening");
  return () => {
    server.close();
    for (const session of sessions) session.destroy();
  };
}

/** One connection, as the kubelet keeps to each plugin. */
export function client(socket: string) {
  const session = dial("http://localhost", { createConnection: () => connect(socket) }).on("error", () => {});
  async function* stream(path: string, request: Buffer, seconds?: number) {
    const limit = seconds ? { "grpc-timeout": `${seconds}S` } : {};
    const grpc = { "content-type": "application/grpc", te: "trailers", ...limit };
    const call = session.request({ ":method": "POST", ":path": path, ...grpc });
    const headers: Record<string, unknown> = {};
    for (const event of ["response", "trailers"]) call.on(event, (more) => Object.assign(headers, more));
    yield* messagesOf(call.end(frame(request)));
    if (headers["grpc-status"] !== "0") throw new Error(decodeURI(String(headers["grpc-message"] ?? "no status")));
  }
  return {
    stream,
    async call(path: string, request: Buffer, seconds?: number) {
      const replies: Buffer[] = [];
      for await (const reply of stream(path, request, seconds)) replies.push(reply);
      if (replies.length !== 1) throw new Error(`${replies.length} replies to one call`);
      return replies[0];
    },
    close: () => session.destroy(),
  };
}
