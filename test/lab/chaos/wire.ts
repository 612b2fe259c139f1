import type { Excuse } from "./plan.ts";

/** One end of a port, as the test holds it. */
export type End = { readonly isOpen: boolean; write(bytes: Buffer): void };
export type Listener = { heard(bytes: Buffer): void; closed(abruptly: boolean): void };

/** A device in use. */
export interface Flow {
  tick(): void;
  /** Returns a test of whether something that is sent from now on has come through. */
  probe(): () => boolean;
  /** What went wrong since the last call. */
  harm(excuse: Excuse): string[];
}

const WIDTH = 8;
/** The directions share no character, so a tty's echo, before it is made raw, is never taken for data. */
const [THERE, BACK] = ["0123456789<>", "abcdefghij()"];

/** One direction of a port: numbered words of one width, so that each says how many bytes came before it. */
export class Sequence {
  sent = 0;
  last = 0;
  /** The bytes that did not come, of those up to the last word. */
  missing = 0;
  readonly disorder: string[] = [];
  strays = 0;
  #received = 0;
  #window = "";

  constructor(private readonly alphabet: string) {}

  get underWay() {
    return (this.sent - this.last) * WIDTH;
  }

  next() {
    const word = `<${String(++this.sent).padStart(WIDTH - 2, "0")}>`;
    return Buffer.from([...word].map((character) => this.alphabet[THERE.indexOf(character)]).join(""));
  }

  take(bytes: Buffer) {
    for (const character of bytes.toString("latin1")) {
      const plain = THERE[this.alphabet.indexOf(character)];
      if (!plain) this.strays++;
      else this.#add(plain);
    }
  }

  #add(character: string) {
    this.#received++;
    this.#window = (this.#window + character).slice(-WIDTH);
    const number = Number(/^<(\d+)>$/.exec(this.#window)?.[1]);
    if (!number) return;
    const missing = number * WIDTH - this.#received;
    if (missing < this.missing || number > this.sent) this.disorder.push(`word ${number} after word ${this.last}`);
    [this.last, this.missing] = [number, missing];
  }
}

/** Of the bytes for a device. `uncounted` are lost and not in `dropped`; `twice` are both delivered and in it. */
export type Account = Record<"written" | "delivered" | "dropped" | "uncounted" | "twice", number>;

/** A port with a program at its near end and a device at its far end, which both write at every tick. */
export class Wire implements Flow {
  readonly there = new Sequence(THERE);
  readonly back = new Sequence(BACK);
  readonly #near: End;
  readonly #far: End;
  /** For each word sent back, the last word that had been delivered by then. */
  readonly #deliveredAt: number[] = [];
  #closes = 0;
  #judged = { there: 0, back: 0 };
  #books = { last: 0, missing: 0, counter: 0 };
  /** How many bytes can be neither delivered nor counted, and how many can be both. */
  #doubt = { uncounted: 0, twice: 0, ownerEnded: false };

  constructor(
    near: (listener: Listener) => End,
    far: (heard: Listener["heard"]) => End,
    /** Whether a target counts for it what no owner has confirmed. */
    private readonly isAttached: boolean,
  ) {
    this.#far = far((bytes) => this.there.take(bytes));
    this.#near = near({
      heard: (bytes) => this.back.take(bytes),
      closed: (abruptly) => {
        this.#closes++;
        if (abruptly || this.#doubt.ownerEnded) this.broke();
      },
    });
  }

  tick() {
    if (this.#near.isOpen) this.#near.write(this.there.next());
    if (this.#far.isOpen) this.#far.write(this.back.next());
    this.#deliveredAt[this.back.sent] ??= this.there.last;
  }

  probe() {
    const [there, back] = [this.there.sent, this.back.sent];
    return () => this.there.last > there && this.back.last > back;
  }

  /** An adapter, process or connection has just gone, and nobody can count what was in it. */
  broke() {
    this.#doubt.uncounted += this.there.underWay;
  }

  ownerEnded() {
    this.broke();
    // A receipt goes ahead of the device's data, so the last word back shows what has been confirmed.
    const confirmed = this.#deliveredAt[this.back.last] ?? 0;
    if (this.isAttached) this.#doubt.twice = (this.there.sent - confirmed) * WIDTH;
    this.#doubt.ownerEnded = true;
    this.#books.counter = 0;
  }

  harm({ loses, closes }: Excuse) {
    const harm = this.#closes > 0 && !closes ? ["it was closed"] : [];
    this.#closes = 0;
    for (const way of ["there", "back"] as const) {
      const sequence = this[way];
      const lost = sequence.missing - this.#judged[way];
      harm.push(
        ...sequence.disorder
          .splice(0)
          .map((what) => `on the way ${way}, ${what}`)
          .slice(0, 3),
      );
      if (!loses && (lost > 0 || sequence.strays > 0))
        harm.push(`on the way ${way}, ${lost} bytes were lost and ${sequence.strays} were strange`);
      [this.#judged[way], sequence.strays] = [sequence.missing, 0];
    }
    return harm;
  }

  /** Whether a later reading of `bytes_dropped` could say something else than this one. */
  awaits(counter: number) {
    const { dropped, written, delivered } = this.#account(counter);
    return this.#doubt.ownerEnded || written !== delivered + dropped;
  }

  /** Closes the books on all that was written up to the last word that has come. */
  settle(counter: number) {
    const [account, doubt] = [this.#account(counter), this.#doubt];
    this.#books = { last: this.there.last, missing: this.there.missing, counter };
    this.#doubt = { uncounted: 0, twice: 0, ownerEnded: false };
    const isRight = account.uncounted <= doubt.uncounted && account.twice <= doubt.twice && account.dropped >= 0;
    return { account, harm: isRight ? [] : [`${JSON.stringify(account)} is beyond ${JSON.stringify(doubt)}`] };
  }

  toString() {
    const ways = [this.there, this.back].map(({ last, sent }) => `${last} of ${sent}`);
    return `words there ${ways[0]}, back ${ways[1]}, ${this.#near.isOpen ? "open" : "closed"}`;
  }

  #account(counter: number): Account {
    const written = (this.there.last - this.#books.last) * WIDTH;
    const lost = this.there.missing - this.#books.missing;
    const dropped = counter - this.#books.counter;
    const [uncounted, twice] = [Math.max(0, lost - dropped), Math.max(0, dropped - lost)];
    return { written, delivered: written - lost, dropped, uncounted, twice };
  }
}
