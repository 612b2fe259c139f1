# Version 1: keys repeat, and anchors are names.
%YAML 1.1
---
define: &welcome \r\nYou are on \o [\B]\r\n
define: &sticks /dev/serial/by-id

default:
  name: speed
  value: 115200n81
  class: serialdev

admin:
  accepter: tcp,localhost,7100

connection: &thread-radio
  accepter: ipv4,tcp,6638
  enable: on
  options:
    kickolduser: true
    mdns: true
    mdns-type: "_zwave._tcp"
  connector: serialdev,
    *(sticks)/usb-Acme_Radio_7-if00,
    460800N81, LOCAL,nobreak,
    rtscts dtr=off

connection: &Switch
  accepter: telnet(rfc2217), tcp, ::1, 7001
  timeout: 900
  connector: keepopen(retry-time=2000,discard-badwrites),serialdev,/dev/ttyS3
  options:
    banner: *welcome
    max-connections: 4

connection: &3
  accepter: telnet,7002
  enable: off
  connector: serialdev(nouucplock),/dev/ttyAMA0,2400e72,xonxoff
