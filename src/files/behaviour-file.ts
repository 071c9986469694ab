import { type Behaviour, isBehaviour } from "../contract/behaviour.js";
import { UsageError } from "./usage-error.js";
import { importUserModule } from "./user-module.js";

export async function loadBehaviour(path: string): Promise<Behaviour> {
  const module = await importUserModule(path);
  const behaviour = module.default ?? module;
  if (isBehaviour(behaviour)) return behaviour;
  throw new UsageError(`${path} exports no behaviour; write "export default defineBehaviour({ handle(event) { … } })"`);
}
