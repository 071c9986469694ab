export { type BoshClient, type BoshResponse, boshClient } from "./bosh-client.js";
export type { ConformanceCase, ConformancePeer, ConformanceSubject, WireMessage } from "./conformance/subject.js";
export { conformanceSuite } from "./conformance/suite.js";
export { createHarness, type Harness, type HarnessOptions } from "./harness/harness.js";
export type { Sent } from "./harness/memory-claw.js";
export { matches, type Pattern } from "./match/pattern.js";
export { runScenario, ScenarioError, type ScenarioOptions } from "./scenario/run.js";
export type { StubOptions } from "./stub/options.js";
export { type Stub, startStub } from "./stub/stub.js";
