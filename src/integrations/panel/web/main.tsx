import { render } from "preact";
import { App } from "./app.tsx";
import { watchBackButton } from "./back-button.ts";
import { keepFocusNearby } from "./focus.ts";
import { Guided } from "./guide/offer.tsx";
import { language } from "./language.ts";
import { startLiveView } from "./live.ts";
import "./styles/base.css";
import "./styles/parts.css";
import "./styles/map.css";
import "./styles/pages.css";
import "./styles/sheet.css";
import "./styles/add-node.css";
import "./styles/upkeep.css";

const root = document.getElementById("app") as HTMLElement;
document.documentElement.lang = language;
startLiveView();
watchBackButton();
keepFocusNearby(root);
render(
  <Guided>
    <App />
  </Guided>,
  root,
);
