// Helm records a release in a Secret, and sends it as protobuf. It takes its answers as JSON.

/** The values of a message's length-delimited fields with this number. */
function field(message: Buffer | undefined = Buffer.alloc(0), wanted: number) {
  const found: Buffer[] = [];
  let at = 0;
  const varint = (): number => {
    const byte = message.readUInt8(at++);
    return byte < 0x80 ? byte : byte - 0x80 + 0x80 * varint();
  };
  while (at < message.length) {
    const [tag, length] = [varint(), varint()];
    if ((tag & 7) !== 2) continue;
    if (tag >> 3 === wanted) found.push(message.subarray(at, at + length));
    at += length;
  }
  return found;
}

function map(entries: Buffer[], encoding: BufferEncoding) {
  return Object.fromEntries(entries.map((entry) => [`${field(entry, 1)}`, field(entry, 2)[0]?.toString(encoding)]));
}

export function decodeSecret(body: Buffer) {
  const [secret] = field(body.subarray("k8s\0".length), 2);
  const [metadata] = field(secret, 1);
  return {
    metadata: { name: `${field(metadata, 1)}`, labels: map(field(metadata, 11), "utf8") },
    data: map(field(secret, 2), "base64"),
    type: `${field(secret, 3)}`,
  };
}
