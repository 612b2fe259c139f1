import type { JSX } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Control } from "../../../../devices/control.ts";
import { t } from "../language.ts";
import { labelOf } from "../words.ts";

type Props = { control: Control; value: string; set(to: string): Promise<boolean> };

/** What is typed or chosen is a draft, and reaches the live device only by Save or Enter. Escape drops it. */
export function Setting({ control, value, set }: Props): JSX.Element {
  const id = useId();
  const form = useRef<HTMLFormElement>(null);
  const [draft, setDraft] = useState<string>();
  // Not useEffect, which runs a frame later and would wipe what has been typed by then.
  useLayoutEffect(() => setDraft(undefined), [value]);
  const isEdited = draft !== undefined && draft !== value;
  const label = labelOf(control);

  async function save(event: Event): Promise<void> {
    event.preventDefault();
    if (!isEdited) return;
    // The button goes with the draft, and would take the focus along.
    form.current?.querySelector<HTMLElement>("input, select")?.focus();
    if (await set(draft)) setDraft((typed) => (typed === draft ? undefined : typed));
  }
  function dropOnEscape(event: KeyboardEvent): void {
    if (event.key !== "Escape" || !isEdited) return;
    event.preventDefault();
    setDraft(undefined);
  }
  const shared = {
    id,
    value: draft ?? value,
    onInput: ({ currentTarget }: Event) => setDraft((currentTarget as HTMLInputElement).value),
  };
  return (
    <form ref={form} class="field setting" onSubmit={(event) => void save(event)} onKeyDown={dropOnEscape}>
      <label for={id}>
        {label}
        {control.kind === "number" && control.unit && ` (${control.unit})`}
      </label>
      {control.kind === "select" && (
        <select {...shared}>
          {control.options.map((option) => (
            <option key={option}>{option}</option>
          ))}
        </select>
      )}
      {/* A field of type number would hand over what is no number as nothing. */}
      {control.kind === "number" && <input type="text" inputMode="numeric" {...shared} />}
      {control.kind === "text" && <input type="text" maxLength={control.maxLength} {...shared} />}
      {control.kind === "light" && <input type="color" {...shared} value={shared.value || "#000000"} />}
      {isEdited && (
        <button type="submit" class="primary">
          {t("Save")}
        </button>
      )}
    </form>
  );
}
