// What the build takes of MQTT.js. Farplug dials by itself, so WebSockets and SOCKS would only fill memory.
import client from "../node_modules/mqtt/build/lib/client.js";

export const MqttClient = client.default;
