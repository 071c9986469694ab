import { message, said } from "snatch-router";
import { fromMachine } from "snatch-router/machine";
import { assign, fromPromise, sendParent, setup, spawnChild } from "xstate";
import { HOUR } from "./open.js";

/** The machine that has written machines.backup-v1.jsonl. Each child calls `work` with its name and its input. */
export function orders(work, { lapseAfter = 2 * HOUR } = {}) {
  const say = (text) => ({ type: "say", params: text });
  const courier = setup({ actors: { book: fromPromise(({ input }) => work("book", input)) } }).createMachine({
    context: ({ input }) => input,
    invoke: {
      src: "book",
      input: ({ context }) => context,
      onDone: { actions: sendParent(({ event }) => ({ type: "booked", booking: event.output })) },
    },
  });
  const machine = setup({
    actors: { charge: fromPromise(({ input }) => work("charge", input)), courier },
  }).createMachine({
    id: "order",
    context: { item: null },
    initial: "idle",
    states: {
      idle: { on: { order: { target: "open", actions: assign({ item: ({ event }) => event.detail }) } } },
      open: {
        initial: "unpaid",
        on: { pause: "paused" },
        states: {
          unpaid: {
            on: { pay: "paying", wrap: "wrapping", ship: "shipping" },
            after: { [lapseAfter]: { target: "#order.over", actions: say(({ context }) => `${context.item} lapsed`) } },
          },
          paying: {
            invoke: {
              src: "charge",
              input: ({ event }) => ({ card: event.detail }),
              onDone: {
                target: "#order.over",
                actions: say(({ context, event }) => `${context.item}: ${event.output}`),
              },
            },
          },
          shipping: {
            entry: spawnChild("courier", { id: "courier", input: ({ event }) => ({ town: event.detail }) }),
            on: {
              booked: {
                target: "#order.over",
                actions: say(({ context, event }) => `${context.item}: ${event.booking}`),
              },
            },
          },
          wrapping: {
            on: { done: { target: "#order.over", actions: say(({ context }) => `${context.item} wrapped`) } },
          },
          last: { type: "history" },
        },
      },
      paused: { on: { resume: "open.last" } },
      over: { type: "final" },
    },
  });
  return fromMachine(machine, {
    event(event) {
      const [type, detail] = said(event)?.text.split(" ") ?? [];
      return type && { type, detail };
    },
    actions: { say: (ctx, { params }) => ctx.send(message({ to: ctx.key }, params)) },
  });
}
