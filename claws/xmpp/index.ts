export { xmppComponent } from "./component/component.js";
export type { XmppComponentOptions } from "./component/options.js";
