# Model-translated from en.yaml.
configuration:
  node_name:
    name: Nodenaam
    description: "Hoe deze computer in Home Assistant heet. Standaard: de hostnaam."
  log_level:
    name: Logniveau
    description: Hoeveel er wordt gelogd.
  data_dir:
    name: Gegevensmap
    description: Waar schakelaarstanden, id's, sleutels en de besturingssocket worden bewaard.
  listen_address:
    name: Luisteradres
    description: "Het lokale IP-adres waarop gedeelde apparaten, de verbinding tussen nodes en de ingebouwde broker luisteren. Standaard: alle."
  allow:
    name: Toegestane clients
    description: "Adressen en reeksen die gedeelde apparaten mogen gebruiken. Standaard: loopback, privé- en link-local-reeksen."
  ignore:
    name: Genegeerde apparaten
    description: "Apparaten die worden weggelaten: op id, naam, VID:PID[:serienummer], pad of patroon met *."
  mqtt_url:
    name: MQTT-broker
    description: "Bijvoorbeeld mqtt://broker.example:1883, of mqtts:// voor TLS. Standaard: in de add-on de broker van de Supervisor; elders die van de node waarbij je je hebt aangesloten, of anders een ingebouwde."
  mqtt_username:
    name: MQTT-gebruikersnaam
    description: De gebruikersnaam voor de broker in mqtt_url.
  mqtt_password:
    name: MQTT-wachtwoord
    description: Het wachtwoord voor de broker in mqtt_url.
  mqtt_ca_file:
    name: MQTT-certificaatautoriteit
    description: "Een PEM-bestand met de autoriteit die het certificaat van de broker heeft ondertekend. Standaard: de openbare autoriteiten."
  mqtt_cert_file:
    name: MQTT-clientcertificaat
    description: Een PEM-bestand met het certificaat van deze node, als de broker daarom vraagt.
  mqtt_key_file:
    name: MQTT-clientsleutel
    description: "Een PEM-bestand met de sleutel van het clientcertificaat. Standaard: het bestand van het certificaat."
  discovery_prefix:
    name: Discovery-voorvoegsel
    description: Het discovery-voorvoegsel van de MQTT-integratie van Home Assistant, als je het daar hebt gewijzigd.
  broker_port:
    name: Poort van de ingebouwde broker
    description: "De TCP-poort van de ingebouwde broker, die buiten de add-on draait als er geen andere bekend is. 0: geen."
  share_consent:
    name: Delen vereist toestemming
    description: Alleen een beheerder, en geen MQTT-bericht, kan een schijf, toetsenbord of netwerkadapter delen. Ingesteld op één beherende node geldt het voor alle.
  reload_on:
    name: Herladen bij
    description: "MQTT-topics waarop een bericht deze node laat herladen. De jokertekens + en # zijn toegestaan."
  link_port:
    name: Verbindingspoort
    description: "De TCP-poort waarop andere nodes deze bereiken. 0: geen; deze node maakt alleen uitgaande verbindingen."
  mesh_key:
    name: Mesh-sleutel
    description: "64 hexadecimale cijfers die al je nodes delen. Standaard: wordt gegenereerd en via een uitnodiging doorgegeven."
  grace_period:
    name: Respijttijd
    description: Seconden dat een gekoppeld apparaat aangesloten blijft terwijl zijn node onbereikbaar is.
  usbip_port:
    name: USB/IP-poort
    description: De TCP-poort waarop USB-apparaten worden gedeeld. Hij is alleen open zolang er een wordt gedeeld.
  usb_rules:
    name: USB-regels
    description: USB-apparaten die worden gedeeld of gekoppeld zodra ze zijn aangesloten. De eerste passende regel telt.
    fields:
      device:
        name: Apparaat
        description: Id, naam, VID:PID[:serienummer], pad, patroon met *, port:1-2 of under:1-2.
      shared:
        name: Delen
        description: "Aanbieden aan USB/IP-clients. Standaard: ja, tenzij de regel een doel heeft."
      target:
        name: Koppelen aan
        description: De naam van de node waarop het moet verschijnen.
      follow_port:
        name: Poort volgen
        description: Zolang het weg is, hetzelfde doen met wat er in zijn poort zit, zoals zijn bootloader.
      direct:
        name: Directe modus
        description: "Van kernel naar kernel koppelen: onversleuteld, maar het blijft werken terwijl Farplug herstart."
  remotes:
    name: Andere servers
    description: USB/IP- en seriële servers die geen Farplug zijn. Hun apparaten staan onder deze node.
    fields:
      url:
        name: Adres
        description: usbip://host[:poort], rfc2217://host:poort of tcp://host:poort.
      name:
        name: Naam
        description: "Hoe hij in Home Assistant heet. Standaard: zijn adres."
  serial_ports:
    name: Seriële poorten
    description: Extra seriële poorten, of vaste instellingen voor poorten die toch al worden gevonden.
    fields:
      name:
        name: Naam
        description: De apparaatnaam in Home Assistant. Een extra poort houdt zijn entiteiten zolang de naam gelijk blijft.
      path:
        name: Pad
        description: De tty of een link ernaar, het liefst een onder /dev/serial/by-id.
      shared:
        name: Gedeeld
        description: Aanbieden via RFC 2217 en ruwe TCP.
      esphome:
        name: Aanbieden via ESPHome
        description: Via de ESPHome-integratie tonen in de poortkiezer van Home Assistant.
      target:
        name: Koppelen aan
        description: De naam van een node waarop hij als seriële poort moet verschijnen.
      attach_as:
        name: Koppelen als
        description: Of een USB-stick met zijn eigen chip en naam verschijnt (itself) of als CDC-ACM-adapter (generic). Standaard itself, tenzij een oudere versie hem heeft gekoppeld.
      port:
        name: RFC 2217-poort
        description: "De TCP-poort voor RFC 2217; 0 voor geen. Standaard: een vrije vanaf 7000, die wordt onthouden."
      raw_port:
        name: Ruwe poort
        description: "De TCP-poort voor ruwe bytes; 0 voor geen. Standaard: een vrije vanaf 8200, die wordt onthouden."
      preset:
        name: Voorinstelling
        description: "Instellingen voor een veelgebruikt apparaat. Standaard: herkend aan zijn USB-namen, als die het verraden."
      baud_rate:
        name: Baudrate
        description: "Geldt tenzij een client een eigen instelt. Standaard: die van de voorinstelling, anders 115200."
      framing:
        name: Tekenformaat
        description: "Databits, pariteit (N, E, O, M of S) en stopbits, zoals 7E1. Standaard: 8N1."
      flow_control:
        name: Datatransportbesturing
        description: "Geen, in software (xonxoff) of in hardware (rtscts). Standaard: die van de voorinstelling, anders geen."
      second_client:
        name: Tweede client
        description: Of een tweede client het overneemt (takeover, standaard), wordt geweigerd (refuse) of de poort deelt (share).
      while_attached:
        name: Terwijl gekoppeld
        description: Of het delen stilligt terwijl de poort is gekoppeld (standaard), of de clients mogen blijven meeluisteren.
      tls_cert:
        name: TLS-certificaat
        description: Een PEM-bestand. Daarmee eisen de RFC 2217-, raw- en Modbus-poorten TLS.
      tls_key:
        name: TLS-sleutel
        description: Het PEM-bestand met de privésleutel van dat certificaat.
      tls_client_ca:
        name: TLS-client-CA
        description: Een PEM-bestand. Daarmee heeft een client een certificaat nodig dat deze instantie heeft ondertekend.
      keep_open:
        name: Open houden
        description: "De tty tussen clients open houden, zodat verbinden niets reset. Standaard: aan."
      dtr:
        name: DTR bij de start
        description: "DTR totdat een client het instelt. Standaard: aan."
      rts:
        name: RTS bij de start
        description: "RTS totdat een client het instelt. Standaard: aan."
      idle_timeout:
        name: Time-out bij inactiviteit
        description: "Seconden zonder gegevens waarna een client wordt losgekoppeld. Standaard: 0, nooit."
      silence_timeout:
        name: Stiltelimiet
        description: "Seconden zonder een byte van het apparaat waarna een probleem wordt gemeld. Standaard: 0, nooit."
      silence_action:
        name: Bij stilte
        description: Of een stille USB-stick alleen wordt gemeld (standaard), of ook gereset of uit- en aangezet.
      esp_reset:
        name: Hulp bij ESP-reset
        description: DTR en RTS tegelijk wijzigen wanneer esptool een bord naar zijn bootloader reset.
      rs485:
        name: RS-485
        description: De UART de zender laten schakelen, met RTS hoog of laag tijdens het zenden.
      radio_type:
        name: Radiotype
        description: "Wat via mDNS wordt aangekondigd zolang hij wordt gedeeld. Standaard: dat van de voorinstelling, anders geen."
      modbus_port:
        name: Modbus TCP-poort
        description: "Zet de Modbus-gateway aan op deze TCP-poort; 0 voor geen. Met alleen de schakelaar: een vrije vanaf 5020."
      modbus_rtu_port:
        name: Poort voor Modbus RTU over TCP
        description: "Zet de Modbus-gateway aan, met RTU over TCP op deze poort; 0 voor geen. Standaard: een vrije vanaf 9400."
      modbus_timeout:
        name: Modbus-time-out
        description: "Milliseconden dat op een antwoord wordt gewacht, naast de tijd op de draad. Standaard: 1000."
      modbus_pause:
        name: Modbus-pauze
        description: "Milliseconden stilte voor elk verzoek, voor trage apparaten. Standaard: het minimum dat Modbus toestaat."
      modbus_read_only:
        name: Modbus alleen lezen
        description: Elk verzoek weigeren dat iets kan veranderen.
      modbus_echo:
        name: Adapter-echo
        description: "Of de RS-485-adapter hoort wat hij verzendt. Standaard: detect."
      modbus_default_unit:
        name: Standaard Modbus-unit
        description: "De unit die de verzoeken voor units 0 en 255 krijgt. Standaard: 0, geen."
      modbus_confirm_broadcasts:
        name: Modbus-broadcasts bevestigen
        description: Een schrijfopdracht naar unit 0 beantwoorden alsof die is gelukt, voor programma's die op antwoord wachten.
  esphome_port:
    name: ESPHome-poort
    description: De TCP-poort waarop seriële poorten via ESPHome worden aangeboden. Alleen open zolang er een wordt aangeboden.
  esphome_key:
    name: ESPHome-sleutel
    description: "De sleutel waar Home Assistant om vraagt: 32 bytes in base64. Standaard: gegenereerd en opgeslagen."
  mdns:
    name: mDNS
    description: Gedeelde radio's en ESPHome-poorten aankondigen, zodat Home Assistant, Zigbee2MQTT en Z-Wave JS ze vinden.
  ser2net_file:
    name: ser2net-bestand
    description: Een ser2net.yaml of ser2net.conf waarvan deze node de poorten aanbiedt zoals ser2net dat zou doen. Wordt bij herladen opnieuw gelezen.
  input_devices:
    name: Invoerapparaten
    description: Schakelaars die worden ingesteld voor toetsenborden, afstandsbedieningen, muizen en gamepads.
    fields:
      device:
        name: Apparaat
        description: Op id, naam, VID:PID[:serienummer], pad of patroon met *.
      forward:
        name: Doorsturen
        description: Op het doel laten verschijnen.
      target:
        name: Doel
        description: De naam van de node waarnaar het wordt doorgestuurd.
      into:
        name: Virtueel apparaat
        description: Dit virtuele apparaat op het doel voeden.
      grab:
        name: Exclusief
        description: "De invoer ondertussen bij de eigen computer weghouden. Standaard: aan."
      events:
        name: Toetsgebeurtenissen
        description: De toetsaanslagen naar Home Assistant publiceren.
      consent:
        name: Toestemming om getypte tekst te publiceren
        description: Toetsgebeurtenissen van een volledig toetsenbord toestaan. Alles wat wordt getypt, ook wachtwoorden, komt dan op MQTT.
  input_virtual:
    name: Virtuele invoerapparaten
    description: Apparaten die vanaf de start bestaan, ongeacht welke echte ze voeden.
    fields:
      name:
        name: Naam
        description: Hoe opdrachten en andere nodes het noemen.
      description:
        name: Beschrijvingsbestand
        description: Zoals opgeslagen door "farplug input describe".
      fifo:
        name: FIFO
        description: "Ontvangt de opdrachten. Standaard: input/NAAM in de gegevensmap."
  input_tags:
    name: Invoerlabels
    description: Welke invoerapparaten van deze node een slot op een willekeurige node mag nemen. Alle opgegeven filters moeten kloppen.
    fields:
      tag:
        name: Label
        description: Waar slots om vragen.
      uniq:
        name: Uniek id
        description: Het serienummer of Bluetooth-adres.
      vendor:
        name: Fabrikant-id
        description: Vier hexadecimale cijfers.
      product:
        name: Product-id
        description: Vier hexadecimale cijfers.
      name:
        name: Naam
        description: De exacte naam van het event-apparaat.
      joystick:
        name: Alleen joysticks
        description: Past alleen op joysticks en gamepads.
      dualshock:
        name: Alleen DualShock 4
        description: Past alleen op gamepads waarvan de lichtbalk instelbaar is.
      duplicate:
        name: Dupliceren
        description: Meerdere nodes mogen het tegelijk nemen.
      grab:
        name: Exclusief
        description: "De invoer ondertussen bij de eigen computer weghouden. Standaard: aan."
  input_slots:
    name: Invoerslots
    description: Elk slot neemt het eerste vrije apparaat met zijn label, van een willekeurige node.
    fields:
      slot:
        name: Slot
        description: De naam. Herhaal die om één slot meerdere labels te geven.
      tag:
        name: Label
        description: Het label dat een apparaat moet hebben.
      vendor:
        name: Fabrikant-id
        description: Vier hexadecimale cijfers die in plaats van die van het apparaat worden getoond.
      product:
        name: Product-id
        description: Vier hexadecimale cijfers die in plaats van die van het apparaat worden getoond.
      name:
        name: Naam
        description: Een naam die in plaats van die van het apparaat wordt getoond.
  input_fifo:
    name: Slot-FIFO
    description: Een FIFO die JSON ontvangt voor de lichtbalk en het trillen van een DualShock 4 in een slot.
  input_hotkey:
    name: Sneltoets
    description: Toetsen die een doorgestuurd toetsenbord en muis naar de volgende node verplaatsen, zoals LEFTCTRL+LEFTALT+N.
  input_hotkey_nodes:
    name: Nodes van de sneltoets
    description: "De nodes die de sneltoets op volgorde doorloopt. Standaard: alle bereikbare, op naam."
  input_max_delay:
    name: Maximale invoervertraging
    description: Milliseconden dat het netwerk invoer mag ophouden voordat die vervalt in plaats van te laat wordt afgespeeld.
  panel_port:
    name: Paneelpoort
    description: "De TCP-poort van het paneel en zijn API. 0: geen. De zijbalk van Home Assistant heeft geen poort nodig."
  panel_address:
    name: Paneeladres
    description: "Het lokale IP-adres van de paneelpoort; 0.0.0.0 opent hem voor het netwerk. Standaard: 127.0.0.1."
  panel_token:
    name: Paneeltoken
    description: "Het geheim waar de paneelpoort om vraagt. Standaard: wordt gegenereerd; de opdracht `farplug panel` toont het."
  panel_hosts:
    name: Hostnamen van het paneel
    description: Namen waaronder de paneelpoort bereikbaar mag zijn, naast IP-adressen, localhost en de naam van deze computer.
