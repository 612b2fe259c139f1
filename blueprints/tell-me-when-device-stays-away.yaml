blueprint:
  name: "Farplug: tell me when a device stays away"
  description: Tells you when a device has been unplugged, cut off or failing for a while, or its node has been down.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    status:
      name: Status sensor
      description: The Status sensor of the device to watch.
      selector:
        entity:
          filter:
            - integration: mqtt
              domain: sensor
              device_class: enum
    patience:
      name: Away for
      default:
        minutes: 5
      selector:
        duration:
    tell:
      name: How to tell you
      description: Use {{ message }} for the text. By default it is a notification in Home Assistant.
      default:
        - action: persistent_notification.create
          data:
            title: Farplug
            message: "{{ message }}"
            notification_id: "farplug_{{ status }}"
      selector:
        action:

trigger_variables:
  status: !input status

# A state trigger would start counting anew at each change from one of these states to another.
triggers:
  - trigger: template
    value_template: "{{ states(status) in ['unplugged', 'connecting', 'paused', 'error', 'unavailable'] }}"
    for: !input patience

actions:
  - variables:
      message: >-
        {{ device_attr(status, 'name_by_user') or device_attr(status, 'name') }} is away:
        {{ 'its node is offline' if is_state(status, 'unavailable') else states(status) }}.
        {{ state_attr(status, 'reason') or '' }}
  - sequence: !input tell

mode: queued
