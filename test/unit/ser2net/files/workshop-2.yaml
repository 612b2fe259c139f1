# Version 2: standard YAML.
defines:
  welcome: '\r\nYou are on \o [\B]\r\n'
  sticks: /dev/serial/by-id
defaults:
  speed:
    value: 115200n81
    class: serialdev
admin:
  accepter: tcp,localhost,7100
connections:
  thread-radio:
    accepter: ipv4,tcp,6638
    connector: serialdev,=(sticks)/usb-Acme_Radio_7-if00,460800n81,local,rtscts,dtr=off
    options: { kickolduser: yes, mdns: true, mdns-type: _zwave._tcp }
  Switch:
    accepter: telnet(rfc2217),tcp,::1,7001
    timeout: "900"
    connector: keepopen,serialdev,/dev/ttyS3
    options:
      banner: =(welcome)
      max-connections: 4
---
connections:
  3:
    accepter: telnet,7002
    enable: false
    connector: serialdev(nouucplock),/dev/ttyAMA0,2400e72,xonxoff
