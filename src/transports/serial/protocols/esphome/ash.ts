// ASH, the serial protocol of Silicon Labs' Zigbee radios (UG101). In protocol mode the client sends no acknowledgements.

const FLAG = 0x7e;
const ESCAPE = 0x7d;
const [XON, XOFF, SUBSTITUTE, CANCEL] = [0x11, 0x13, 0x18, 0x1a];
const RESERVED = [FLAG, ESCAPE, XON, XOFF, SUBSTITUTE, CANCEL];
const FLIP = 0x20;
const [ACK, RESET_ACK, RETRANSMITTED] = [0x80, 0xc1, 0x08];
/** A control byte, 256 of data and the CRC. */
const MAX_FRAME = 259;

/** Acknowledges a radio's DATA frames as its host would. It only listens in: both streams pass unchanged. */
export class AshAcknowledger {
  readonly #write: (frame: Buffer) => void;
  #frame: number[] = [];
  #escaped = false;
  #damaged = false;
  #expected = 0;
  #hostIsMidFrame = false;
  #isAckDue = false;

  constructor(write: (frame: Buffer) => void) {
    this.#write = write;
  }

  fromRadio(data: Buffer): void {
    for (const byte of data) {
      if (byte === FLAG || byte === CANCEL) this.#endFrame(byte === FLAG);
      else if (byte === SUBSTITUTE || this.#frame.length > MAX_FRAME) this.#damaged = true;
      else if (byte === ESCAPE) this.#escaped = true;
      else if (byte !== XON && byte !== XOFF) {
        this.#frame.push(this.#escaped ? byte ^ FLIP : byte);
        this.#escaped = false;
      }
    }
  }

  /** Passes the host's data to `forward`, with an acknowledgement that has been waiting put between its frames. */
  fromHost(data: Buffer, forward: (data: Buffer) => void): void {
    const end = Math.max(data.lastIndexOf(FLAG), data.lastIndexOf(CANCEL)) + 1;
    if (end > 0) {
      forward(data.subarray(0, end));
      this.#hostIsMidFrame = false;
      this.#acknowledgeIfDue();
    }
    const rest = data.subarray(end);
    if (rest.length > 0) forward(rest);
    this.#hostIsMidFrame ||= rest.some((byte) => byte !== XON && byte !== XOFF);
  }

  #endFrame(isWhole: boolean): void {
    const [control = 0] = this.#frame;
    const isValid = isWhole && !this.#damaged && this.#frame.length >= 3 && crcOf(this.#frame) === 0;
    [this.#frame, this.#escaped, this.#damaged] = [[], false, false];
    if (isValid && control === RESET_ACK) [this.#expected, this.#isAckDue] = [0, false];
    if (!isValid || control >= ACK) return;
    const isInSequence = control >> 4 === this.#expected;
    if (isInSequence) this.#expected = (this.#expected + 1) % 8;
    // Any other frame is the host's to refuse.
    this.#isAckDue ||= isInSequence || (control & RETRANSMITTED) !== 0;
    this.#acknowledgeIfDue();
  }

  #acknowledgeIfDue(): void {
    if (!this.#isAckDue || this.#hostIsMidFrame) return;
    this.#isAckDue = false;
    const control = ACK | this.#expected;
    const crc = crcOf([control]);
    const bytes = [control, crc >> 8, crc & 0xff].flatMap((byte) =>
      RESERVED.includes(byte) ? [ESCAPE, byte ^ FLIP] : byte,
    );
    this.#write(Buffer.from([...bytes, FLAG]));
  }
}

/** CRC-CCITT. That of a whole frame, its own CRC included, is 0. */
function crcOf(bytes: number[]): number {
  let crc = 0xffff;
  for (const byte of bytes) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = (crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1) & 0xffff;
  }
  return crc;
}
