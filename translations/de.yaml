# Model-translated from en.yaml.
configuration:
  node_name:
    name: Knotenname
    description: "So heißt dieser Rechner in Home Assistant. Standard: sein Hostname."
  log_level:
    name: Protokollstufe
    description: Wie viel protokolliert wird.
  data_dir:
    name: Datenordner
    description: Hier liegen Schalterstellungen, Kennungen, Schlüssel und der Steuer-Socket.
  listen_address:
    name: Lokale Adresse
    description: "Die lokale IP-Adresse, auf der freigegebene Geräte, die Knotenverbindung und der eingebaute Broker erreichbar sind. Standard: alle."
  allow:
    name: Erlaubte Clients
    description: "Adressen und Bereiche, die freigegebene Geräte nutzen dürfen. Standard: Loopback, private und Link-Local-Bereiche."
  ignore:
    name: Ignorierte Geräte
    description: "Geräte, die ausgelassen werden: nach Kennung, Name, VID:PID[:Seriennummer], Pfad oder Muster mit *."
  mqtt_url:
    name: MQTT-Broker
    description: "Etwa mqtt://broker.example:1883, oder mqtts:// für TLS. Standard: im Add-on der Broker des Supervisors; sonst der des Knotens, dem du beigetreten bist, oder ein eingebauter."
  mqtt_username:
    name: MQTT-Benutzername
    description: Der Benutzername für den Broker in mqtt_url.
  mqtt_password:
    name: MQTT-Passwort
    description: Das Passwort für den Broker in mqtt_url.
  mqtt_ca_file:
    name: MQTT-Zertifizierungsstelle
    description: "Eine PEM-Datei mit der Stelle, die das Zertifikat des Brokers signiert hat. Standard: die öffentlichen Stellen."
  mqtt_cert_file:
    name: MQTT-Clientzertifikat
    description: Eine PEM-Datei mit dem Zertifikat dieses Knotens, falls der Broker eines verlangt.
  mqtt_key_file:
    name: MQTT-Clientschlüssel
    description: "Eine PEM-Datei mit dem Schlüssel des Clientzertifikats. Standard: die Datei des Zertifikats."
  discovery_prefix:
    name: Discovery-Präfix
    description: Das Discovery-Präfix der MQTT-Integration von Home Assistant, falls du es dort geändert hast.
  broker_port:
    name: Port des eingebauten Brokers
    description: "Der TCP-Port des eingebauten Brokers, der außerhalb des Add-ons läuft, wenn kein anderer bekannt ist. 0: keiner."
  share_consent:
    name: Freigeben braucht Zustimmung
    description: Nur ein Administrator, und keine MQTT-Nachricht, kann einen Datenträger, eine Tastatur oder einen Netzwerkadapter freigeben. Auf einem verwaltenden Knoten gesetzt, gilt es für alle.
  reload_on:
    name: Neu laden bei
    description: "MQTT-Topics, auf denen eine Nachricht diesen Knoten neu laden lässt. Die Platzhalter + und # sind erlaubt."
  link_port:
    name: Verbindungsport
    description: "Der TCP-Port, über den andere Knoten diesen erreichen. 0: keiner; dieser Knoten baut Verbindungen nur selbst auf."
  mesh_key:
    name: Mesh-Schlüssel
    description: "64 Hexadezimalziffern, die alle deine Knoten teilen. Standard: wird erzeugt und per Einladung weitergegeben."
  grace_period:
    name: Karenzzeit
    description: Sekunden, die ein angebundenes Gerät eingesteckt bleibt, während sein Knoten nicht erreichbar ist.
  usbip_port:
    name: USB/IP-Port
    description: Der TCP-Port, über den USB-Geräte freigegeben werden. Er ist nur offen, solange eines freigegeben ist.
  usb_rules:
    name: USB-Regeln
    description: USB-Geräte, die bei jedem Einstecken freigegeben oder angebunden werden. Die erste passende Regel gilt.
    fields:
      device:
        name: Gerät
        description: Kennung, Name, VID:PID[:Seriennummer], Pfad, Muster mit *, port:1-2 oder under:1-2.
      shared:
        name: Freigeben
        description: "Für USB/IP-Clients anbieten. Standard: ja, außer die Regel hat ein Ziel."
      target:
        name: Anbinden an
        description: Der Name des Knotens, auf dem es erscheinen soll.
      follow_port:
        name: Dem Anschluss folgen
        description: Solange es fehlt, ebenso mit dem verfahren, was an seinem Anschluss steckt, etwa seinem Bootloader.
      direct:
        name: Direktmodus
        description: "Von Kernel zu Kernel anbinden: unverschlüsselt, läuft aber während eines Neustarts von Farplug weiter."
  remotes:
    name: Andere Server
    description: USB/IP- und serielle Server, die nicht Farplug sind. Ihre Geräte werden unter diesem Knoten aufgeführt.
    fields:
      url:
        name: Adresse
        description: usbip://host[:port], rfc2217://host:port, tcp://host:port oder esphome://host[:port]/?port_name=NAME&key=KEY.
      name:
        name: Name
        description: "So heißt er in Home Assistant. Standard: seine Adresse."
  serial_ports:
    name: Serielle Schnittstellen
    description: Zusätzliche serielle Schnittstellen, oder feste Einstellungen für solche, die ohnehin gefunden werden.
    fields:
      name:
        name: Name
        description: Der Gerätename in Home Assistant. Eine zusätzliche Schnittstelle behält ihre Entitäten, solange ihr Name bleibt.
      path:
        name: Pfad
        description: Das TTY oder ein Link darauf, am besten einer unter /dev/serial/by-id.
      shared:
        name: Freigegeben
        description: Über RFC 2217 und rohes TCP bereitstellen.
      esphome:
        name: Über ESPHome anbieten
        description: Über die ESPHome-Integration in der Schnittstellenauswahl von Home Assistant aufführen.
      target:
        name: Anbinden an
        description: Der Name eines Knotens, auf dem sie als serielle Schnittstelle erscheinen soll.
      attach_as:
        name: Anbinden als
        description: Ob ein USB-Stick mit eigenem Chip und Namen erscheint (itself) oder als CDC-ACM-Adapter (generic). Standard ist itself, außer eine ältere Version hat ihn angebunden.
      port:
        name: RFC-2217-Port
        description: "Der TCP-Port für RFC 2217; 0 für keinen. Standard: ein freier ab 7000, der gespeichert wird."
      raw_port:
        name: Port für Rohdaten
        description: "Der TCP-Port für rohe Bytes; 0 für keinen. Standard: ein freier ab 8200, der gespeichert wird."
      preset:
        name: Voreinstellung
        description: "Einstellungen für ein verbreitetes Gerät. Standard: an seinen USB-Namen erkannt, soweit sie es verraten."
      baud_rate:
        name: Baudrate
        description: "Gilt, sofern ein Client keine eigene setzt. Standard: die der Voreinstellung, sonst 115200."
      framing:
        name: Zeichenformat
        description: "Datenbits, Parität (N, E, O, M oder S) und Stoppbits, etwa 7E1. Standard: 8N1."
      flow_control:
        name: Flusssteuerung
        description: "Keine, per Software (xonxoff) oder per Leitung (rtscts). Standard: die der Voreinstellung, sonst keine."
      second_client:
        name: Zweiter Client
        description: Ob ein zweiter Client übernimmt (takeover, Standard), abgewiesen wird (refuse) oder die Schnittstelle mitbenutzt (share).
      while_attached:
        name: Solange angebunden
        description: Ob die Freigabe ruht, solange die Schnittstelle angebunden ist (Standard), oder ihre Clients weiter mithören dürfen.
      tls_cert:
        name: TLS-Zertifikat
        description: Eine PEM-Datei. Damit verlangen die RFC-2217-, Raw- und Modbus-Ports der Schnittstelle TLS.
      tls_key:
        name: TLS-Schlüssel
        description: Die PEM-Datei mit dem privaten Schlüssel dieses Zertifikats.
      tls_client_ca:
        name: TLS-Client-CA
        description: Eine PEM-Datei. Damit braucht ein Client ein Zertifikat, das diese Stelle signiert hat.
      keep_open:
        name: Offen halten
        description: "Das TTY zwischen Clients offen halten, damit das Verbinden nichts zurücksetzt. Standard: an."
      dtr:
        name: DTR zu Beginn
        description: "DTR, bis ein Client es setzt. Standard: an."
      rts:
        name: RTS zu Beginn
        description: "RTS, bis ein Client es setzt. Standard: an."
      idle_timeout:
        name: Leerlaufzeit
        description: "Sekunden ohne Daten, nach denen ein Client getrennt wird. Standard: 0, nie."
      silence_timeout:
        name: Zeitlimit für Stille
        description: "Sekunden ohne ein Byte vom Gerät, nach denen ein Problem gemeldet wird. Standard: 0, nie."
      silence_action:
        name: Bei Stille
        description: Ob ein stummer USB-Stick nur gemeldet wird (Standard) oder auch zurückgesetzt oder aus- und eingeschaltet.
      esp_reset:
        name: ESP-Reset-Hilfe
        description: DTR und RTS gemeinsam ändern, wenn esptool ein Board in seinen Bootloader versetzt.
      rs485:
        name: RS-485
        description: Den UART den Sender schalten lassen, mit RTS high oder low während des Sendens.
      radio_type:
        name: Funktyp
        description: "Was per mDNS angekündigt wird, solange sie freigegeben ist. Standard: der der Voreinstellung, sonst keiner."
      modbus_port:
        name: Modbus-TCP-Port
        description: "Schaltet das Modbus-Gateway auf diesem TCP-Port ein; 0 für keinen. Nur mit dem Schalter: ein freier ab 5020."
      modbus_rtu_port:
        name: Port für Modbus RTU über TCP
        description: "Schaltet das Modbus-Gateway ein, mit RTU über TCP auf diesem Port; 0 für keinen. Standard: ein freier ab 9400."
      modbus_timeout:
        name: Modbus-Zeitlimit
        description: "Millisekunden, die zusätzlich zur Übertragungszeit auf eine Antwort gewartet wird. Standard: 1000."
      modbus_pause:
        name: Modbus-Pause
        description: "Millisekunden Ruhe vor jeder Anfrage, für langsame Geräte. Standard: das Minimum, das Modbus erlaubt."
      modbus_read_only:
        name: Modbus nur lesen
        description: Jede Anfrage ablehnen, die etwas ändern könnte.
      modbus_echo:
        name: Adapter-Echo
        description: "Ob der RS-485-Adapter hört, was er sendet. Standard: detect."
      modbus_default_unit:
        name: Standard-Modbus-Einheit
        description: "Die Einheit, die Anfragen an die Einheiten 0 und 255 erhält. Standard: 0, keine."
      modbus_confirm_broadcasts:
        name: Modbus-Broadcasts bestätigen
        description: Einen Schreibzugriff auf Einheit 0 als erfolgreich beantworten, für Programme, die auf eine Antwort warten.
  esphome_port:
    name: ESPHome-Port
    description: Der TCP-Port, auf dem serielle Schnittstellen über ESPHome angeboten werden. Nur offen, solange eine angeboten wird.
  esphome_key:
    name: ESPHome-Schlüssel
    description: "Der Schlüssel, nach dem Home Assistant fragt: 32 Bytes in Base64. Standard: wird erzeugt und gespeichert."
  mdns:
    name: mDNS
    description: Freigegebene Funksticks und ESPHome-Schnittstellen ankündigen, damit Home Assistant, Zigbee2MQTT und Z-Wave JS sie finden.
  ser2net_file:
    name: ser2net-Datei
    description: Eine ser2net.yaml oder ser2net.conf, deren Ports dieser Knoten wie ser2net bereitstellt. Wird beim Neuladen erneut gelesen.
  input_devices:
    name: Eingabegeräte
    description: Schalter, die bei Tastaturen, Fernbedienungen, Mäusen und Gamepads gesetzt werden.
    fields:
      device:
        name: Gerät
        description: Nach Kennung, Name, VID:PID[:Seriennummer], Pfad oder Muster mit *.
      forward:
        name: Weiterleiten
        description: Auf dem Ziel erscheinen lassen.
      target:
        name: Ziel
        description: Der Name des Knotens, an den es weitergeleitet wird.
      into:
        name: Virtuelles Gerät
        description: Dieses virtuelle Gerät auf dem Ziel speisen.
      grab:
        name: Exklusiv
        description: "Seine Ereignisse währenddessen vom eigenen Rechner fernhalten. Standard: an."
      events:
        name: Tastenereignisse
        description: Seine Tastendrücke an Home Assistant senden.
      consent:
        name: Zustimmung zum Senden von Getipptem
        description: Tastenereignisse einer vollständigen Tastatur erlauben. Alles Getippte, auch Passwörter, gelangt dann zu MQTT.
  input_virtual:
    name: Virtuelle Eingabegeräte
    description: Geräte, die von Anfang an existieren, gleich welche echten sie speisen.
    fields:
      name:
        name: Name
        description: So nennen es Befehle und andere Knoten.
      description:
        name: Beschreibungsdatei
        description: Wie von "farplug input describe" gespeichert.
      fifo:
        name: FIFO
        description: "Nimmt seine Befehle entgegen. Standard: input/NAME im Datenordner."
  input_tags:
    name: Eingabe-Tags
    description: Welche Eingabegeräte dieses Knotens ein Slot auf einem beliebigen Knoten nehmen darf. Alle angegebenen Filter müssen passen.
    fields:
      tag:
        name: Tag
        description: Wonach Slots fragen.
      uniq:
        name: Eindeutige Kennung
        description: Seine Seriennummer oder Bluetooth-Adresse.
      vendor:
        name: Hersteller-ID
        description: Vier Hexadezimalziffern.
      product:
        name: Produkt-ID
        description: Vier Hexadezimalziffern.
      name:
        name: Name
        description: Der genaue Name seines Event-Geräts.
      joystick:
        name: Nur Joysticks
        description: Passt nur auf Joysticks und Gamepads.
      dualshock:
        name: Nur DualShock 4
        description: Passt nur auf Gamepads, deren Leuchtleiste sich einstellen lässt.
      duplicate:
        name: Mehrfach
        description: Mehrere Knoten dürfen es gleichzeitig nehmen.
      grab:
        name: Exklusiv
        description: "Seine Ereignisse währenddessen vom eigenen Rechner fernhalten. Standard: an."
  input_slots:
    name: Eingabe-Slots
    description: Jeder Slot nimmt das erste freie Gerät mit seinem Tag, von einem beliebigen Knoten.
    fields:
      slot:
        name: Slot
        description: Sein Name. Wiederhole ihn, um einem Slot mehrere Tags zu geben.
      tag:
        name: Tag
        description: Der Tag, den ein Gerät haben muss.
      vendor:
        name: Hersteller-ID
        description: Vier Hexadezimalziffern, die statt der des Geräts angezeigt werden.
      product:
        name: Produkt-ID
        description: Vier Hexadezimalziffern, die statt der des Geräts angezeigt werden.
      name:
        name: Name
        description: Ein Name, der statt dem des Geräts angezeigt wird.
  input_fifo:
    name: Slot-FIFO
    description: Ein FIFO, das JSON für Leuchtleiste und Vibration eines DualShock 4 in einem Slot entgegennimmt.
  input_hotkey:
    name: Tastenkürzel
    description: Tasten, die eine weitergeleitete Tastatur und Maus zum nächsten Knoten bewegen, etwa LEFTCTRL+LEFTALT+N.
  input_hotkey_nodes:
    name: Knoten des Tastenkürzels
    description: "Die Knoten, die das Tastenkürzel der Reihe nach durchgeht. Standard: alle erreichbaren, nach Namen."
  input_max_delay:
    name: Maximale Eingabeverzögerung
    description: Millisekunden, die das Netzwerk Eingaben aufhalten darf, bevor sie verworfen statt verspätet abgespielt werden.
  panel_port:
    name: Panel-Port
    description: "Der TCP-Port des Panels und seiner API. 0: keiner. Die Seitenleiste von Home Assistant braucht keinen Port."
  panel_address:
    name: Panel-Adresse
    description: "Die lokale IP-Adresse des Panel-Ports; 0.0.0.0 öffnet ihn für das Netzwerk. Standard: 127.0.0.1."
  panel_token:
    name: Panel-Token
    description: "Das Geheimnis, das der Panel-Port verlangt. Standard: wird erzeugt; der Befehl `farplug panel` zeigt es."
  panel_hosts:
    name: Hostnamen des Panels
    description: Namen, unter denen der Panel-Port erreichbar sein darf, neben IP-Adressen, localhost und dem Namen dieses Rechners.
