// The small pieces that every page uses.

import type { ComponentChildren, JSX } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { ProblemJson } from "../../../util/problem.ts";
import { addStepForDialog } from "./back-button.ts";
import { Icon } from "./icons.tsx";
import { t } from "./language.ts";
import { live } from "./live.ts";
import { describeState, type Shown } from "./words.ts";

type SwitchProps = {
  label: string;
  /** Completes the label for a screen reader, where many switches have the same one. */
  of?: string;
  on: boolean;
  disabled?: boolean;
  /** It has been flipped, and the node has not answered yet. */
  pending?: boolean;
  onFlip(): void;
};

/** It shows what the node has stored, so a refused flip never moves it. */
export function Switch({ label, of, on, disabled, pending, onFlip }: SwitchProps): JSX.Element {
  return (
    <button
      type="button"
      role="switch"
      class="switch"
      aria-checked={on}
      aria-label={of && `${label} ${of}`}
      aria-busy={pending}
      disabled={disabled}
      onClick={onFlip}
    >
      <span>{label}</span>
      <span class="track" />
    </button>
  );
}

export function State({ state, holder }: { state: Shown; holder?: string }): JSX.Element {
  return <span class={`state is-${state}`}>{describeState({ state, holder })}</span>;
}

type NoticeProps = {
  problem: Partial<ProblemJson> | undefined;
  /** It answers something that the user has just done, so it is read out at once and scrolled into view. */
  alert?: boolean;
  mild?: boolean;
  children?: ComponentChildren;
};

export function Notice({ problem, alert, mild, children }: NoticeProps): JSX.Element | null {
  const box = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => void (alert && box.current?.scrollIntoView({ block: "nearest" })), [problem?.message]);
  if (!problem?.message) return null;
  return (
    <div ref={box} class={`notice ${mild ? "is-paused" : "is-error"}`} role={alert ? "alert" : undefined}>
      <Icon name="warning" />
      <p>
        <Prose text={problem.message} /> <Prose text={problem.cure} /> {problem.code && <code>{problem.code}</code>}
      </p>
      {children}
    </div>
  );
}

/** Text in which backticks mark what is to be typed. */
export function Prose({ text = "" }: { text?: string }): JSX.Element {
  return <>{text.split(/`([^`]+)`/).map((part, at) => (at % 2 ? <kbd key={at}>{part}</kbd> : part))}</>;
}

/** Stays at the top of the page, and of a dialog that covers it. */
export function LostConnection(): JSX.Element | null {
  if (live.connection !== "lost") return null;
  return (
    <div class="lost-connection" role="alert">
      <Notice problem={{ message: t("No connection to the node."), cure: t("This page reconnects by itself.") }} mild />
    </div>
  );
}

export function Snippet({ title, hint, text }: { title: string; hint?: string; text: string }): JSX.Element {
  const code = useRef<HTMLPreElement>(null);
  const [copied, setCopied] = useState<string>();
  async function copy(): Promise<void> {
    if (code.current) getSelection()?.selectAllChildren(code.current);
    // The newer clipboard interface exists over HTTPS only, which few homes have.
    if (!document.execCommand("copy")) await navigator.clipboard.writeText(text);
    getSelection()?.removeAllRanges();
    setCopied(text);
    setTimeout(() => setCopied(undefined), 2000);
  }
  return (
    <figure class="snippet">
      <figcaption>
        <strong>{title}</strong> {hint && <span class="faint">{hint}</span>}
      </figcaption>
      <div>
        <pre ref={code}>{text}</pre>
        <button type="button" class="plain" title={t("Copy")} onClick={() => void copy().catch(() => {})}>
          <Icon name={copied === text ? "ok" : "copy"} />
          <span class="unseen" aria-live="polite">
            {copied === text ? t("Copied") : t("Copy {title}", { title })}
          </span>
        </button>
      </div>
    </figure>
  );
}

type DialogProps = {
  kind: "sheet" | "box";
  title: string;
  /** Stays in view at the bottom. */
  foot?: ComponentChildren;
  onClose(): void;
  children: ComponentChildren;
};

/** The browser's own modal, which keeps the focus inside, closes on Escape and gives the focus back. */
export function Dialog({ kind, title, foot, onClose, children }: DialogProps): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  const clickedSinceOpening = useRef(false);
  const heading = useId();
  useLayoutEffect(() => {
    dialog.current?.showModal();
    addStepForDialog();
  }, []);
  const close = (): void => dialog.current?.close();

  /** The second half of a double click on what opened the dialog lands on whatever is there now. */
  function ignoreOpeningClicks(event: MouseEvent): void {
    clickedSinceOpening.current ||= event.detail <= 1;
    if (clickedSinceOpening.current) return;
    event.preventDefault();
    event.stopImmediatePropagation();
  }
  return (
    <dialog
      ref={dialog}
      class={kind}
      aria-labelledby={heading}
      onClose={onClose}
      onMouseDownCapture={ignoreOpeningClicks}
      onClickCapture={ignoreOpeningClicks}
      onMouseDown={({ target }) => target === dialog.current && close()}
    >
      <LostConnection />
      <div class="dialog-body">
        <header>
          <h2 id={heading}>{title}</h2>
          <button type="button" class="plain" aria-label={t("Close")} onClick={close}>
            <Icon name="close" />
          </button>
        </header>
        {children}
      </div>
      {foot && <div class="dialog-foot">{foot}</div>}
    </dialog>
  );
}

type ChoicesProps<T> = {
  label: string;
  kind?: "chips" | "tabs";
  options: [value: T, text: string][];
  chosen: T | undefined;
  onChoose(value: T): void;
};

/** Buttons rather than radios, whose arrow keys would choose each option on the way to the wanted one. */
export function Choices<T>({ label, kind = "chips", options, chosen, onChoose }: ChoicesProps<T>): JSX.Element {
  return (
    <fieldset class={kind} aria-label={label}>
      {options.map(([value, text]) => (
        <button key={value} type="button" aria-pressed={value === chosen} onClick={() => onChoose(value)}>
          {text}
        </button>
      ))}
    </fieldset>
  );
}

type SearchProps = { label: string; hint: string; onSearch(query: string): void };

export function SearchField({ label, hint, onSearch }: SearchProps): JSX.Element {
  return (
    <label class="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label={label}
        placeholder={hint}
        onInput={({ currentTarget }) => onSearch(currentTarget.value)}
      />
    </label>
  );
}
