import { entry, flag, list, name, port, text } from "../fields.ts";

export const usbOptions = {
  usbip_port: port("USB/IP port", "The TCP port on which USB devices are shared. It is open only while one is.", {
    minimum: 1,
    default: 3240,
  }),
  usb_rules: list(
    "USB rules",
    "USB devices to share or attach whenever they are plugged in. The first rule that fits one counts.",
    {
      maxItems: 256,
      default: [],
      items: entry(["device"], {
        device: text("Device", "An id, a name, VID:PID[:serial], a path, a pattern with *, port:1-2 or under:1-2.", {
          minLength: 1,
          maxLength: 256,
        }),
        shared: flag("Share", "Share it with USB/IP clients. Default: yes, unless the rule has a target."),
        target: name("Attach to", "The name of the node on which it is to appear."),
        follow_port: flag(
          "Follow the port",
          "While it is away, do the same with whatever is in its port, such as its bootloader.",
        ),
        direct: flag(
          "Direct mode",
          "Attach from kernel to kernel: unencrypted, but it carries on while Farplug restarts.",
        ),
      }),
    },
  ),
  remotes: list(
    "Other servers",
    "USB/IP and serial servers that are not Farplug. Their devices are listed as this node's.",
    {
      maxItems: 256,
      default: [],
      items: entry(["url"], {
        url: text(
          "Address",
          "usbip://host[:port], rfc2217://host:port, tcp://host:port or esphome://host[:port]/?port_name=NAME&key=KEY.",
          {
            maxLength: 500,
            pattern: "^(usbip|rfc2217|tcp|socket|esphome)://.+$",
          },
        ),
        name: name("Name", "What it is called in Home Assistant. Default: its address."),
      }),
    },
  ),
} as const;
