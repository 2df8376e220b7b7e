import type { Cell } from "./race.ts"

const quantile = (samples: ReadonlyArray<number>, share: number) => {
  const sorted = samples.toSorted((a, b) => a - b)
  const place = (sorted.length - 1) * share
  return sorted[Math.floor(place)] + (sorted[Math.ceil(place)] - sorted[Math.floor(place)]) * (place % 1)
}

export const median = (samples: ReadonlyArray<number>) => quantile(samples, 0.5)

export const medians = ({ samples }: Cell) =>
  Object.fromEntries(Object.entries(samples).map(([name, times]) => [name, Number(median(times).toFixed(3))]))

const peers = ["drizzle", "drizzle-prepared", "kysely", "sqlmodel"]
const titles = { pg: "PostgreSQL", mysql: "MariaDB", sqlite: "SQLite" }

/** The fastest of these libraries' time over ours. */
const lead = (cell: Cell, over: ReadonlyArray<string>, ours = "effect-record") => {
  const ms = medians(cell)
  return Math.min(...over.map((name) => ms[name] ?? Infinity)) / ms[ours]
}

const timeOf = (samples: ReadonlyArray<number> | undefined) => {
  if (samples === undefined) return ""
  const spread = (quantile(samples, 0.75) - quantile(samples, 0.25)) / 2 / median(samples)
  return `${median(samples).toFixed(median(samples) < 100 ? 1 : 0)} ±${Math.round(spread * 100)}%`
}

const columns = ["effect-record", ...peers, "driver", "effect-client"]

export const tableHead = `| Database | Workload | ${columns.join(" | ")} | Ratio | Ceiling |\n|${
  " --- |".repeat(columns.length + 4)
}`

export const tableRow = (cell: Cell) => {
  const { database, workload, samples } = cell
  const row = `| ${titles[database]} | ${workload} | ${columns.map((name) => timeOf(samples[name])).join(" | ")} | ${
    lead(cell, peers).toFixed(2)
  } | ${samples["effect-client"] ? lead(cell, peers, "effect-client").toFixed(2) : ""} |`
  const resolvers = samples["sqlmodel-resolvers"]
  if (resolvers === undefined) return row
  const times = columns.map((name) =>
    timeOf(name === "sqlmodel" ? resolvers : name === "effect-record" ? samples[name] : undefined)
  )
  return `${row}\n| ${titles[database]} | ${workload}, resolvers | ${times.join(" | ")} | ${
    lead(cell, ["sqlmodel-resolvers"]).toFixed(2)
  } | |`
}

/** Each cell's ratio as a bar from 1, on a logarithmic scale. */
export const chart = (cells: ReadonlyArray<Cell>) => {
  const [panel, left, top, line, perDoubling] = [250, 95, 62, 26, 30]
  const byDatabase = [...Map.groupBy(cells, (cell) => cell.database)]
  const [width, height] = [left + panel * byDatabase.length, top + line * byDatabase[0][1].length + 8]
  const text = (x: number, y: number, content: string, more = "") =>
    `<text x="${x.toFixed(1)}" y="${y}" ${more}>${content}</text>`
  const parts = byDatabase.flatMap(([database, rows], column) => {
    const axis = left + column * panel + 55
    const bars = rows.flatMap((cell, row) => {
      const ratio = lead(cell, peers)
      const [length, y] = [Math.log2(ratio) * perDoubling, top + row * line]
      return [
        column === 0 ? text(12, y + 14, cell.workload) : "",
        `<rect x="${(axis + Math.min(0, length)).toFixed(1)}" y="${y}" width="${
          Math.abs(length).toFixed(1)
        }" height="18" fill="${ratio >= 1 ? "#2a7ab0" : "#c8553d"}"/>`,
        text(axis + Math.max(0, length) + 5, y + 14, `${ratio.toFixed(ratio < 10 ? 2 : 0)}×`),
      ]
    })
    return [
      text(axis, top - 12, titles[database], 'font-weight="bold"'),
      ...bars,
      `<path d="M${axis} ${top - 4}V${height - 10}" stroke="#444"/>`,
    ]
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" font-family="sans-serif" font-size="13" fill="#222">`,
    `<rect width="100%" height="100%" fill="#fff"/>`,
    text(
      12,
      22,
      "The fastest of Drizzle, Kysely and SqlModel: its time over effect-record's. Right of the line, effect-record leads.",
    ),
    ...parts.filter(Boolean),
    "</svg>\n",
  ].join("\n")
}
