import { connect, isIP, Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import kafkajs, { type Admin, type ISocketFactory, type Kafka, type RetryOptions, type SASLOptions } from "kafkajs";
import { type ClawHost, explainTls, PermanentError, readTls } from "../../../src/claw-kit/index.js";
import { brokersOf, type ResolvedKafkaOptions } from "../options.js";
import { addCodecs } from "./codecs.js";
import { explain } from "./errors.js";
import type { Produced } from "./types.js";

/** A dead letter is larger than its record, and is not compressed. */
const LARGEST_DEAD_LETTER = 64 * 1024 * 1024;

/** kafkajs for the life of one link. */
export class Client {
  readonly kafka: Kafka;
  readonly retry: RetryOptions;
  readonly host: ClawHost;
  readonly options: ResolvedKafkaOptions;

  constructor(host: ClawHost, options: ResolvedKafkaOptions) {
    addCodecs();
    this.host = host;
    this.options = options;
    // kafkajs cannot be cancelled and its retries nest, so their count drops to none when the link is over.
    const retries = { valueOf: () => (host.signal.aborted ? 0 : 4) } as unknown as number;
    this.retry = { retries, initialRetryTime: 50, maxRetryTime: 400, restartOnFailure: async () => false };
    this.kafka = new kafkajs.Kafka({
      clientId: "snatch-router",
      brokers: brokersOf(options),
      sasl: options.sasl as SASLOptions | undefined,
      retry: this.retry,
      requestTimeout: options.timeout,
      connectionTimeout: Math.min(options.timeout, 10_000),
      logLevel: kafkajs.logLevel.NOTHING,
      socketFactory: socketsFor(host, options),
    });
  }

  async withAdmin<Result>(work: (admin: Admin) => Promise<Result>): Promise<Result> {
    const admin = this.kafka.admin();
    try {
      await admin.connect();
      return await work(admin);
    } catch (error) {
      throw explain(error);
    } finally {
      await admin.disconnect();
    }
  }

  topics(): Promise<string[]> {
    return this.withAdmin((admin) => admin.listTopics());
  }

  /** With the cluster's default partitions and replicas. */
  async create(topics: readonly string[], deadLetters: readonly string[]): Promise<void> {
    const roomy = [{ name: "max.message.bytes", value: String(LARGEST_DEAD_LETTER) }];
    const wanted = topics.map((topic) => ({ topic, configEntries: deadLetters.includes(topic) ? roomy : [] }));
    if (wanted.length > 0)
      await this.withAdmin((admin) => admin.createTopics({ topics: wanted, waitForLeaders: false }));
  }

  /** Gives a function that writes records, and resolves when all replicas have them. */
  async producer(): Promise<(records: readonly Produced[]) => Promise<void>> {
    const createPartitioner = kafkajs.Partitioners.DefaultPartitioner;
    const producer = this.kafka.producer({ createPartitioner, allowAutoTopicCreation: false });
    await producer.connect().catch((error) => Promise.reject(explain(error)));
    return async (records) => {
      const topics = [...new Set(records.map(({ topic }) => topic))];
      const topicMessages = topics.map((topic) => ({
        topic,
        messages: records.filter((record) => record.topic === topic) as kafkajs.Message[],
      }));
      const { timeout } = this.options;
      await producer.sendBatch({ acks: -1, timeout, topicMessages }).catch((error) => Promise.reject(explain(error)));
    };
  }
}

/** The sockets are ours, so that all end with the link, and a refused certificate is told apart. */
function socketsFor(clawHost: ClawHost, { tls }: ResolvedKafkaOptions): ISocketFactory {
  const material = tls ? readTls(tls) : undefined;
  const sockets = new Set<Socket>();
  const over = (socket: Socket): Socket => socket.destroy(new Error("the link is over"));
  clawHost.signal.addEventListener("abort", () => sockets.forEach(over));
  return ({ host, port, onConnect }) => {
    if (clawHost.signal.aborted) return over(new Socket());
    const servername = isIP(host) ? undefined : host;
    const socket = material
      ? connectTls({ host, port, servername, ...material }, onConnect)
      : connect({ host, port }, onConnect);
    sockets.add(socket.setNoDelay(true).setKeepAlive(true, 60_000));
    socket.on("close", () => sockets.delete(socket));
    return socket.on("error", (error) => {
      const explained = explainTls(error);
      if (explained instanceof PermanentError) clawHost.lost(explained);
    });
  };
}
