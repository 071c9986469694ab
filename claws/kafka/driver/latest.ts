// `start: latest` is settled once, by committing the ends of the topics that the group has never read. From then on
// a partition with no offset is a new one, and is read from its beginning.

import { topicsOf } from "../options.js";
import { nameOf, type Position } from "../wire/request.js";
import { endsOf } from "./admin.js";
import { partitionsToRead } from "./assignment.js";
import type { Cluster } from "./cluster.js";
import type { Coordinator, Generation } from "./coordinator.js";
import { Code } from "./errors.js";

export async function endsOfUnreadTopics(cluster: Cluster, coordinator: Coordinator): Promise<Position[]> {
  const topics = topicsOf(cluster.options);
  for (const topic of topics) cluster.leadersOf(topic, "Read");
  const partitions = partitionsToRead(cluster, topics);
  const read = new Set((await coordinator.committed(partitions)).map(({ topic }) => topic));
  const unread = partitions.filter(({ topic }) => !read.has(topic));
  return endsOf(cluster, unread, "latest");
}

/** Commits the starts of the partitions that still have no offset. Returns the coordinator's code. */
export async function commitStarts(
  coordinator: Coordinator,
  generation: Generation,
  starts: readonly Position[],
): Promise<number> {
  const begun = new Set((await coordinator.committed(starts)).map(nameOf));
  const due = starts.filter((start) => !begun.has(nameOf(start)));
  return due.length > 0 ? coordinator.commit(generation, due) : Code.none;
}
