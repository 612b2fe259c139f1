blueprint:
  name: "Farplug: reload when a peer comes online"
  description: When one node connects to the broker, other nodes read their options and look at their devices again.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    peer:
      name: Peer
      description: The node to watch.
      selector:
        device:
          filter:
            - integration: mqtt
              manufacturer: Farplug
              model: Node
    reload:
      name: Reload buttons
      description: The Reload button of each node that should reload.
      selector:
        entity:
          multiple: true
          filter:
            - integration: mqtt
              domain: button

triggers:
  - trigger: device
    domain: mqtt
    device_id: !input peer
    type: online
    subtype: node

actions:
  - action: button.press
    target:
      entity_id: !input reload

mode: single
max_exceeded: silent
