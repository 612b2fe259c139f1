import { testTransports } from "./transports.ts";

// Debian 13's Node is new enough.
testTransports("armhf", "/usr/bin/node,arm");
