export { fromMachine, type MachineOptions } from "./from-machine.js";
