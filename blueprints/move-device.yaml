blueprint:
  name: "Farplug: move a device to another node"
  description: Changes a device's target when something happens, and switches it on there.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    when:
      name: When
      selector:
        trigger:
    target:
      name: Targets
      description: The "Attach to" select of each device to move, such as a keyboard and its mouse.
      selector:
        entity:
          multiple: true
          filter:
            - integration: mqtt
              domain: select
    node:
      name: Node
      description: Its name as that select shows it. Leave it empty to move on to the next node each time.
      default: ""
      selector:
        text:
    switches:
      name: Switches to turn on
      description: The switches that attach or forward the devices. Leave it empty to keep them as they are.
      default: []
      selector:
        entity:
          multiple: true
          filter:
            - integration: mqtt
              domain: switch

variables:
  node: !input node

triggers: !input when

actions:
  - if: "{{ node != '' }}"
    then:
      - action: select.select_option
        target:
          entity_id: !input target
        data:
          option: !input node
    else:
      - action: select.select_next
        target:
          entity_id: !input target
  - action: switch.turn_on
    target:
      entity_id: !input switches

mode: queued
