import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import { Icon } from "./icons.tsx";
import { t } from "./language.ts";
import { Notice } from "./parts.tsx";

/** `taken` are the names of the others of its kind. `onSave` resolves with whether the name was accepted. */
type Props = { name: string; taken: string[]; onSave(name: string): Promise<boolean> };

/** A button, and the form that it opens. */
export function Rename({ name, taken, onSave }: Props): JSX.Element {
  const button = useRef<HTMLButtonElement>(null);
  const [typed, setTyped] = useState<string>();
  const isTaken = taken.some((other) => other.toLowerCase() === typed?.trim().toLowerCase());

  function close(): void {
    button.current?.focus();
    setTyped(undefined);
  }
  async function submit(event: Event): Promise<void> {
    event.preventDefault();
    if (await onSave(typed ?? name)) close();
  }
  function closeOnEscape(event: KeyboardEvent): void {
    if (event.key !== "Escape") return;
    // Or the dialog around it would close too.
    event.preventDefault();
    close();
  }
  const isOpen = typed !== undefined;
  return (
    <>
      <button ref={button} type="button" aria-expanded={isOpen} onClick={() => setTyped(isOpen ? undefined : name)}>
        <Icon name="pencil" /> {t("Rename")}
      </button>
      {isOpen && (
        <form class="rename" onSubmit={(event) => void submit(event)} onKeyDown={closeOnEscape}>
          <input
            type="text"
            aria-label={t("New name")}
            placeholder={t("Empty: its own name")}
            value={typed}
            ref={focusOnce}
            onInput={({ currentTarget }) => setTyped(currentTarget.value)}
          />
          <button type="submit" class="primary">
            {isTaken ? t("Save anyway") : t("Save")}
          </button>
          {isTaken && (
            <Notice problem={{ message: t("This name is taken. Commands could not tell the two apart.") }} alert mild />
          )}
        </form>
      )}
    </>
  );
}

function focusOnce(input: HTMLInputElement | null): void {
  queueMicrotask(() => input?.select());
}
