/** Gives a function that has `flush` run once, after the present burst of work. */
export function oncePerTick(flush: () => void): () => void {
  let scheduled = false;
  const run = (): void => {
    scheduled = false;
    flush();
  };
  return () => {
    if (scheduled) return;
    scheduled = true;
    process.nextTick(run);
  };
}
