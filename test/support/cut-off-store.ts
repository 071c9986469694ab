/** One process's way to a store. While `isCutOff` is set, the process cannot renew its leases. */
export function cutOffStore(store) {
  const link = { type: "memory", shared: true, isCutOff: false, open };
  async function open(host) {
    const session = await store.open(host);
    const join = session.join.bind(session);
    session.join = async (member) => {
      const cluster = await join(member);
      const sync = cluster.sync.bind(cluster);
      cluster.sync = (request) => (link.isCutOff ? Promise.reject(new Error("cut off")) : sync(request));
      return cluster;
    };
    return session;
  }
  return link;
}
