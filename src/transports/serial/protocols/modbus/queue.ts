/** Lines of waiting items, one for each master, that take turns. */
export class FairQueue<Master, Item> {
  readonly #lines = new Map<Master, Item[]>();

  lengthOf(master: Master): number {
    return this.#lines.get(master)?.length ?? 0;
  }

  items(): Item[] {
    return [...this.#lines.values()].flat();
  }

  add(master: Master, item: Item): void {
    this.#lines.set(master, [...(this.#lines.get(master) ?? []), item]);
  }

  /** Takes the first item that is ready, and sends its master to the back. */
  take(isReady: (item: Item) => boolean): Item | undefined {
    for (const [master, line] of this.#lines) {
      const item = line.find(isReady);
      if (item === undefined) continue;
      this.remove(master, item);
      if (this.#lines.delete(master)) this.#lines.set(master, line);
      return item;
    }
    return undefined;
  }

  /** Returns whether the item was still waiting. */
  remove(master: Master, item: Item): boolean {
    const line = this.#lines.get(master) ?? [];
    const at = line.indexOf(item);
    if (at >= 0) line.splice(at, 1);
    if (line.length === 0) this.#lines.delete(master);
    return at >= 0;
  }
}
