# Model-translated from en.yaml.
configuration:
  node_name:
    name: Nom du nœud
    description: "Le nom de cette machine dans Home Assistant. Par défaut : son nom d'hôte."
  log_level:
    name: Niveau de journalisation
    description: Le niveau de détail du journal.
  data_dir:
    name: Dossier de données
    description: Où sont conservés l'état des interrupteurs, les identifiants, les clés et le socket de contrôle.
  listen_address:
    name: Adresse d'écoute
    description: "L'adresse IP locale sur laquelle écoutent les appareils partagés, la liaison et le broker intégré. Par défaut : toutes."
  allow:
    name: Clients autorisés
    description: "Adresses et plages autorisées à utiliser les appareils partagés. Par défaut : boucle locale, plages privées et lien-local."
  ignore:
    name: Appareils ignorés
    description: "Appareils à écarter : par identifiant, nom, VID:PID[:série], chemin ou motif avec *."
  mqtt_url:
    name: Broker MQTT
    description: "Par exemple mqtt://broker.example:1883, ou mqtts:// pour TLS. Par défaut : celui du Supervisor dans le module complémentaire ; ailleurs, celui du nœud rejoint, sinon un broker intégré."
  mqtt_username:
    name: Utilisateur MQTT
    description: L'identifiant pour le broker de mqtt_url.
  mqtt_password:
    name: Mot de passe MQTT
    description: Le mot de passe pour le broker de mqtt_url.
  mqtt_ca_file:
    name: Autorité de certification MQTT
    description: "Un fichier PEM contenant l'autorité qui a signé le certificat du broker. Par défaut : les autorités publiques."
  mqtt_cert_file:
    name: Certificat client MQTT
    description: Un fichier PEM contenant le certificat de ce nœud, si le broker en demande un.
  mqtt_key_file:
    name: Clé client MQTT
    description: "Un fichier PEM contenant la clé du certificat client. Par défaut : le fichier du certificat."
  discovery_prefix:
    name: Préfixe de découverte
    description: Le préfixe de découverte de l'intégration MQTT de Home Assistant, si vous l'y avez modifié.
  broker_port:
    name: Port du broker intégré
    description: "Le port TCP du broker intégré, qui tourne hors du module complémentaire quand aucun autre n'est connu. 0 : aucun."
  share_consent:
    name: Le partage exige un accord
    description: Seul un administrateur, et aucun message MQTT, peut partager un disque, un clavier ou un adaptateur réseau. Activée sur un nœud qui administre, l'option vaut pour tous.
  reload_on:
    name: Recharger sur
    description: "Sujets MQTT sur lesquels un message fait recharger ce nœud. Les jokers + et # sont permis."
  link_port:
    name: Port de liaison
    description: "Le port TCP par lequel les autres nœuds joignent celui-ci. 0 : aucun ; ce nœud n'établit que des connexions sortantes."
  mesh_key:
    name: Clé du maillage
    description: "64 chiffres hexadécimaux communs à tous vos nœuds. Par défaut : générée, puis transmise par invitation."
  grace_period:
    name: Délai de grâce
    description: Secondes pendant lesquelles un appareil attaché reste branché alors que son nœud est injoignable.
  usbip_port:
    name: Port USB/IP
    description: Le port TCP de partage des appareils USB. Il n'est ouvert que lorsqu'un appareil est partagé.
  usb_rules:
    name: Règles USB
    description: Appareils USB à partager ou à attacher dès qu'ils sont branchés. La première règle qui correspond s'applique.
    fields:
      device:
        name: Appareil
        description: Identifiant, nom, VID:PID[:série], chemin, motif avec *, port:1-2 ou under:1-2.
      shared:
        name: Partager
        description: "Le proposer aux clients USB/IP. Par défaut : oui, sauf si la règle a une cible."
      target:
        name: Attacher à
        description: Le nom du nœud sur lequel il doit apparaître.
      follow_port:
        name: Suivre le port
        description: En son absence, faire de même avec ce qui occupe son port, par exemple son chargeur d'amorçage.
      direct:
        name: Mode direct
        description: "Attacher de noyau à noyau : sans chiffrement, mais sans coupure quand Farplug redémarre."
  remotes:
    name: Autres serveurs
    description: Serveurs USB/IP et série autres que Farplug. Leurs appareils sont listés sous ce nœud.
    fields:
      url:
        name: Adresse
        description: usbip://hôte[:port], rfc2217://hôte:port ou tcp://hôte:port.
      name:
        name: Nom
        description: "Son nom dans Home Assistant. Par défaut : son adresse."
  serial_ports:
    name: Ports série
    description: Ports série supplémentaires, ou réglages fixes pour des ports déjà détectés.
    fields:
      name:
        name: Nom
        description: Le nom de l'appareil dans Home Assistant. Un port supplémentaire garde ses entités tant que son nom ne change pas.
      path:
        name: Chemin
        description: Le tty ou un lien vers lui, de préférence sous /dev/serial/by-id.
      shared:
        name: Partagé
        description: Le servir en RFC 2217 et en TCP brut.
      esphome:
        name: Proposer via ESPHome
        description: L'afficher dans le sélecteur de ports de Home Assistant, via l'intégration ESPHome.
      target:
        name: Attacher à
        description: Le nom d'un nœud sur lequel il doit apparaître comme port série.
      attach_as:
        name: Attacher comme
        description: Indique si une clé USB apparaît avec sa propre puce et son nom (itself) ou comme adaptateur CDC-ACM (generic). Par défaut itself, sauf si une version antérieure l'a attachée.
      port:
        name: Port RFC 2217
        description: "Le port TCP pour RFC 2217 ; 0 pour aucun. Par défaut : un port libre à partir de 7000, qui est mémorisé."
      raw_port:
        name: Port brut
        description: "Le port TCP pour les octets bruts ; 0 pour aucun. Par défaut : un port libre à partir de 8200, qui est mémorisé."
      preset:
        name: Préréglage
        description: "Réglages adaptés à un appareil courant. Par défaut : reconnu d'après ses noms USB, quand ils le permettent."
      baud_rate:
        name: Débit en bauds
        description: "Utilisé sauf si un client fixe le sien. Par défaut : celui du préréglage, sinon 115200."
      framing:
        name: Format de trame
        description: "Bits de données, parité (N, E, O, M ou S) et bits d'arrêt, par exemple 7E1. Par défaut : 8N1."
      flow_control:
        name: Contrôle de flux
        description: "Aucun, logiciel (xonxoff) ou matériel (rtscts). Par défaut : celui du préréglage, sinon aucun."
      second_client:
        name: Second client
        description: Un second client prend la main (takeover, par défaut), est refusé (refuse) ou partage le port (share).
      while_attached:
        name: Pendant le rattachement
        description: Si le partage est suspendu tant que le port est rattaché (par défaut), ou si ses clients peuvent encore écouter.
      tls_cert:
        name: Certificat TLS
        description: Un fichier PEM. Avec lui, les ports RFC 2217, brut et Modbus exigent TLS.
      tls_key:
        name: Clé TLS
        description: Le fichier PEM contenant la clé privée de ce certificat.
      tls_client_ca:
        name: AC des clients TLS
        description: Un fichier PEM. Avec lui, un client doit présenter un certificat signé par cette autorité.
      keep_open:
        name: Garder ouvert
        description: "Garder le tty ouvert entre deux clients, pour qu'une connexion ne réinitialise rien. Par défaut : activé."
      dtr:
        name: DTR initial
        description: "L'état de DTR jusqu'à ce qu'un client le fixe. Par défaut : activé."
      rts:
        name: RTS initial
        description: "L'état de RTS jusqu'à ce qu'un client le fixe. Par défaut : activé."
      idle_timeout:
        name: Délai d'inactivité
        description: "Secondes sans données après lesquelles un client est déconnecté. Par défaut : 0, jamais."
      silence_timeout:
        name: Délai de silence
        description: "Secondes sans un octet de l'appareil après lesquelles un problème est signalé. Par défaut : 0, jamais."
      silence_action:
        name: En cas de silence
        description: Si une clé USB muette est seulement signalée (par défaut), ou aussi réinitialisée, ou éteinte puis rallumée.
      esp_reset:
        name: Aide au reset ESP
        description: Changer DTR et RTS ensemble quand esptool redémarre une carte dans son chargeur d'amorçage.
      rs485:
        name: RS-485
        description: Laisser l'UART commander l'émetteur, avec RTS à l'état haut ou bas pendant l'émission.
      radio_type:
        name: Type de radio
        description: "Ce qui est annoncé par mDNS pendant le partage. Par défaut : celui du préréglage, sinon aucun."
      modbus_port:
        name: Port Modbus TCP
        description: "Active la passerelle Modbus sur ce port TCP ; 0 pour aucun. Avec l'interrupteur seul : un port libre à partir de 5020."
      modbus_rtu_port:
        name: Port Modbus RTU sur TCP
        description: "Active la passerelle Modbus, avec RTU sur TCP sur ce port ; 0 pour aucun. Par défaut : un port libre à partir de 9400."
      modbus_timeout:
        name: Délai Modbus
        description: "Millisecondes d'attente d'une réponse, en plus de son temps de transmission. Par défaut : 1000."
      modbus_pause:
        name: Pause Modbus
        description: "Millisecondes de silence avant chaque requête, pour les appareils lents. Par défaut : le minimum permis par Modbus."
      modbus_read_only:
        name: Modbus en lecture seule
        description: Refuser toute requête qui pourrait modifier quelque chose.
      modbus_echo:
        name: Écho de l'adaptateur
        description: "Si l'adaptateur RS-485 entend ce qu'il émet. Par défaut : detect."
      modbus_default_unit:
        name: Unité Modbus par défaut
        description: "L'unité qui reçoit les requêtes destinées aux unités 0 et 255. Par défaut : 0, aucune."
      modbus_confirm_broadcasts:
        name: Confirmer les diffusions Modbus
        description: Répondre à une écriture vers l'unité 0 comme si elle avait réussi, pour les programmes qui attendent une réponse.
  esphome_port:
    name: Port ESPHome
    description: Le port TCP sur lequel les ports série sont proposés via ESPHome. Il n'est ouvert que lorsqu'un port l'est.
  esphome_key:
    name: Clé ESPHome
    description: "La clé de chiffrement que demande Home Assistant : 32 octets en base64. Par défaut : générée et enregistrée."
  mdns:
    name: mDNS
    description: Annoncer les radios partagées et les ports ESPHome, pour que Home Assistant, Zigbee2MQTT et Z-Wave JS les trouvent.
  ser2net_file:
    name: Fichier ser2net
    description: Un ser2net.yaml ou ser2net.conf dont ce nœud sert les ports comme le ferait ser2net. Relu à chaque rechargement.
  input_devices:
    name: Périphériques d'entrée
    description: Interrupteurs à régler sur les claviers, télécommandes, souris et manettes.
    fields:
      device:
        name: Appareil
        description: Par identifiant, nom, VID:PID[:série], chemin ou motif avec *.
      forward:
        name: Transférer
        description: Le faire apparaître sur la cible.
      target:
        name: Cible
        description: Le nom du nœud vers lequel le transférer.
      into:
        name: Appareil virtuel
        description: Alimenter cet appareil virtuel sur la cible.
      grab:
        name: Exclusif
        description: "Pendant ce temps, cacher ses événements à sa propre machine. Par défaut : activé."
      events:
        name: Événements de touches
        description: Publier ses appuis de touches dans Home Assistant.
      consent:
        name: Accord pour publier la frappe
        description: Autoriser les événements d'un clavier complet. Tout ce qui est tapé, mots de passe compris, arrive alors sur MQTT.
  input_virtual:
    name: Périphériques d'entrée virtuels
    description: Appareils présents dès le démarrage, quels que soient les appareils réels qui les alimentent.
    fields:
      name:
        name: Nom
        description: Le nom qu'emploient les commandes et les autres nœuds.
      description:
        name: Fichier de description
        description: Tel qu'enregistré par "farplug input describe".
      fifo:
        name: FIFO
        description: "Reçoit ses commandes. Par défaut : input/NOM dans le dossier de données."
  input_tags:
    name: Étiquettes d'entrée
    description: Les périphériques d'entrée de ce nœud qu'un emplacement de n'importe quel nœud peut prendre. Tous les filtres indiqués doivent correspondre.
    fields:
      tag:
        name: Étiquette
        description: Ce que demandent les emplacements.
      uniq:
        name: Identifiant unique
        description: Son numéro de série ou son adresse Bluetooth.
      vendor:
        name: ID du fabricant
        description: Quatre chiffres hexadécimaux.
      product:
        name: ID du produit
        description: Quatre chiffres hexadécimaux.
      name:
        name: Nom
        description: Le nom exact de son périphérique d'événements.
      joystick:
        name: Joysticks uniquement
        description: Ne retenir que les joysticks et les manettes.
      dualshock:
        name: DualShock 4 uniquement
        description: Ne retenir que les manettes dont la barre lumineuse est réglable.
      duplicate:
        name: Dupliquer
        description: Laisser plusieurs nœuds le prendre à la fois.
      grab:
        name: Exclusif
        description: "Pendant ce temps, cacher ses événements à sa propre machine. Par défaut : activé."
  input_slots:
    name: Emplacements d'entrée
    description: Chaque emplacement prend le premier appareil libre portant son étiquette, sur n'importe quel nœud.
    fields:
      slot:
        name: Emplacement
        description: Son nom. Répétez-le pour donner plusieurs étiquettes à un emplacement.
      tag:
        name: Étiquette
        description: L'étiquette qu'un appareil doit porter.
      vendor:
        name: ID du fabricant
        description: Quatre chiffres hexadécimaux à afficher à la place de ceux de l'appareil.
      product:
        name: ID du produit
        description: Quatre chiffres hexadécimaux à afficher à la place de ceux de l'appareil.
      name:
        name: Nom
        description: Un nom à afficher à la place de celui de l'appareil.
  input_fifo:
    name: FIFO des emplacements
    description: Une FIFO qui reçoit du JSON pour la barre lumineuse et les vibrations d'une DualShock 4 dans un emplacement.
  input_hotkey:
    name: Raccourci clavier
    description: Touches qui font passer un clavier et une souris transférés au nœud suivant, par exemple LEFTCTRL+LEFTALT+N.
  input_hotkey_nodes:
    name: Nœuds du raccourci
    description: "Les nœuds que parcourt le raccourci, dans l'ordre. Par défaut : tous ceux qui sont joignables, par nom."
  input_max_delay:
    name: Retard maximal des entrées
    description: Millisecondes pendant lesquelles le réseau peut retenir une entrée avant qu'elle soit abandonnée plutôt que jouée en retard.
  panel_port:
    name: Port du panneau
    description: "Le port TCP du panneau et de son API. 0 : aucun. La barre latérale de Home Assistant n'a pas besoin de port."
  panel_address:
    name: Adresse du panneau
    description: "L'adresse IP locale du port du panneau ; 0.0.0.0 l'ouvre au réseau. Par défaut : 127.0.0.1."
  panel_token:
    name: Jeton du panneau
    description: "Le secret que demande le port du panneau. Par défaut : généré ; la commande `farplug panel` l'affiche."
  panel_hosts:
    name: Noms d'hôte du panneau
    description: Noms sous lesquels le port du panneau peut être joint, outre les adresses IP, localhost et le nom de cette machine.
