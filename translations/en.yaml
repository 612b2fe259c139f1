# From here on, "npm run options" writes this file from src/core/config/schema.ts.
configuration:
  node_name:
    name: Node name
    description: "What this box is called in Home Assistant. Default: its host name."
  log_level:
    name: Log level
    description: How much is logged.
  data_dir:
    name: Data folder
    description: Where switches, settings, ids, keys and the control socket are kept.
  listen_address:
    name: Listen address
    description: "The local IP address that shared devices, the link and the embedded broker listen on. Default: all."
  allow:
    name: Allowed clients
    description: "Addresses and ranges that may use shared devices. Default: loopback, private and link-local ranges."
  ignore:
    name: Ignored devices
    description: "Devices to leave out: by id, name, VID:PID[:serial], path, or a pattern with *."
  mqtt_url:
    name: MQTT broker
    description: "Such as mqtt://broker.example:1883, or mqtts:// for TLS. Default: the Supervisor's broker in the add-on; elsewhere that of the node you joined, or else an embedded one."
  mqtt_username:
    name: MQTT user name
    description: The login for the broker in mqtt_url.
  mqtt_password:
    name: MQTT password
    description: The password for the broker in mqtt_url.
  mqtt_ca_file:
    name: MQTT certificate authority
    description: "A PEM file with the authority that signed the broker's certificate. Default: the public authorities."
  mqtt_cert_file:
    name: MQTT client certificate
    description: A PEM file with this node's certificate, for a broker that asks for one.
  mqtt_key_file:
    name: MQTT client key
    description: "A PEM file with the key of the client certificate. Default: the certificate's file."
  discovery_prefix:
    name: Discovery prefix
    description: The discovery prefix of Home Assistant's MQTT integration, if you changed it there.
  broker_port:
    name: Embedded broker port
    description: "The TCP port of the embedded broker, which runs outside the add-on when no other is known. 0: none."
  share_consent:
    name: Sharing needs consent
    description: Only an administrator, and no MQTT message, can share a disk, a keyboard or a network adapter. Set on one node that administers, it counts for all.
  reload_on:
    name: Reload on
    description: "MQTT topics on which a message makes this node reload. The wildcards + and # are allowed."
  link_port:
    name: Link port
    description: "The TCP port on which other nodes reach this one. 0: none; this node only dials out."
  mesh_key:
    name: Mesh key
    description: "64 hex digits that all your nodes share. Default: generated, and handed on by invitation."
  grace_period:
    name: Grace period
    description: Seconds for which an attached device stays plugged in while its owner cannot be reached.
  usbip_port:
    name: USB/IP port
    description: The TCP port on which USB devices are shared. It is open only while one is.
  usb_rules:
    name: USB rules
    description: USB devices to share or attach whenever they are plugged in. The first rule that fits one counts.
    fields:
      device:
        name: Device
        description: An id, a name, VID:PID[:serial], a path, a pattern with *, port:1-2 or under:1-2.
      shared:
        name: Share
        description: "Share it with USB/IP clients. Default: yes, unless the rule has a target."
      target:
        name: Attach to
        description: The name of the node on which it is to appear.
      follow_port:
        name: Follow the port
        description: While it is away, do the same with whatever is in its port, such as its bootloader.
      direct:
        name: Direct mode
        description: "Attach from kernel to kernel: unencrypted, but it carries on while Farplug restarts."
  remotes:
    name: Other servers
    description: USB/IP and serial servers that are not Farplug. Their devices are listed as this node's.
    fields:
      url:
        name: Address
        description: usbip://host[:port], rfc2217://host:port, tcp://host:port or esphome://host[:port]/?port_name=NAME&key=KEY.
      name:
        name: Name
        description: "What it is called in Home Assistant. Default: its address."
  serial_ports:
    name: Serial ports
    description: Extra serial ports, or fixed settings for ports that are found anyway.
    fields:
      name:
        name: Name
        description: The device's name in Home Assistant. An extra port keeps its entities while its name stays.
      path:
        name: Path
        description: The tty or a link to it, best one under /dev/serial/by-id.
      shared:
        name: Shared
        description: Serve it as RFC 2217 and raw TCP.
      esphome:
        name: Offer through ESPHome
        description: List it in Home Assistant's port picker, through the ESPHome integration.
      target:
        name: Attach to
        description: The name of a node on which it is to appear as a serial port.
      attach_as:
        name: Attach as
        description: "Whether a USB stick appears with its own chip and name (itself), or as a CDC-ACM adapter (generic). Default: itself, unless an older version has attached it."
      port:
        name: RFC 2217 port
        description: "The TCP port for RFC 2217; 0 for none. Default: a free one from 7000, which is remembered."
      raw_port:
        name: Raw port
        description: "The TCP port for raw bytes; 0 for none. Default: a free one from 8200, which is remembered."
      preset:
        name: Preset
        description: "Settings that suit a common device. Default: recognised from its USB names, where they tell."
      baud_rate:
        name: Baud rate
        description: "Used unless a client sets its own. Default: the preset's, else 115200."
      framing:
        name: Framing
        description: "Data bits, parity (N, E, O, M or S) and stop bits, such as 7E1. Default: 8N1."
      flow_control:
        name: Flow control
        description: "None, in software (xonxoff) or by wire (rtscts). Default: the preset's, else none."
      second_client:
        name: Second client
        description: Whether a second client takes over (the default), is refused, or shares the port.
      while_attached:
        name: While attached
        description: Whether sharing is suspended while the port is attached (the default), or its clients may still listen.
      tls_cert:
        name: TLS certificate
        description: A PEM file. With it, the port's RFC 2217, raw and Modbus listeners need TLS.
      tls_key:
        name: TLS key
        description: The PEM file with that certificate's private key.
      tls_client_ca:
        name: TLS client CA
        description: A PEM file. With it, a client needs a certificate that this authority has signed.
      keep_open:
        name: Keep open
        description: "Keep the tty open between clients, so that connecting resets nothing. Default: on."
      dtr:
        name: Initial DTR
        description: "DTR until a client sets it. Default: on."
      rts:
        name: Initial RTS
        description: "RTS until a client sets it. Default: on."
      idle_timeout:
        name: Idle time-out
        description: "Seconds without data after which a client is dropped. Default: 0, never."
      silence_timeout:
        name: Silence time-out
        description: "Seconds without a byte from the device after which a problem is raised. Default: 0, never."
      silence_action:
        name: When silent
        description: Whether a silent USB stick is only reported (the default), or also reset or switched off and on.
      esp_reset:
        name: ESP reset assistance
        description: Change DTR and RTS together when esptool resets a board into its bootloader.
      rs485:
        name: RS-485
        description: Have the UART switch the transmitter, with RTS high or low while it sends.
      radio_type:
        name: Radio type
        description: "What to announce over mDNS while it is shared. Default: the preset's, else none."
      modbus_port:
        name: Modbus TCP port
        description: "Turns the Modbus gateway on, at this TCP port; 0 for none. With the switch alone: a free one from 5020."
      modbus_rtu_port:
        name: Modbus RTU over TCP port
        description: "Turns the Modbus gateway on, with RTU over TCP at this port; 0 for none. Default: a free one from 9400."
      modbus_timeout:
        name: Modbus time-out
        description: "Milliseconds for which a unit's reply is awaited, besides its time on the wire. Default: 1000."
      modbus_pause:
        name: Modbus pause
        description: "Milliseconds of silence before each request, for slow devices. Default: the least that Modbus allows."
      modbus_read_only:
        name: Modbus read-only
        description: Refuse every request that could change something.
      modbus_echo:
        name: Adapter echo
        description: "Whether the RS-485 adapter hears what it sends. Default: detect."
      modbus_default_unit:
        name: Default Modbus unit
        description: "The unit that gets the requests for units 0 and 255. Default: 0, none."
      modbus_confirm_broadcasts:
        name: Confirm Modbus broadcasts
        description: Answer a write to unit 0 as if it had succeeded, for programs that wait for an answer.
  esphome_port:
    name: ESPHome port
    description: The TCP port on which serial ports are offered through ESPHome. It is open only while one is.
  esphome_key:
    name: ESPHome key
    description: "The encryption key that Home Assistant asks for: 32 bytes in base64. Default: generated and stored."
  mdns:
    name: mDNS
    description: Announce shared radios and ESPHome ports, so that Home Assistant, Zigbee2MQTT and Z-Wave JS find them.
  ser2net_file:
    name: ser2net file
    description: A ser2net.yaml or ser2net.conf whose ports this node serves as ser2net would. Read again on reload.
  input_devices:
    name: Input devices
    description: Switches to set on keyboards, remotes, mice and gamepads.
    fields:
      device:
        name: Device
        description: By id, name, VID:PID[:serial], path, or a pattern with *.
      forward:
        name: Forward
        description: Make it appear on the target.
      target:
        name: Target
        description: The name of the node to forward it to.
      into:
        name: Virtual device
        description: Feed this virtual device on the target.
      grab:
        name: Grab
        description: "Keep its events from its own machine meanwhile. Default: on."
      events:
        name: Key events
        description: Publish its key presses to Home Assistant.
      consent:
        name: Consent to publish typing
        description: Allow key events from a full keyboard. All that is typed, passwords too, then reaches MQTT.
  input_virtual:
    name: Virtual input devices
    description: Devices that exist from the start, whichever real ones feed them.
    fields:
      name:
        name: Name
        description: What commands and other nodes call it.
      description:
        name: Description file
        description: As saved by "farplug input describe".
      fifo:
        name: FIFO
        description: "Takes its commands. Default: input/NAME in the data folder."
  input_tags:
    name: Input tags
    description: Which of this node's input devices a slot on any node may take. All given filters must match.
    fields:
      tag:
        name: Tag
        description: What slots ask for.
      uniq:
        name: Unique id
        description: Its serial number or Bluetooth address.
      vendor:
        name: Vendor id
        description: Four hex digits.
      product:
        name: Product id
        description: Four hex digits.
      name:
        name: Name
        description: The exact name of its event node.
      joystick:
        name: Joysticks only
        description: Match only joysticks and gamepads.
      dualshock:
        name: DualShock 4 only
        description: Match only pads whose light bar can be set.
      duplicate:
        name: Duplicate
        description: Let several nodes take it at once.
      grab:
        name: Grab
        description: "Keep its events from its own machine meanwhile. Default: on."
  input_slots:
    name: Input slots
    description: Each slot takes the first free device with its tag, from any node.
    fields:
      slot:
        name: Slot
        description: Its name. Repeat it to give one slot several tags.
      tag:
        name: Tag
        description: The tag that a device must have.
      vendor:
        name: Vendor id
        description: Four hex digits to show in place of the device's.
      product:
        name: Product id
        description: Four hex digits to show in place of the device's.
      name:
        name: Name
        description: A name to show in place of the device's.
  input_fifo:
    name: Slot FIFO
    description: A FIFO that takes JSON for the light bar and rumble of a DualShock 4 in a slot.
  input_hotkey:
    name: Keyboard hotkey
    description: Keys that move a forwarded keyboard and mouse to the next node, such as LEFTCTRL+LEFTALT+N.
  input_hotkey_nodes:
    name: Hotkey nodes
    description: "The nodes that the hotkey goes through, in order. Default: all that can be reached, by name."
  input_max_delay:
    name: Input delay limit
    description: Milliseconds for which the network may hold up input before it is dropped rather than played late.
  panel_port:
    name: Panel port
    description: "The TCP port of the panel and its API. 0: none. Home Assistant's sidebar needs no port."
  panel_address:
    name: Panel address
    description: "The local IP address of the panel port; 0.0.0.0 opens it to the network. Default: 127.0.0.1."
  panel_token:
    name: Panel token
    description: "The secret that the panel port asks for. Default: generated; the command `farplug panel` shows it."
  panel_hosts:
    name: Panel host names
    description: Names by which the panel port may be reached, besides IP addresses, localhost and this box's name.
