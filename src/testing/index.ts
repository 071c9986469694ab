export type { ConformanceCase, ConformancePeer, ConformanceSubject, WireMessage } from "./conformance/subject.js";
export { conformanceSuite } from "./conformance/suite.js";
