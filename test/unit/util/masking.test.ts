import { expect, test } from "vitest";
import { Secrets } from "../../../src/util/masking.ts";

function masked(text: string, ...known: string[]) {
  const secrets = new Secrets();
  for (const secret of known) secrets.add(secret);
  return secrets.mask(text);
}

const ORDINARY = ["farplug", "Farplug", "service", "WARNING", "rotate", "115200", "Home Assistant", "key", "(", "a.b"];

test.each(ORDINARY)("the password %s leaves no gap in a sentence", (password) => {
  const text = 'WARNING Farplug: run "sudo farplug service install" or "key rotate" (a.b, 115200) for Home Assistant.';
  expect(masked(text, password)).toBe(text);
});

test.each(ORDINARY)("the password %s is masked where it stands as one", (password) => {
  for (const form of ["mqtt_password: #", '{"password":"#"}', "Password=#,", "-P # -t a", "--pw '#'"])
    expect(masked(form.replace("#", password), password)).toBe(form.replace("#", "***"));
});

test("a secret that no sentence has by chance is masked anywhere, and whole", () => {
  for (const secret of ["hunter22", "open sesame", "xKqPzLmW", "12345678", "correcthorsebattery"])
    expect(masked(`refused ${secret}s`, secret)).toBe("refused ***s");
  expect(masked("got hunter22-and-more", "hunter22", "hunter22-and-more")).toBe("got ***");
  expect(masked("mqtt://farplug:farplug@broker", "farplug")).toBe("mqtt://farplug:***@broker");
});
