# Farplug on any Linux box with Docker: docker compose -f deploy/compose.yaml up --build --detach
name: farplug
services:
  farplug:
    build: ..
    restart: unless-stopped
    network_mode: host
    uts: host
    # To remount /sys, and to load the USB/IP and uinput modules.
    cap_add: [SYS_ADMIN, SYS_MODULE]
    # Docker's own profile forbids every mount.
    security_opt: ["apparmor:unconfined"]
    device_cgroup_rules:
      - c 189:* rw # USB
      - c 166:* rw # ttyACM
      - c 188:* rw # ttyUSB
      - c 204:* rw # ttyAMA
      - c 4:* rw # ttyS
      - c 13:* rw # input
      - c 10:223 rw # uinput
      - c 10:239 rw # uhid
    volumes:
      - /dev:/dev
      - /lib/modules:/lib/modules:ro
      # Options go in /etc/farplug/farplug.yaml, or under `environment` as FARPLUG_<KEY>.
      - /etc/farplug:/etc/farplug:ro
      - data:/var/lib/farplug
volumes:
  data:
