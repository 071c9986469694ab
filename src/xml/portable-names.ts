import type { Element } from "./element.js";

// XMPP servers parse with expat, which allows fewer names than XML does today, and they end the stream over any other.
// The XMPP claws send only names of these letters, so what is stored for others to read is held to them too.
const PORTABLE = /^[!-~À-ÖØ-öø-ÿΑ-ΡΣ-ώА-яぁ-ゔァ-ヺ一-龥가-힣]+$/;

/** Returns the first element or attribute name in the tree that XMPP servers do not accept. */
export function unportableName(element: Element): string | undefined {
  let found = [element.name, ...Object.keys(element.attrs)].find((name) => !PORTABLE.test(name));
  for (const child of element.getChildElements()) found ??= unportableName(child);
  return found;
}
