# Model-translated from en.yaml.
configuration:
  node_name:
    name: Nombre del nodo
    description: "Cómo se llama este equipo en Home Assistant. Por defecto: su nombre de host."
  log_level:
    name: Nivel de registro
    description: Cuánto detalle se registra.
  data_dir:
    name: Carpeta de datos
    description: Dónde se guardan el estado de los interruptores, los identificadores, las claves y el socket de control.
  listen_address:
    name: Dirección de escucha
    description: "La dirección IP local en la que escuchan los dispositivos compartidos, el enlace y el bróker integrado. Por defecto: todas."
  allow:
    name: Clientes permitidos
    description: "Direcciones y rangos que pueden usar los dispositivos compartidos. Por defecto: loopback, rangos privados y de enlace local."
  ignore:
    name: Dispositivos ignorados
    description: "Dispositivos que se omiten: por identificador, nombre, VID:PID[:serie], ruta o patrón con *."
  mqtt_url:
    name: Bróker MQTT
    description: "Por ejemplo mqtt://broker.example:1883, o mqtts:// para TLS. Por defecto: el del Supervisor en el complemento; en otro caso, el del nodo al que te uniste o uno integrado."
  mqtt_username:
    name: Usuario MQTT
    description: El usuario para el bróker de mqtt_url.
  mqtt_password:
    name: Contraseña MQTT
    description: La contraseña para el bróker de mqtt_url.
  mqtt_ca_file:
    name: Autoridad de certificación MQTT
    description: "Un archivo PEM con la autoridad que firmó el certificado del bróker. Por defecto: las autoridades públicas."
  mqtt_cert_file:
    name: Certificado de cliente MQTT
    description: Un archivo PEM con el certificado de este nodo, si el bróker lo pide.
  mqtt_key_file:
    name: Clave de cliente MQTT
    description: "Un archivo PEM con la clave del certificado de cliente. Por defecto: el archivo del certificado."
  discovery_prefix:
    name: Prefijo de descubrimiento
    description: El prefijo de descubrimiento de la integración MQTT de Home Assistant, si lo cambiaste allí.
  broker_port:
    name: Puerto del bróker integrado
    description: "El puerto TCP del bróker integrado, que funciona fuera del complemento cuando no se conoce otro. 0: ninguno."
  share_consent:
    name: Compartir requiere consentimiento
    description: Solo un administrador, y ningún mensaje MQTT, puede compartir un disco, un teclado o un adaptador de red. Activada en un nodo que administra, vale para todos.
  reload_on:
    name: Recargar con
    description: "Temas MQTT en los que un mensaje hace que este nodo se recargue. Se admiten los comodines + y #."
  link_port:
    name: Puerto de enlace
    description: "El puerto TCP por el que otros nodos llegan a este. 0: ninguno; este nodo solo abre conexiones salientes."
  mesh_key:
    name: Clave de la malla
    description: "64 dígitos hexadecimales que comparten todos tus nodos. Por defecto: se genera y se entrega por invitación."
  grace_period:
    name: Periodo de gracia
    description: Segundos que un dispositivo conectado sigue enchufado mientras su nodo no responde.
  usbip_port:
    name: Puerto USB/IP
    description: El puerto TCP en el que se comparten los dispositivos USB. Solo está abierto mientras se comparte alguno.
  usb_rules:
    name: Reglas USB
    description: Dispositivos USB que se comparten o se conectan siempre que se enchufan. Cuenta la primera regla que coincide.
    fields:
      device:
        name: Dispositivo
        description: Identificador, nombre, VID:PID[:serie], ruta, patrón con *, port:1-2 o under:1-2.
      shared:
        name: Compartir
        description: "Ofrecerlo a los clientes USB/IP. Por defecto: sí, salvo que la regla tenga un destino."
      target:
        name: Conectar a
        description: El nombre del nodo en el que debe aparecer.
      follow_port:
        name: Seguir el puerto
        description: Mientras no esté, hacer lo mismo con lo que haya en su puerto, como su gestor de arranque.
      direct:
        name: Modo directo
        description: "Conectar de núcleo a núcleo: sin cifrar, pero sigue funcionando mientras Farplug se reinicia."
  remotes:
    name: Otros servidores
    description: Servidores USB/IP y serie que no son Farplug. Sus dispositivos aparecen como de este nodo.
    fields:
      url:
        name: Dirección
        description: usbip://host[:puerto], rfc2217://host:puerto o tcp://host:puerto.
      name:
        name: Nombre
        description: "Cómo se llama en Home Assistant. Por defecto: su dirección."
  serial_ports:
    name: Puertos serie
    description: Puertos serie adicionales, o ajustes fijos para puertos que ya se detectan.
    fields:
      name:
        name: Nombre
        description: El nombre del dispositivo en Home Assistant. Un puerto adicional conserva sus entidades mientras no cambie de nombre.
      path:
        name: Ruta
        description: El tty o un enlace a él, mejor uno de /dev/serial/by-id.
      shared:
        name: Compartido
        description: Servirlo por RFC 2217 y por TCP sin protocolo.
      esphome:
        name: Ofrecer por ESPHome
        description: Mostrarlo en el selector de puertos de Home Assistant, mediante la integración ESPHome.
      target:
        name: Conectar a
        description: El nombre de un nodo en el que debe aparecer como puerto serie.
      attach_as:
        name: Conectar como
        description: Si un adaptador USB aparece con su propio chip y nombre (itself) o como adaptador CDC-ACM (generic). Por defecto itself, salvo que lo haya conectado una versión anterior.
      port:
        name: Puerto RFC 2217
        description: "El puerto TCP para RFC 2217; 0 para ninguno. Por defecto: uno libre a partir del 7000, que se recuerda."
      raw_port:
        name: Puerto sin protocolo
        description: "El puerto TCP para bytes sin procesar; 0 para ninguno. Por defecto: uno libre a partir del 8200, que se recuerda."
      preset:
        name: Preajuste
        description: "Ajustes adecuados para un dispositivo común. Por defecto: se reconoce por sus nombres USB, si lo indican."
      baud_rate:
        name: Velocidad en baudios
        description: "Se usa salvo que un cliente fije la suya. Por defecto: la del preajuste o, si no, 115200."
      framing:
        name: Formato de trama
        description: "Bits de datos, paridad (N, E, O, M o S) y bits de parada, como 7E1. Por defecto: 8N1."
      flow_control:
        name: Control de flujo
        description: "Ninguno, por software (xonxoff) o por hardware (rtscts). Por defecto: el del preajuste o, si no, ninguno."
      second_client:
        name: Segundo cliente
        description: Si un segundo cliente toma el control (takeover, por defecto), se rechaza (refuse) o comparte el puerto (share).
      while_attached:
        name: Mientras está conectado
        description: Si se deja de compartir mientras el puerto está conectado a un nodo (por defecto), o sus clientes pueden seguir escuchando.
      tls_cert:
        name: Certificado TLS
        description: Un archivo PEM. Con él, los puertos RFC 2217, sin formato y Modbus exigen TLS.
      tls_key:
        name: Clave TLS
        description: El archivo PEM con la clave privada de ese certificado.
      tls_client_ca:
        name: CA de clientes TLS
        description: Un archivo PEM. Con él, un cliente necesita un certificado firmado por esta autoridad.
      keep_open:
        name: Mantener abierto
        description: "Mantener el tty abierto entre clientes, para que conectarse no reinicie nada. Por defecto: activado."
      dtr:
        name: DTR inicial
        description: "El estado de DTR hasta que un cliente lo fije. Por defecto: activado."
      rts:
        name: RTS inicial
        description: "El estado de RTS hasta que un cliente lo fije. Por defecto: activado."
      idle_timeout:
        name: Tiempo de inactividad
        description: "Segundos sin datos tras los que se desconecta a un cliente. Por defecto: 0, nunca."
      silence_timeout:
        name: Límite de silencio
        description: "Segundos sin un byte del dispositivo tras los que se notifica un problema. Por defecto: 0, nunca."
      silence_action:
        name: En caso de silencio
        description: Si un adaptador USB callado solo se notifica (por defecto), o también se reinicia o se apaga y se enciende.
      esp_reset:
        name: Ayuda al reinicio de ESP
        description: Cambiar DTR y RTS a la vez cuando esptool reinicia una placa en su gestor de arranque.
      rs485:
        name: RS-485
        description: Dejar que la UART conmute el transmisor, con RTS en alto o en bajo mientras envía.
      radio_type:
        name: Tipo de radio
        description: "Lo que se anuncia por mDNS mientras se comparte. Por defecto: el del preajuste o, si no, ninguno."
      modbus_port:
        name: Puerto Modbus TCP
        description: "Activa la pasarela Modbus en este puerto TCP; 0 para ninguno. Solo con el interruptor: uno libre a partir del 5020."
      modbus_rtu_port:
        name: Puerto Modbus RTU sobre TCP
        description: "Activa la pasarela Modbus, con RTU sobre TCP en este puerto; 0 para ninguno. Por defecto: uno libre a partir del 9400."
      modbus_timeout:
        name: Tiempo de espera Modbus
        description: "Milisegundos que se espera una respuesta, además de su tiempo de transmisión. Por defecto: 1000."
      modbus_pause:
        name: Pausa Modbus
        description: "Milisegundos de silencio antes de cada petición, para dispositivos lentos. Por defecto: el mínimo que permite Modbus."
      modbus_read_only:
        name: Modbus de solo lectura
        description: Rechazar toda petición que pueda cambiar algo.
      modbus_echo:
        name: Eco del adaptador
        description: "Si el adaptador RS-485 oye lo que envía. Por defecto: detect."
      modbus_default_unit:
        name: Unidad Modbus por defecto
        description: "La unidad que recibe las peticiones para las unidades 0 y 255. Por defecto: 0, ninguna."
      modbus_confirm_broadcasts:
        name: Confirmar difusiones Modbus
        description: Responder a una escritura en la unidad 0 como si hubiera funcionado, para programas que esperan respuesta.
  esphome_port:
    name: Puerto ESPHome
    description: El puerto TCP en el que se ofrecen puertos serie por ESPHome. Solo está abierto mientras se ofrece alguno.
  esphome_key:
    name: Clave ESPHome
    description: "La clave de cifrado que pide Home Assistant: 32 bytes en base64. Por defecto: se genera y se guarda."
  mdns:
    name: mDNS
    description: Anunciar las radios compartidas y los puertos ESPHome, para que Home Assistant, Zigbee2MQTT y Z-Wave JS los encuentren.
  ser2net_file:
    name: Archivo de ser2net
    description: Un ser2net.yaml o ser2net.conf cuyos puertos sirve este nodo como lo haría ser2net. Se vuelve a leer al recargar.
  input_devices:
    name: Dispositivos de entrada
    description: Interruptores que se fijan en teclados, mandos a distancia, ratones y mandos de juego.
    fields:
      device:
        name: Dispositivo
        description: Por identificador, nombre, VID:PID[:serie], ruta o patrón con *.
      forward:
        name: Reenviar
        description: Hacer que aparezca en el destino.
      target:
        name: Destino
        description: El nombre del nodo al que se reenvía.
      into:
        name: Dispositivo virtual
        description: Alimentar este dispositivo virtual en el destino.
      grab:
        name: Exclusivo
        description: "Mientras tanto, ocultar sus eventos a su propio equipo. Por defecto: activado."
      events:
        name: Eventos de teclas
        description: Publicar sus pulsaciones en Home Assistant.
      consent:
        name: Consentimiento para publicar lo tecleado
        description: Permitir los eventos de un teclado completo. Todo lo que se teclee, contraseñas incluidas, llegará a MQTT.
  input_virtual:
    name: Dispositivos de entrada virtuales
    description: Dispositivos que existen desde el inicio, sean cuales sean los reales que los alimenten.
    fields:
      name:
        name: Nombre
        description: Cómo lo llaman los comandos y los demás nodos.
      description:
        name: Archivo de descripción
        description: Tal como lo guarda "farplug input describe".
      fifo:
        name: FIFO
        description: "Recibe sus comandos. Por defecto: input/NOMBRE en la carpeta de datos."
  input_tags:
    name: Etiquetas de entrada
    description: Qué dispositivos de entrada de este nodo puede tomar una ranura de cualquier nodo. Deben coincidir todos los filtros indicados.
    fields:
      tag:
        name: Etiqueta
        description: Lo que piden las ranuras.
      uniq:
        name: Identificador único
        description: Su número de serie o su dirección Bluetooth.
      vendor:
        name: ID de fabricante
        description: Cuatro dígitos hexadecimales.
      product:
        name: ID de producto
        description: Cuatro dígitos hexadecimales.
      name:
        name: Nombre
        description: El nombre exacto de su dispositivo de eventos.
      joystick:
        name: Solo joysticks
        description: Coincide solo con joysticks y mandos de juego.
      dualshock:
        name: Solo DualShock 4
        description: Coincide solo con mandos cuya barra de luz se puede ajustar.
      duplicate:
        name: Duplicar
        description: Dejar que varios nodos lo tomen a la vez.
      grab:
        name: Exclusivo
        description: "Mientras tanto, ocultar sus eventos a su propio equipo. Por defecto: activado."
  input_slots:
    name: Ranuras de entrada
    description: Cada ranura toma el primer dispositivo libre con su etiqueta, de cualquier nodo.
    fields:
      slot:
        name: Ranura
        description: Su nombre. Repítelo para dar varias etiquetas a una ranura.
      tag:
        name: Etiqueta
        description: La etiqueta que debe tener un dispositivo.
      vendor:
        name: ID de fabricante
        description: Cuatro dígitos hexadecimales que se muestran en lugar de los del dispositivo.
      product:
        name: ID de producto
        description: Cuatro dígitos hexadecimales que se muestran en lugar de los del dispositivo.
      name:
        name: Nombre
        description: Un nombre que se muestra en lugar del del dispositivo.
  input_fifo:
    name: FIFO de ranuras
    description: Una FIFO que recibe JSON para la barra de luz y la vibración de un DualShock 4 en una ranura.
  input_hotkey:
    name: Atajo de teclado
    description: Teclas que pasan un teclado y un ratón reenviados al nodo siguiente, como LEFTCTRL+LEFTALT+N.
  input_hotkey_nodes:
    name: Nodos del atajo
    description: "Los nodos que recorre el atajo, en orden. Por defecto: todos los accesibles, por nombre."
  input_max_delay:
    name: Retraso máximo de entrada
    description: Milisegundos que la red puede retener una entrada antes de que se descarte en vez de reproducirse tarde.
  panel_port:
    name: Puerto del panel
    description: "El puerto TCP del panel y de su API. 0: ninguno. La barra lateral de Home Assistant no necesita puerto."
  panel_address:
    name: Dirección del panel
    description: "La dirección IP local del puerto del panel; 0.0.0.0 lo abre a la red. Por defecto: 127.0.0.1."
  panel_token:
    name: Token del panel
    description: "El secreto que pide el puerto del panel. Por defecto: se genera; el comando `farplug panel` lo muestra."
  panel_hosts:
    name: Nombres de host del panel
    description: Nombres con los que se puede llegar al puerto del panel, además de las direcciones IP, localhost y el nombre de este equipo.
