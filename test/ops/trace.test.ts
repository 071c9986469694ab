import { setImmediate } from "node:timers/promises";
import { context, propagation, trace } from "@opentelemetry/api";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { rules } from "snatch-router";
import { rest } from "snatch-router/http";
import { expect, it, onTestFinished } from "vitest";
import { clawFor, describeBrokers } from "../servers/brokers.js";
import { freePort } from "../servers/daemon.js";
import { unique } from "../support/conformance.js";
import { chat, fakeClaw } from "../support/fake-claw.js";
import { call, webServer } from "../support/http.js";
import { onReceived, readyRouter } from "../support/router.js";
import { until } from "../support/until.js";

const [TRACE, PARENT] = ["ab".repeat(16), "cd".repeat(8)];
const headers = { traceparent: `00-${TRACE}-${PARENT}-01`, tracestate: "shop=1" };

describeBrokers("a trace", [], (broker) => {
  it("goes from HTTP through the broker to a webhook", async () => {
    const [port, hook, queue] = [await freePort(), await webServer(), unique()];
    await readyRouter({
      behaviour: rules([
        { from: "api", to: "queue" },
        { from: "queue", to: "hook" },
      ]),
      claws: {
        api: rest({ port }),
        queue: clawFor(broker, { consume: queue, publish: queue }),
        hook: rest({ url: hook.url }),
      },
    });
    await call(`http://127.0.0.1:${port}/`, { body: chat("x"), headers });
    expect((await until(() => hook.requests[0])).headers).toMatchObject(headers);
  });
});

it("does not carry a traceparent that is not valid", async () => {
  const queue = fakeClaw();
  await readyRouter({ claws: { queue }, handle: onReceived((event, ctx) => ctx.send(event.packet)) });
  queue.deliver(chat("x"), { headers: { traceparent: `00-${"0".repeat(32)}-${PARENT}-01` } });
  expect(queue.sent).toMatchObject([{ headers: undefined }]);
});

it("with OpenTelemetry, has a span until the sends are confirmed, in which the handler runs", async () => {
  const exporter = new InMemorySpanExporter();
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();
  onTestFinished(() => {
    for (const api of [trace, context, propagation]) api.disable();
  });
  const queue = fakeClaw({ broker: true, confirmsAtOnce: false });
  const handle = onReceived(async (event, ctx) => {
    await setImmediate();
    trace.getTracer("desk").startSpan("look up").end();
    ctx.send(event.packet);
  });
  await readyRouter({ claws: { queue }, handle });
  queue.deliver(chat("x"), { headers });
  await until(() => queue.sent.length > 0);
  expect(exporter.getFinishedSpans()).toHaveLength(1);
  queue.confirmations[0].resolve();
  const [inner, own] = await until(() => exporter.getFinishedSpans().length === 2 && exporter.getFinishedSpans());
  const { spanId } = own.spanContext();
  expect([own.name, own.parentSpanContext.spanId, inner.parentSpanContext.spanId]).toEqual([
    "process queue",
    PARENT,
    spanId,
  ]);
  expect(queue.sent[0].headers).toEqual({ ...headers, traceparent: `00-${TRACE}-${spanId}-01` });
});
