// As for the Pi's tests, with the 32-bit system too.
import "../pi/prepare.ts";
import { nodejsRepository } from "../pi/downloads.ts";

nodejsRepository("armhf");
