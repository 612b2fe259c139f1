blueprint:
  name: "Farplug: remote control"
  description: >-
    Runs actions on the keys of a remote control, keypad or gamepad that is plugged into any node. First turn on the
    device's "Key events" switch. In every action, {{ key }} is the key's name.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    remote:
      name: Key entity
      description: The Key event entity of the remote control.
      selector:
        entity:
          filter:
            - integration: mqtt
              domain: event
    media:
      name: Media keys
      icon: mdi:play-pause
      input:
        play_pause: {name: Play or pause, default: [], selector: {action: {}}}
        next_track: {name: Next track, default: [], selector: {action: {}}}
        previous_track: {name: Previous track, default: [], selector: {action: {}}}
        volume_up: {name: Volume up, default: [], selector: {action: {}}}
        volume_down: {name: Volume down, default: [], selector: {action: {}}}
        mute: {name: Mute, default: [], selector: {action: {}}}
    navigation:
      name: Navigation keys
      icon: mdi:gamepad
      collapsed: true
      input:
        up: {name: Up, default: [], selector: {action: {}}}
        down: {name: Down, default: [], selector: {action: {}}}
        left: {name: Left, default: [], selector: {action: {}}}
        right: {name: Right, default: [], selector: {action: {}}}
        ok: {name: OK, default: [], selector: {action: {}}}
        back: {name: Back, default: [], selector: {action: {}}}
    custom:
      name: Any key
      icon: mdi:keyboard
      collapsed: true
      input:
        keys:
          name: Keys
          description: >-
            The keys that the actions below are for, such as KEY_RED; with none, every key. To learn a name, press the
            key and look at the attributes of the Key entity.
          default: []
          selector:
            text:
              multiple: true
        on_press: {name: Pressed, default: [], selector: {action: {}}}
        on_hold: {name: Held, default: [], selector: {action: {}}}
        on_double_press: {name: Pressed twice, default: [], selector: {action: {}}}
        on_release: {name: Released, default: [], selector: {action: {}}}

variables:
  keys: !input keys

# No `from` or `to`: with them, the second of two events in one millisecond would be missed.
triggers:
  - trigger: state
    entity_id: !input remote

conditions:
  - alias: A new event, not the last one shown again after an outage or a renaming
    condition: template
    value_template: >-
      {% set old, new = trigger.from_state, trigger.to_state %}
      {{ old is not none and new is not none
         and old.state != 'unavailable' and new.state not in ['unavailable', 'unknown']
         and (old.state != new.state
              or old.attributes.get('event_type') != new.attributes.get('event_type')
              or old.attributes.get('key') != new.attributes.get('key')) }}

actions:
  - variables:
      key: "{{ trigger.to_state.attributes.key }}"
      event_type: "{{ trigger.to_state.attributes.event_type }}"
  - if: "{{ event_type == 'press' }}"
    then:
      - choose:
          - conditions: "{{ key in ['KEY_PLAYPAUSE', 'KEY_PLAY', 'KEY_PAUSE', 'KEY_PLAYCD', 'KEY_PAUSECD'] }}"
            sequence: !input play_pause
          - conditions: "{{ key in ['KEY_NEXTSONG', 'KEY_NEXT'] }}"
            sequence: !input next_track
          - conditions: "{{ key in ['KEY_PREVIOUSSONG', 'KEY_PREVIOUS'] }}"
            sequence: !input previous_track
          - conditions: "{{ key == 'KEY_VOLUMEUP' }}"
            sequence: !input volume_up
          - conditions: "{{ key == 'KEY_VOLUMEDOWN' }}"
            sequence: !input volume_down
          - conditions: "{{ key == 'KEY_MUTE' }}"
            sequence: !input mute
          - conditions: "{{ key == 'KEY_UP' }}"
            sequence: !input up
          - conditions: "{{ key == 'KEY_DOWN' }}"
            sequence: !input down
          - conditions: "{{ key == 'KEY_LEFT' }}"
            sequence: !input left
          - conditions: "{{ key == 'KEY_RIGHT' }}"
            sequence: !input right
          - conditions: "{{ key in ['KEY_OK', 'KEY_ENTER', 'KEY_SELECT'] }}"
            sequence: !input ok
          - conditions: "{{ key in ['KEY_BACK', 'KEY_ESC'] }}"
            sequence: !input back
  - condition: template
    value_template: "{{ not keys or key in keys | map('trim') | map('upper') | list }}"
  - choose:
      - conditions: "{{ event_type == 'press' }}"
        sequence: !input on_press
      - conditions: "{{ event_type == 'hold' }}"
        sequence: !input on_hold
      - conditions: "{{ event_type == 'double_press' }}"
        sequence: !input on_double_press
      - conditions: "{{ event_type == 'release' }}"
        sequence: !input on_release

mode: parallel
max: 25
