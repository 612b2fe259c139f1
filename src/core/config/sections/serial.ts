import { FLOW_CONTROLS } from "../../../platform/line-settings.ts";
import { entry, flag, integer, list, name, port, text } from "../fields.ts";
import { modbusOptions } from "./serial-modbus.ts";
import { PRESET_NAMES, RADIO_TYPES } from "./serial-presets.ts";

export const SECOND_CLIENT = ["takeover", "refuse", "share"] as const;
export const WHILE_ATTACHED = ["suspend", "listen"] as const;
export const ATTACH_AS = ["itself", "generic"] as const;
export const RS485_MODES = ["unchanged", "rts_high", "rts_low"] as const;
export const SILENCE_ACTIONS = ["report", "reset", "power_cycle"] as const;
export const BAUD_RATES = { minimum: 50, maximum: 20_000_000 } as const;
export const IDLE_SECONDS = { minimum: 0, maximum: 604_800 } as const;

const PATH = { minLength: 1, maxLength: 1024 } as const;

export const serialOptions = {
  serial_ports: list("Serial ports", "Extra serial ports, or fixed settings for ports that are found anyway.", {
    default: [],
    maxItems: 1024,
    items: entry(
      ["path"],
      {
        name: name(
          "Name",
          "The device's name in Home Assistant. An extra port keeps its entities while its name stays.",
        ),
        path: text("Path", "The tty or a link to it, best one under /dev/serial/by-id.", PATH),
        shared: flag("Shared", "Serve it as RFC 2217 and raw TCP."),
        esphome: flag(
          "Offer through ESPHome",
          "List it in Home Assistant's port picker, through the ESPHome integration.",
        ),
        target: name("Attach to", "The name of a node on which it is to appear as a serial port."),
        attach_as: text(
          "Attach as",
          "Whether a USB stick appears with its own chip and name (itself), or as a CDC-ACM adapter (generic). Default: itself, unless an older version has attached it.",
          { enum: ATTACH_AS },
        ),
        port: port(
          "RFC 2217 port",
          "The TCP port for RFC 2217; 0 for none. Default: a free one from 7000, which is remembered.",
        ),
        raw_port: port(
          "Raw port",
          "The TCP port for raw bytes; 0 for none. Default: a free one from 8200, which is remembered.",
        ),
        preset: text(
          "Preset",
          "Settings that suit a common device. Default: recognised from its USB names, where they tell.",
          { enum: PRESET_NAMES },
        ),
        baud_rate: integer(
          "Baud rate",
          "Used unless a client sets its own. Default: the preset's, else 115200.",
          BAUD_RATES,
        ),
        framing: text("Framing", "Data bits, parity (N, E, O, M or S) and stop bits, such as 7E1. Default: 8N1.", {
          pattern: "^[5-8][NEOMSneoms][12]$",
        }),
        flow_control: text(
          "Flow control",
          "None, in software (xonxoff) or by wire (rtscts). Default: the preset's, else none.",
          { enum: FLOW_CONTROLS },
        ),
        second_client: text(
          "Second client",
          "Whether a second client takes over (the default), is refused, or shares the port.",
          { enum: SECOND_CLIENT },
        ),
        while_attached: text(
          "While attached",
          "Whether sharing is suspended while the port is attached (the default), or its clients may still listen.",
          { enum: WHILE_ATTACHED },
        ),
        tls_cert: text(
          "TLS certificate",
          "A PEM file. With it, the port's RFC 2217, raw and Modbus listeners need TLS.",
          PATH,
        ),
        tls_key: text("TLS key", "The PEM file with that certificate's private key.", PATH),
        tls_client_ca: text(
          "TLS client CA",
          "A PEM file. With it, a client needs a certificate that this authority has signed.",
          PATH,
        ),
        keep_open: flag(
          "Keep open",
          "Keep the tty open between clients, so that connecting resets nothing. Default: on.",
        ),
        dtr: flag("Initial DTR", "DTR until a client sets it. Default: on."),
        rts: flag("Initial RTS", "RTS until a client sets it. Default: on."),
        idle_timeout: integer(
          "Idle time-out",
          "Seconds without data after which a client is dropped. Default: 0, never.",
          IDLE_SECONDS,
        ),
        silence_timeout: integer(
          "Silence time-out",
          "Seconds without a byte from the device after which a problem is raised. Default: 0, never.",
          IDLE_SECONDS,
        ),
        silence_action: text(
          "When silent",
          "Whether a silent USB stick is only reported (the default), or also reset or switched off and on.",
          { enum: SILENCE_ACTIONS },
        ),
        esp_reset: flag(
          "ESP reset assistance",
          "Change DTR and RTS together when esptool resets a board into its bootloader.",
        ),
        rs485: text("RS-485", "Have the UART switch the transmitter, with RTS high or low while it sends.", {
          enum: RS485_MODES,
        }),
        radio_type: text(
          "Radio type",
          "What to announce over mDNS while it is shared. Default: the preset's, else none.",
          { enum: RADIO_TYPES },
        ),
        ...modbusOptions,
      },
      { tls_cert: ["tls_key"], tls_key: ["tls_cert"], tls_client_ca: ["tls_cert"] },
    ),
  }),
  esphome_port: port(
    "ESPHome port",
    "The TCP port on which serial ports are offered through ESPHome. It is open only while one is.",
    { minimum: 1, default: 6053 },
  ),
  esphome_key: text(
    "ESPHome key",
    "The encryption key that Home Assistant asks for: 32 bytes in base64. Default: generated and stored.",
    { writeOnly: true, pattern: "^[A-Za-z0-9+/]{43}=$" },
  ),
  mdns: flag(
    "mDNS",
    "Announce shared radios and ESPHome ports, so that Home Assistant, Zigbee2MQTT and Z-Wave JS find them.",
    {
      default: true,
    },
  ),
} as const;
