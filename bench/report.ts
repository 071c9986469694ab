export const ROUNDS = Number(process.env.ROUNDS ?? 5);

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] as number;
}

/** Measures each in turn, round after round, and gives each one's medians. `wrong` is a sum. */
export async function sideBySide<Contender, Figures extends Record<string, number>>(
  contenders: readonly Contender[],
  measure: (contender: Contender) => Promise<Figures>,
): Promise<Figures[]> {
  const runs: Figures[][] = contenders.map(() => []);
  for (let round = 0; round < ROUNDS; round++) {
    for (const [index, contender] of contenders.entries()) runs[index]?.push(await measure(contender));
  }
  return runs.map((own) => {
    const summary = (name: string): number => {
      const values = own.map((run) => run[name] as number);
      return name === "wrong" ? values.reduce((a, b) => a + b) : median(values);
    };
    return Object.fromEntries(Object.keys(own[0] as Figures).map((name) => [name, summary(name)])) as Figures;
  });
}

/** As Markdown. */
export function printTable(title: string, rows: readonly Readonly<Record<string, string | number>>[]): void {
  const cell = (value: string | number): string =>
    typeof value === "string" ? value : value.toLocaleString("en", { maximumSignificantDigits: 3 });
  const columns = Object.keys(rows[0] ?? {});
  const lines = [columns, columns.map(() => "---"), ...rows.map((row) => Object.values(row).map(cell))];
  console.log(`\n${title}\n\n${lines.map((line) => `| ${line.join(" | ")} |`).join("\n")}`);
}

/** Each one's rate beside ours, which is the first. `more` are further columns. Throws if ours got any wrong. */
export function printRates<Figures extends { readonly rate: number; readonly wrong: number }>(
  title: string,
  unit: string,
  contenders: readonly { readonly name: string }[],
  results: readonly Figures[],
  more?: (figures: Figures) => Record<string, number>,
): void {
  const [ours] = results as [Figures];
  printTable(
    title,
    results.map((figures, index) => ({
      "": contenders[index]?.name as string,
      [unit]: figures.rate,
      "Ours ÷ this": ours.rate / figures.rate,
      ...more?.(figures),
      Wrong: figures.wrong,
    })),
  );
  demandRight(ours.wrong);
}

export function demandRight(wrong: number): void {
  if (wrong > 0) throw new Error(`snatch-router got ${wrong} messages wrong`);
}
