name: Farplug
version: "0.1.0"
slug: farplug
description: Plug a USB, serial or input device in there, use it here
arch:
  - aarch64
  - amd64
# The first release with device-based MQTT discovery.
homeassistant: "2024.11.0"
# Z-Wave JS starts in the next phase, `services`, and needs its stick by then.
startup: system
init: false
services:
  - mqtt:want
ingress: true
ingress_port: 0
ingress_stream: true
panel_icon: mdi:usb-port
# DOCS.md gives the reason for each of these.
host_network: true
hassio_api: true
homeassistant_api: true
kernel_modules: true
privileged:
  - SYS_ADMIN
uart: true
usb: true
map:
  - addon_config
  - ssl
# The Supervisor has no wildcard for these. It grants a listed node as it appears, until its own next restart.
devices:
  [
    /dev/uinput, /dev/uhid,
    /dev/input/event0, /dev/input/event1, /dev/input/event2, /dev/input/event3, /dev/input/event4,
    /dev/input/event5, /dev/input/event6, /dev/input/event7, /dev/input/event8, /dev/input/event9,
    /dev/input/event10, /dev/input/event11, /dev/input/event12, /dev/input/event13, /dev/input/event14,
    /dev/input/event15, /dev/input/event16, /dev/input/event17, /dev/input/event18, /dev/input/event19,
    /dev/input/event20, /dev/input/event21, /dev/input/event22, /dev/input/event23, /dev/input/event24,
    /dev/input/event25, /dev/input/event26, /dev/input/event27, /dev/input/event28, /dev/input/event29,
    /dev/input/event30, /dev/input/event31, /dev/input/event32, /dev/input/event33, /dev/input/event34,
    /dev/input/event35, /dev/input/event36, /dev/input/event37, /dev/input/event38, /dev/input/event39,
    /dev/input/event40, /dev/input/event41, /dev/input/event42, /dev/input/event43, /dev/input/event44,
    /dev/input/event45, /dev/input/event46, /dev/input/event47, /dev/input/event48, /dev/input/event49,
    /dev/input/event50, /dev/input/event51, /dev/input/event52, /dev/input/event53, /dev/input/event54,
    /dev/input/event55, /dev/input/event56, /dev/input/event57, /dev/input/event58, /dev/input/event59,
    /dev/input/event60, /dev/input/event61, /dev/input/event62, /dev/input/event63,
    /dev/hidraw0, /dev/hidraw1, /dev/hidraw2, /dev/hidraw3, /dev/hidraw4, /dev/hidraw5, /dev/hidraw6,
    /dev/hidraw7, /dev/hidraw8, /dev/hidraw9, /dev/hidraw10, /dev/hidraw11, /dev/hidraw12, /dev/hidraw13,
    /dev/hidraw14, /dev/hidraw15, /dev/hidraw16, /dev/hidraw17, /dev/hidraw18, /dev/hidraw19, /dev/hidraw20,
    /dev/hidraw21, /dev/hidraw22, /dev/hidraw23, /dev/hidraw24, /dev/hidraw25, /dev/hidraw26, /dev/hidraw27,
    /dev/hidraw28, /dev/hidraw29, /dev/hidraw30, /dev/hidraw31,
  ]
# From here on, "npm run options" writes this file from src/core/config/schema.ts.
options:
  node_name: homeassistant
  log_level: info
  ignore: []
  discovery_prefix: homeassistant
  broker_port: 1883
  share_consent: false
  reload_on: []
  link_port: 3241
  grace_period: 60
  usbip_port: 3240
  usb_rules: []
  remotes: []
  serial_ports: []
  esphome_port: 6053
  mdns: true
  input_devices: []
  input_virtual: []
  input_tags: []
  input_slots: []
  input_max_delay: 500
  panel_port: 0
  panel_hosts: []
schema:
  node_name: str(1,64)?
  log_level: list(debug|info|warning|error)?
  data_dir: match(^/data(/[\w-]+)*$)?
  listen_address: str?
  allow:
    - str?
  ignore:
    - str(1,256)?
  mqtt_url: match(^mqtts?://\S+$)?
  mqtt_username: str(,1024)?
  mqtt_password: password?
  mqtt_ca_file: str(1,)?
  mqtt_cert_file: str(1,)?
  mqtt_key_file: str(1,)?
  discovery_prefix: match(^[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*$)?
  broker_port: int(0,65535)?
  share_consent: bool?
  reload_on:
    - match(^(([^/+#\x00-\x1f\x7f-\x9f]*|\+)/)*([^/+#\x00-\x1f\x7f-\x9f]*|\+|#)$)?
  link_port: int(0,65535)?
  mesh_key: password?
  grace_period: int(0,3600)?
  usbip_port: port?
  usb_rules:
    - device: str(1,256)
      shared: bool?
      target: str(1,64)?
      follow_port: bool?
      direct: bool?
  remotes:
    - url: match(^(usbip|rfc2217|tcp|socket|esphome)://.+$)
      name: str(1,64)?
  serial_ports:
    - name: str(1,64)?
      path: str(1,1024)
      shared: bool?
      esphome: bool?
      target: str(1,64)?
      attach_as: list(itself|generic)?
      port: int(0,65535)?
      raw_port: int(0,65535)?
      preset: list(generic|sonoff_zbdongle_e|sonoff_zbdongle_p|sonoff_dongle_mg24|sonoff_dongle_max|sonoff_dongle_lite|sonoff_dongle_pp10|sonoff_dongle_mp10|slzb_06|slzb_06m|slzb_07|slzb_07p7|skyconnect_zbt_1|zbt_2|conbee_2|conbee_3|zstack|zigate|zboss|em358|thread|zwave|p1_dsmr_4_5|p1_dsmr_2_3|rfxtrx|esp)?
      baud_rate: int(50,20000000)?
      framing: match(^[5-8][NEOMSneoms][12]$)?
      flow_control: list(none|xonxoff|rtscts)?
      second_client: list(takeover|refuse|share)?
      while_attached: list(suspend|listen)?
      tls_cert: str(1,1024)?
      tls_key: str(1,1024)?
      tls_client_ca: str(1,1024)?
      keep_open: bool?
      dtr: bool?
      rts: bool?
      idle_timeout: int(0,604800)?
      silence_timeout: int(0,604800)?
      silence_action: list(report|reset|power_cycle)?
      esp_reset: bool?
      rs485: list(unchanged|rts_high|rts_low)?
      radio_type: list(none|ezsp|znp|deconz|zigate|xbee|zboss|zwave)?
      modbus_port: int(0,65535)?
      modbus_rtu_port: int(0,65535)?
      modbus_timeout: int(20,30000)?
      modbus_pause: int(0,1000)?
      modbus_read_only: bool?
      modbus_echo: list(detect|present|absent)?
      modbus_default_unit: int(0,247)?
      modbus_confirm_broadcasts: bool?
  esphome_port: port?
  esphome_key: password?
  mdns: bool?
  ser2net_file: str(1,1024)?
  input_devices:
    - device: str(1,256)
      forward: bool?
      target: str(1,256)?
      into: match(^[A-Za-z0-9_-]{1,48}$)?
      grab: bool?
      events: bool?
      consent: bool?
  input_virtual:
    - name: match(^[A-Za-z0-9_-]{1,48}$)
      description: str(1,1024)
      fifo: str(1,1024)?
  input_tags:
    - tag: str(1,256)
      uniq: str(1,256)?
      vendor: match(^(0[xX])?[0-9a-fA-F]{4}$)?
      product: match(^(0[xX])?[0-9a-fA-F]{4}$)?
      name: str(1,256)?
      joystick: bool?
      dualshock: bool?
      duplicate: bool?
      grab: bool?
  input_slots:
    - slot: match(^[A-Za-z0-9_-]{1,48}$)
      tag: str(1,256)
      vendor: match(^(0[xX])?[0-9a-fA-F]{4}$)?
      product: match(^(0[xX])?[0-9a-fA-F]{4}$)?
      name: str(1,256)?
  input_fifo: str(1,1024)?
  input_hotkey: match(^ *[A-Za-z0-9_]+( *[+] *[A-Za-z0-9_]+)* *$)?
  input_hotkey_nodes:
    - str(1,256)?
  input_max_delay: int(50,10000)?
  panel_port: int(0,65535)?
  panel_address: str?
  panel_token: password?
  panel_hosts:
    - str(1,253)?
